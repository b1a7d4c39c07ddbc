import fs from 'node:fs';
import { split } from 'shlex';
import { expect, test } from 'vitest';
import { NO_KEY, type Repository, repository, rulesFor, succeeded } from './repository';

const FILES = { 'secrets.env': 'A=general\nSHARED=1\n', 'secrets.production.env': 'A=production\n' };
const ok = (repo: Repository, ...args: string[]) => succeeded(repo.cli(args)).stdout;
const as = ({ identity }: { identity: string }, env = {}) => ({ env: { SOPS_AGE_KEY: identity, ...env } });
const findings = (repo: Repository, ...args: string[]): { file: string; problem: string; message: string }[] =>
  JSON.parse(repo.cli(['check', '--json', ...args], NO_KEY).stdout).findings;

test.each([
  ['init', ['init'], ['secrets.env', 'secrets.development.env']],
  ['a start', ['run', '--env', 'production', '--', 'true'], ['secrets.env', 'secrets.production.env']],
  ['a named file', ['decrypt', 'live.yaml'], ['live.yaml']],
])('the command that %s suggests works as printed, and grants no more', async (_, line, granted) => {
  const files = { ...FILES, 'secrets.development.env': 'A=1\n', 'live.yaml': 'a: 1\n' };
  const repo = await repository(files, ({ alice }) => `${rulesFor(alice)}    path_regex: env$\n  - age: ${alice}\n`);
  const { stderr } = repo.cli(line, as(repo.bob));
  ok(repo, ...split(/dotsops (access add .*)/.exec(stderr)?.[1] ?? ''));
  expect(Object.keys(files).filter((name) => repo.opens(name, repo.bob))).toEqual(granted);
  expect(succeeded(repo.cli(line, as(repo.bob))).stderr).not.toContain('access add');
});

test('a name stands for its recipient, and is shown where the key would be', async () => {
  const groups = ({ alice }: { alice: string }) =>
    `keys:\n  - &alice ${alice}\ncreation_rules:\n  - key_groups:\n      - age:\n          - *alice\n`;
  const repo = await repository(FILES, groups);
  ok(repo, 'access', 'add', repo.bob.recipient, '--name', 'bob', '--env', 'development');
  expect(repo.read('.sops.yaml').match(/age1\w+/g)).toEqual([repo.alice.recipient, repo.bob.recipient]);
  expect(repo.cli(['list'], as(repo.carol)).stderr).toContain(`${repo.bob.recipient} (bob)`);
  expect(repo.cli(['whoami'], as(repo.bob))).toMatchObject({
    stdout: `${repo.bob.recipient}\n`,
    stderr: 'You are bob.\nYou can open: development\n',
  });
  expect(JSON.parse(repo.cli(['access', 'list', '--json'], NO_KEY).stdout).people).toEqual([
    { name: 'alice', recipient: repo.alice.recipient, environments: ['development', 'production'] },
    { name: 'bob', recipient: repo.bob.recipient, environments: ['development'] },
  ]);
  expect(repo.cli(['access', 'add', 'bbo', '--all']).stderr).toContain('the nearest is bob');
  ok(repo, 'access', 'add', 'bob', '--env', 'production');
  repo.sops('encrypt', '-i', repo.write('b/secrets.production.yaml', 'a: 1\n'));
  expect(repo.opens('b/secrets.production.yaml', repo.bob)).toBe(true);
  ok(repo, 'access', 'remove', 'bob');
  expect(repo.read('.sops.yaml')).not.toContain('bob');
});

test('check --as names each file of each package that the key cannot open, and a mistyped environment', async () => {
  const repo = await repository({ ...FILES, 'api/secrets.production.env': 'B=1\n', 'job/live.yaml': 'c: 1\n' });
  repo.write('job/package.json', '{ "dotsops": { "path": "live.yaml" } }');
  ok(repo, 'access', 'add', repo.bob.recipient, '--name', 'server', '-f', 'secrets.production.env');
  const closed = (environment: string) =>
    findings(repo, '--env', environment, '--as', 'server').filter(({ problem }) => problem === 'no-access');
  expect(closed('production').map(({ file }) => file)).toEqual([
    'api/secrets.production.env',
    'job/live.yaml',
    'secrets.env',
  ]);
  expect(findings(repo).flatMap(({ problem, message }) => (problem === 'readers' ? message : []))).toEqual([
    `${repo.bob.recipient} (server) can read production but can't open this file, which production loads too`,
    `its readers differ from those of api/secrets.production.env: ${repo.bob.recipient} (server) can read only one of the two files`,
  ]);
  ok(repo, 'access', 'add', 'server', '--all');
  succeeded(repo.cli(['check', '--env', 'production', '--as', 'server'], NO_KEY));
  const mistyped = repo.cli(['check', '--env', 'prodution', '--as', 'server'], NO_KEY);
  expect([mistyped.status, mistyped.stdout + mistyped.stderr]).toEqual([1, expect.stringContaining('prodution')]);
});

