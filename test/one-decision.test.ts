/** Commands that must agree with each other, since they share one decision. */
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { ageKey } from './support/keys';
import { keyedProject } from './support/project';
import { loadIn } from './support/stores';

test.each([
  ['keys.txt', {}, '../home/.config/sops/age/keys.txt'],
  ['a key command', { SOPS_AGE_KEY_CMD: 'cat key.txt' }, 'key.txt'],
])('a decryption order finds a key in %s', async (_, variables, file) => {
  const app = await keyedProject({ 'secrets.env': 'A=1\n' });
  app.write(file, app.key.identity);
  const env = { ...variables, SOPS_AGE_KEY: undefined };
  expect(app.ok(['decrypt', '--decryption-order', 'age,pgp', 'secrets.env'], { env })).toBe('A=1\n');
  expect(app.ok(['decrypt', 'secrets.env'], { env: { ...env, SOPS_DECRYPTION_ORDER: 'pgp' } })).toBe('A=1\n');
});

test('identityFile takes a file: URL, and a path takes ~', async () => {
  const app = await keyedProject({ 'secrets.env': 'A=1\n' });
  const identityFile = pathToFileURL(app.write('my key.txt', app.key.identity));
  app.write('../home/app.env', app.read('secrets.env'));
  expect(loadIn(app, { identityFile, path: '~/app.env' }).parsed).toEqual({ A: '1' });
});

test('check refuses what run refuses, also where path is a file: URL', async () => {
  const app = await keyedProject({ 'live.env': 'A=1\n' });
  app.write(
    'package.json',
    JSON.stringify({ dotsops: { path: pathToFileURL(app.at('live.env')).href, required: ['B'] } }),
  );
  expect(app.cli(['run', '--', 'true']).stderr).toContain('B is not set');
  expect(app.cli(['check'])).toMatchObject({ status: 1, stdout: expect.stringContaining('the required B is not set') });
});

test('check and updatekeys agree on a threshold that a flag gave', async () => {
  const app = await keyedProject();
  const others = [await ageKey(), await ageKey()];
  app.rules({ key_groups: [app.key, ...others].map(({ recipient }) => ({ age: [recipient] })) });
  app.write('secrets.env', 'A=1\n');
  app.ok(['encrypt', '-i', '--shamir-secret-sharing-threshold', '2', 'secrets.env']);
  expect(app.cli(['updatekeys', '-y', 'secrets.env']).stderr).toContain('already up to date');
  expect(app.cli(['check']).status).toBe(0);
});

test('the nearest .sops.yaml with a rule for a file governs it, from whichever folder', async () => {
  const app = await keyedProject({ 'team/secrets.env': 'A=1\n' });
  const { recipient } = await ageKey();
  app.write('team/.sops.yaml', `creation_rules:\n  - path_regex: env$\n    age: ${app.key.recipient},${recipient}\n`);
  expect(app.cli(['check']).stdout).toContain('Run: dotsops updatekeys team/secrets.env');
  expect(app.cli(['updatekeys', '-y', 'team/secrets.env']).stderr).toContain('sops would use .sops.yaml');
  expect(app.cli(['check']).status).toBe(0);

  app.write('team/other.yaml', 'a: 1\n');
  expect(app.ok(['encrypt', 'other.yaml'], { cwd: 'team' }).match(/age1\w+/g)).toEqual([app.key.recipient]);
});

test('from a subfolder, a plaintext .env above is still offered for the move', async () => {
  const app = await keyedProject();
  app.write('.git', '');
  app.write('src/app.js', '');
  app.write('.env', 'A=1\n');
  expect(app.cli(['list'], { cwd: 'src' }).stderr).toContain('dotsops migrate');
});
