import { expect, test } from 'vitest';
import { steersProcess } from '../../src/team/proposals/accept';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

const NO_KEY = { env: { SOPS_AGE_KEY: undefined } };

test.each([
  ['changed', 'A', ['set', 'A', 'newer']],
  ['added', 'NEW', ['set', 'NEW', 'newer']],
  ['removed', 'A', ['unset', 'A']],
  ['changed in clear', 'B_unencrypted', ['set', 'B_unencrypted', 'newer']],
])('a proposal for a value that was %s since needs --force', async (_, name, change) => {
  const app = await keyedProject({ 'secrets.env': 'A=old\nB_unencrypted=old\n' });
  app.ok(['propose', name, 'proposed'], NO_KEY);
  app.ok(change);
  const before = app.read('secrets.env');
  const { status, stderr } = app.cli(['accept', '--yes']);
  expect([status, app.read('secrets.env')]).toEqual([1, before]);
  app.ok([...(/dotsops (accept --force .*)/.exec(stderr)?.[1]?.split(' ') ?? []), '--yes']);
  expect(app.ok(['get', name])).toBe('proposed\n');
});

test('a proposal that would hide a newer value of the general file needs --force', async () => {
  const app = await keyedProject({ 'secrets.env': 'A=old\nB=old\n', 'secrets.production.env': 'C=1\n' });
  for (const name of ['A', 'B']) app.ok(['propose', name, 'proposed', '--env', 'production'], NO_KEY);
  app.ok(['set', 'A', 'newer', '--general']);
  expect(['A', 'B'].map((name) => app.cli(['accept', '--yes', name]).status)).toEqual([1, 0]);
});

test('other values, new data keys and a newcomer do not make a proposal old', async () => {
  const [app, newcomer] = [await keyedProject({ 'secrets.yaml': 'db:\n  password: old\nB: old\n' }), await ageKey()];
  app.write('.sops.yaml', `creation_rules:\n  - age: ${app.key.recipient}\n`);
  app.ok(['propose', 'DB_PASSWORD', 'proposed'], NO_KEY);
  app.ok(['set', 'B', 'newer']);
  app.ok(['rotate', '-i', 'secrets.yaml']);
  app.ok(['access', 'add', newcomer.recipient, '--all']);
  app.ok(['accept', '--yes'], { env: { SOPS_AGE_KEY: newcomer.identity } });
  expect(app.ok(['get', 'DB_PASSWORD'])).toBe('proposed\n');
});

test('in a file that hides its names, any change counts, but only against a name that is there', async () => {
  const app = await keyedProject();
  app.write('package.json', '{"dotsops":{"path":"app.enc"}}');
  app.write('app.enc', 'A=old\n');
  app.ok(['encrypt', '-i', 'app.enc']);
  for (const name of ['A', 'NEW']) app.ok(['propose', name, 'proposed'], NO_KEY);
  app.ok(['set', 'A', 'newer']);
  expect([app.cli(['accept', '--yes', 'A']).status, app.cli(['accept', '--yes', 'NEW']).status]).toEqual([1, 0]);
});

test.each([
  'VAULT_ADDR',
  'vault_cacert',
  'BAO_ADDR',
  'AWS_ENDPOINT_URL_KMS',
  'AWS_CA_BUNDLE',
  'GNUPGHOME',
  'AZURE_AUTHORITY_HOST',
  'GOOGLE_APPLICATION_CREDENTIALS',
])('%s steers a kind of key', (name) => expect(steersProcess(name)).toBe(true));

test.each(['AWS_S3_BUCKET', 'GOOGLE_MAPS_KEY', 'AZURE_STORAGE_KEY'])('%s steers none', (name) =>
  expect(steersProcess(name)).toBe(false),
);
