import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { keyedProject } from '../../support/project';
import { loadIn } from '../../support/stores';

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
