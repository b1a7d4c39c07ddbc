import { expect, test } from 'vitest';
import { dotsops } from '../support/cli';
import { sandbox } from '../support/sandbox';
import { project } from './project';

const FILES = { 'secrets.env': 'A=a-secret\nB=b-secret\nC=c-secret\n', 'secrets.production.yaml': 'B: p-secret\n' };

test('it names the files, the key, and what each variable shadows', async () => {
  const { box, key, withKey } = await project(FILES, { '.env': 'A=1\n' });
  const { stdout } = dotsops(box, ['explain'], { env: { ...withKey.env, NODE_ENV: 'production', C: 'own-secret' } });
  expect(stdout).toBe(`Settings:
  environment  production (from NODE_ENV)

Files, the winner first:
  secrets.production.yaml  opened with ${key.recipient} from SOPS_AGE_KEY
  secrets.env              opened with ${key.recipient} from SOPS_AGE_KEY

Notes:
  passed over .env (plaintext)
  the environment overrides these secrets of the files with other values: C

Variables:
  B  from secrets.production.yaml, which shadows secrets.env
  A  from secrets.env
  C  from the environment, which shadows secrets.env

Secrets, for scan and redact:
  looked for  B, A, C

A start would succeed.
`);
});

test('with no key it still lists the names, and says where it looked', async () => {
  const { box } = await project(FILES);
  const { status, stdout } = dotsops(box, ['explain']);
  expect(status).toBe(0);
  expect(stdout).toMatch(
    /secrets.env +fails with NO_KEY.*A +from secrets.env.*would fail with NO_KEY.*SOPS_AGE_KEY +not set/s,
  );
});

test('it goes on past one bad file to the next', async () => {
  const { box, withKey } = await project(FILES);
  box.write('secrets.production.yaml', `TYPED: t-secret\n${box.read('secrets.production.yaml')}`);
  const { stdout } = dotsops(box, ['explain', '--env', 'production'], withKey);
  expect(stdout).toMatch(/production.yaml +opened with .*, but fails with MAC_MISMATCH\n +secrets.env +opened with/);
  expect(stdout).not.toContain('-secret');
});

test('it shows files that disagree, and a required name that is missing', async () => {
  const { box, withKey } = await project({ 'secrets.env': 'A=1\n', 'secrets.yaml': 'A: 2\n' });
  expect(dotsops(box, ['explain'], withKey).stdout).toMatch(/which shadows secrets.yaml.*NAME_COLLISION/s);
  box.write('package.json', JSON.stringify({ dotsops: { path: 'secrets.env', required: ['B'] } }));
  expect(dotsops(box, ['explain'], withKey).stdout).toMatch(/package.json.*MISSING_VARIABLE.*B is not set/s);
});

test('with no file it says what it looked for', () => {
  expect(dotsops(sandbox(), ['explain']).stdout).toMatch(/development \(the default\).*FILE_NOT_FOUND.*Looked in/s);
});
