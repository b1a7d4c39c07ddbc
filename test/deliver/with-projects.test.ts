// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are references
/** `run`, `install` and `generate` together with references, environments and `extends`. */
import { expect, test } from 'vitest';
import { APP, project } from '../support/workspace';

const TEMPLATE = { 'secrets.env': 'DB=real-pass\nURL=pg://app:${DB:-dev}@h\n' };

test('under run, a template takes a value that is given as a file, and that is still no variable', async () => {
  const app = await project(TEMPLATE, { expand: ['URL'], files: { db: { from: 'DB' } } });
  app.write('show.cjs', 'console.log(process.env.URL, process.env.DB)');
  for (const flags of ['', '--import dotsops/register '])
    expect(app.ok(`run --keep-key -- node ${flags}show.cjs`)).toBe('pg://app:real-pass@h undefined\n');
});

test('install fills a template from the files, whatever the shell has', async () => {
  const files = { url: { from: 'URL' }, all: { format: 'dotenv' } };
  const app = await project(TEMPLATE, { expand: ['URL'], files });
  app.ok('install --dir out', { env: { DB: 'shell' } });
  expect(app.read('out/url')).toBe('pg://app:real-pass@h');
  expect(app.read('out/all')).toContain('URL=pg://app:real-pass@h');
});

test("generate --env refuses a path that names another environment's file", async () => {
  const settings = { path: 'secrets.staging.env', generators: { S: { random: 8 } } };
  const app = await project({ 'secrets.staging.env': 'A=1\n' }, settings);
  expect(app.cli('generate --env production').stderr).toContain('--env chooses no file');
  expect(app.held('secrets.staging.env')).toEqual({ A: '1' });
  expect(app.ok('generate --env staging')).toContain('made  S');
});

test('what generate suggests in an app that extends the root works, also from a folder below it', async () => {
  const generators = { DB: { random: 8 }, NEW: { random: 8 } };
  const app = await project({ 'secrets.env': 'DB=root\n' }, { extends: '../..', generators }, APP);
  const below = { cwd: `${APP}/src` };
  app.write(`${APP}/src/index.js`, '');
  const suggested = (line: string) => [...app.refused(line, below).matchAll(/: dotsops (.*)/g)].map(([, one]) => one);
  app.ok('generate NEW', below);
  const [forAll = '', forThis = ''] = suggested('generate --force DB');
  app.ok(forThis, below);
  expect([Object.keys(app.held(`${APP}/secrets.env`)), app.held('secrets.env')]).toEqual([
    ['NEW', 'DB'],
    { DB: 'root' },
  ]);
  app.ok(forAll, below);
  expect(app.held('secrets.env').DB).not.toBe('root');
});

test("a manifest's path that leaves out the environment's file is blamed on that manifest", async () => {
  const app = await project({ 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' }, {});
  app.write('deploy.json', JSON.stringify({ path: 'secrets.env', files: { a: { from: 'A' } } }));
  expect(app.refused('install --dir out --manifest deploy.json --env production')).toContain('"path" in deploy.json');
});