test('a command that makes a file which its user cannot open says so', async () => {
  const repo = await repository(FILES);
  const warning = 'none of your keys will open secrets.staging.env';
  expect(succeeded(repo.cli(['set', 'A', '1', '--env', 'staging'], as(repo.bob))).stderr).toContain(warning);
  expect(succeeded(repo.cli(['set', 'A', '1', '--env', 'test'])).stderr).not.toContain('none of your keys');
});

test('remove names each file that it could not change', async () => {
  const repo = await repository({ ...FILES, 'sparse/secrets.env': 'B=1\n' }, ({ alice, bob }) => rulesFor(alice, bob));
  const sealed = repo.read('secrets.env');
  for (const name of ['../outside/a.env', '../single.env', 'ignored/deep/a.env', '../module/a.env'])
    repo.write(name, sealed);
  for (const step of [
    ['init', '-q'],
    ['add', '-A'],
    ['commit', '-qm', 'First'],
  ])
    repo.git('-C', '../module', ...step);
  repo.git('-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', repo.at('../module'), 'module');
  for (const [target, link] of [
    ['../outside', 'folder'],
    ['../single.env', 'link.env'],
    ['secrets.env', 'inside.env'],
  ])
    fs.symlinkSync(target, repo.at(link));
  repo.write('.gitignore', 'ignored/\n');
  repo.commit();
  repo.git('sparse-checkout', 'set', '--no-cone', '/*', '!/sparse');
  const { status, stdout: said } = repo.cli(['access', 'remove', repo.bob.recipient]);
  expect(status).toBe(1);
  expect(said.match(/^They .*/gm)?.sort()).toEqual([
    'They can still read folder/a.env: it is behind a link.',
    'They can still read ignored/deep/a.env: it is in an ignored folder, or exempt in .gitattributes.',
    'They can still read link.env: it is behind a link.',
    'They can still read module/a.env: it is in a submodule or another checkout.',
    'They can still read sparse/secrets.env: git has it, but it is not checked out.',
  ]);
  expect(said).not.toContain('Done');
});

test.each([
  ['was a reader on the branch', true],
  ['joined and left after the branch, and so has its data key', false],
])('a cherry-pick is a conflict where someone who was removed %s', async (_, isOnBranch) => {
  const repo = await repository(FILES);
  const step = (...args: string[]) => {
    ok(repo, ...args);
    repo.commit();
  };
  if (!isOnBranch) repo.git('branch', 'release');
  step('access', 'add', repo.bob.recipient, '--keep-data-key');
  if (isOnBranch) repo.git('branch', 'release');
  step('access', 'remove', repo.bob.recipient);
  step('set', 'A', 'replaced');
  repo.git('checkout', '-q', 'release');
  const oldKey = repo.dataKey('secrets.env');
  const { status, stderr } = repo.tryGit(['cherry-pick', 'main']);
  expect([status, stderr]).toEqual([1, expect.stringContaining(`one side had removed ${repo.bob.recipient}`)]);
  succeeded(repo.cli(['edit', 'secrets.env'], { env: { EDITOR: 'true' } }));
  expect([repo.opens('secrets.env', repo.bob), ok(repo, 'get', 'A')]).toEqual([false, 'replaced\n']);
  expect(repo.dataKey('secrets.env')).not.toBe(oldKey);
});

test('a cherry-pick is a conflict also where sops removed the reader and kept the data key', async () => {
  const repo = await repository(FILES, ({ alice, bob }) => rulesFor(alice, bob));
  repo.git('branch', 'release');
  repo.write('.sops.yaml', rulesFor(repo.alice.recipient));
  repo.sops('updatekeys', '-y', 'secrets.env');
  repo.commit();
  ok(repo, 'set', 'A', 'replaced');
  repo.commit();
  repo.git('checkout', '-q', 'release');
  expect(repo.tryGit(['cherry-pick', 'main']).stderr).toContain('one side had removed');
});

