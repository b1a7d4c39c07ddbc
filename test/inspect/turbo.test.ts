/** How turbo.json is read is held against the real Turborepo, in test/interop/isolated/vite. */
import { expect, test } from 'vitest';
import { dotsops } from '../support/cli';
import { project } from './project';

const json = JSON.stringify;
const SECRETS = { 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' };
const WEB = { name: 'web', scripts: { build: 'vite build', lint: 'biome' }, dotsops: { extends: '../..' } };
const VARIABLES = { globalEnv: ['DOTSOPS_ENV', 'NODE_ENV'], globalPassThroughEnv: ['SOPS_*'] };

async function warningsFor(files: Record<string, string>, secrets: Record<string, string> = SECRETS) {
  const { box } = await project(secrets, {
    'package.json': json({ workspaces: ['apps/*'] }),
    'apps/web/package.json': json(WEB),
    'apps/ui/package.json': json({ name: 'ui', scripts: { build: 'tsc' } }),
    ...files,
  });
  const { status, stdout } = dotsops(box, ['check', '--json']);
  expect(status, stdout).toBe(0);
  const findings: Record<string, string>[] = JSON.parse(stdout).findings;
  return findings
    .filter(({ problem }) => problem === 'turbo')
    .map(({ file, message, remedy }) => `${file}: ${message}. ${remedy}`);
}

test('it names the tasks that load secrets, and what to add, in a file with comments', async () => {
  expect(await warningsFor({ 'turbo.jsonc': '{ // ours\n "tasks": { "build": {}, "lint": {}, }, }' })).toEqual([
    `turbo.jsonc: Turborepo strips DOTSOPS_ENV from web#build, so another environment's secrets may be loaded. Add "DOTSOPS_ENV" to "globalEnv".`,
    `turbo.jsonc: Turborepo strips NODE_ENV from web#build, so another environment's secrets may be loaded. Add "NODE_ENV" to "globalEnv".`,
    `turbo.jsonc: Turborepo strips SOPS_AGE_KEY from web#build, so a key that is given by a variable won't arrive. Add "SOPS_*" to "globalPassThroughEnv".`,
    'turbo.jsonc: the hash of web#build leaves out secrets.env and secrets.production.env, so the cache may give output that was made with old secrets. Add "secrets*.env" to "globalDependencies".',
  ]);
});

test('a task that is not cached needs its variables, and no hash', async () => {
  const config = { globalPassThroughEnv: ['*_ENV', 'SOPS_AGE_KEY_FILE'], tasks: { build: { cache: false } } };
  expect(await warningsFor({ 'turbo.json': json(config) })).toEqual([]);
});

test('a script of any name counts if it runs dotsops', async () => {
  const web = json({ ...WEB, scripts: { seed: 'dotsops run -- psql' } });
  const files = { 'apps/web/package.json': web, 'turbo.json': json({ ...VARIABLES, tasks: { seed: {} } }) };
  expect(await warningsFor(files)).toEqual([expect.stringContaining('the hash of web#seed leaves out')]);
});

test("a package's own files are inputs, unless its inputs leave them out", async () => {
  const withInputs = (inputs?: string[]) =>
    warningsFor(
      {
        'apps/web/package.json': json({ ...WEB, dotsops: undefined }),
        'turbo.json': json({ ...VARIABLES, tasks: { build: { inputs } } }),
      },
      { 'apps/web/.env': 'A=1\n' },
    );
  expect(await withInputs()).toEqual([]);
  expect(await withInputs(['src', '*'])).toEqual([]);
  expect(await withInputs(['src'])).toEqual([expect.stringContaining('Add "apps/web/.env" to')]);
});

test('the files of a package that a task depends on are in its hash', async () => {
  const web = json({ ...WEB, dependencies: { ui: '*' }, dotsops: { extends: '../ui' } });
  const withTask = (build: object) =>
    warningsFor(
      { 'apps/web/package.json': web, 'turbo.json': json({ ...VARIABLES, tasks: { build } }) },
      { 'apps/ui/secrets.env': 'A=1\n' },
    );
  expect(await withTask({ dependsOn: ['^build'] })).toEqual([]);
  expect(await withTask({})).toEqual([expect.stringContaining('web#build leaves out apps/ui/secrets.env')]);
});

test("with no workspaces, the root's scripts are the tasks", async () => {
  const files = {
    'package.json': json({ scripts: { start: 'node .' } }),
    'turbo.json': json({ tasks: { start: {} } }),
  };
  expect(await warningsFor(files, { 'secrets.env': 'A=1\n' })).toEqual([
    expect.stringContaining('strips DOTSOPS_ENV from //#start'),
    expect.stringContaining('strips SOPS_AGE_KEY'),
  ]);
});

test.each(['{', '[]', '{ "tasks": 1 }', '{ "globalEnv": 1, "tasks": { "build": [] } }'])(
  'a turbo.json of %s is left to Turborepo to refuse',
  async (text) => expect(await warningsFor({ 'turbo.json': text })).toEqual([]),
);

test('the settings that migrate advises leave nothing to warn of', async () => {
  const { box } = await project({}, { 'package.json': '{}', 'turbo.json': '{}', '.env': 'A=1\n' });
  const { stdout, stderr } = dotsops(box, ['migrate', '--dry-run']);
  const advised = (stdout + stderr).match(/^ +"global.*/gm)?.join('');
  expect(await warningsFor({ 'turbo.json': `{ ${advised}, "tasks": { "build": {} } }` })).toEqual([]);
});
