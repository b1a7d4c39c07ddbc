import { expect, test } from 'vitest';
import { checkout } from '../support/checkout';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

test('the commands that set suggests for an extended name work under a prefix', async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n' }, { api: { extends: '..', prefix: 'API_' } });
  const { stderr } = app.cli(['set', 'API_A', '2'], { cwd: 'api' });
  const commands = [...stderr.matchAll(/: dotsops (.*)/g)].map(([, line = '']) => line.split(' '));
  expect(commands).toHaveLength(2);
  for (const [index, command] of commands.entries()) {
    app.ok([...command, `new${index}`], { cwd: 'api' });
    expect(app.ok(['get', 'API_A'], { cwd: 'api' })).toBe(`new${index}\n`);
  }
});

test("migrate doesn't take one person's encrypted .env.local for an environment", async () => {
  const app = await checkout({ '.env.local': 'A=1\n' }, { '.': { local: true } });
  app.write('.env', 'B=2\n');
  app.ok(['migrate', '--yes']);
  expect(JSON.parse(app.read('package.json')).dotsops.environments).toEqual(['development', 'test', 'production']);
});

test('the advice for development names no environment, unless a start would choose another', async () => {
  const app = await keyedProject();
  const said = (args: string[], env = {}) => app.cli([...args, '--env', 'development'], { env }).stderr;
  expect(said(['init'])).toContain('\n  node --import dotsops/register app.js');
  expect(said(['set', 'A', '1'])).toContain('Load it with: node --import');
  expect(said(['set', 'A', '1'], { NODE_ENV: 'production' })).toContain('Load it with: DOTSOPS_ENV=development node');
});

test('what set and propose suggest is for the environment that was asked for', async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' });
  const env = { SOPS_AGE_KEY: (await ageKey()).identity };
  const suggested = (args: string[]) =>
    /dotsops (propose .*)/.exec(app.cli([...args, '--env', 'production'], { env, input: '' }).stderr)?.[1];
  expect(suggested(['propose', 'A'])).toBe("propose --env production A ''");
  const offer = suggested(['set', 'A', '3']) ?? '';
  app.ok(offer.split(' '), { env, input: '3' });
  app.ok(['accept', '--yes']);
  expect([app.ok(['get', 'A']), app.ok(['get', 'A', '--env', 'production'])]).toEqual(['1\n', '3\n']);
  app.write('.sops.yaml', 'creation_rules: []\n');
  expect(suggested(['set', 'A', '4'])).toBeUndefined();
});

test('from a subfolder, a plaintext .env above is still offered for the move', async () => {
  const app = await keyedProject();
  app.write('.git', '');
  app.write('src/app.js', '');
  app.write('.env', 'A=1\n');
  expect(app.cli(['list'], { cwd: 'src' }).stderr).toContain('dotsops migrate');
});