test('a reader who was added after a rotation gets the values of a branch', async () => {
  const repo = await repository(FILES);
  repo.diverge(
    () => ok(repo, 'set', 'A', 'new'),
    () => [ok(repo, 'rotate', '-i', 'secrets.env'), ok(repo, 'access', 'add', repo.bob.recipient)],
  );
  repo.git('merge', '--no-edit', 'topic');
  expect(repo.cli(['get', 'A'], as(repo.bob)).stdout).toBe('new\n');
});

test('accept says who committed a proposal, and check warns until then', async () => {
  const repo = await repository(FILES);
  succeeded(repo.cli(['propose', 'B', 'b', '--env', 'production'], NO_KEY));
  repo.commit();
  expect(findings(repo, '--staged').filter(({ problem }) => problem === 'proposal')).toMatchObject([
    { severity: 'warning', message: expect.stringContaining('it proposes B for secrets.production.env') },
  ]);
  expect(succeeded(repo.cli(['accept', '-y'])).stderr).toContain('committed by Test <test@example.com>');
  expect(repo.sops('decrypt', 'secrets.production.env')).toBe('A=production\nB=b\n');
});

test('remove does not list public names or values in clear for changing', async () => {
  const repo = await repository(
    {
      'secrets.env': 'TOKEN=t-41c9d2e7\nVITE_URL=u-41c9d2e7\nFEATURE_X=x-41c9d2e7\nID_unencrypted=i-41c9d2e7\n',
      'api/secrets.yaml': 'app:\n  url: a-41c9d2e7\n  key: k-41c9d2e7\n',
    },
    ({ alice, bob }) => rulesFor(alice, bob),
  );
  repo.write('package.json', '{ "dotsops": { "public": ["FEATURE_*"] } }');
  repo.write('api/package.json', '{ "dotsops": { "public": ["APP_URL"] } }');
  const listed = ok(repo, 'access', 'remove', repo.bob.recipient).match(/^ {4}\w+/gm);
  expect(listed).toEqual(['    APP_KEY', '    TOKEN']);
});

test('remove can be run again by name, for as long as secrets are left to change', async () => {
  const repo = await repository({ 'secrets.env': 'A=a-41c9d2e7\nB=b-41c9d2e7\n' });
  const listed = (...flags: string[]) => ok(repo, 'access', 'remove', 'bob', ...flags).match(/^ {4}\w+/gm);
  ok(repo, 'access', 'add', repo.bob.recipient, '--name', 'bob');
  repo.commit();
  expect([listed('--dry-run'), listed(), listed()]).toEqual(Array(3).fill(['    A', '    B']));
  repo.commit();
  ok(repo, 'set', 'A', 'new-41c9d2e7');
  expect(listed()).toEqual(['    B']);
  expect(repo.cli(['access', 'remove', 'bbo']).stderr).toContain('nor a name in .sops.yaml');
});

test("a package that extends the root counts in accept's expand names, in a grant and in check", async () => {
  const repo = await repository({ 'secrets.env': 'URL=u\n', 'api/secrets.production.env': 'B=1\n' });
  repo.write('api/package.json', '{ "dotsops": { "extends": "..", "expand": ["URL"] } }');
  const inPackage = repo.cli(['propose', 'URL', 'x'], { ...NO_KEY, cwd: 'api' });
  expect(inPackage.stderr).toContain('for every app, in every environment: dotsops propose -f ../secrets.env URL');
  succeeded(repo.cli(['propose', 'URL', 'https://example.com/$B'], NO_KEY));
  expect(repo.cli(['accept', '-y']).stderr).toContain('URL is in "expand"');
  ok(repo, 'accept', '-y', '--force');
  ok(repo, 'access', 'add', repo.bob.recipient, '--env', 'production');
  expect(findings(repo).filter(({ problem }) => problem === 'readers')).toMatchObject([{ file: 'secrets.env' }]);
  const start = () => repo.cli(['run', '--env', 'production', '--', 'true'], { ...as(repo.bob), cwd: 'api' });
  ok(repo, ...split(/dotsops (access add .*)/.exec(start().stderr)?.[1] ?? ''));
  succeeded(start());
});
