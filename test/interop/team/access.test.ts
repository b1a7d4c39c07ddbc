import { expect, test } from 'vitest';
import { NO_KEY, type Repository, repository, rulesFor, succeeded } from './repository';

const FILES = {
  'secrets.env': 'TOKEN=t-secret\n',
  'secrets.production.yaml': 'db:\n  password: p-secret\nport_unencrypted: 1\n',
};
const NAMES = Object.keys(FILES);

const twoRules = ({ alice }: Record<string, string>) =>
  `creation_rules:\n  # Production\n  - path_regex: production\n    age: &team ${alice}\n  - age: *team\n`;
const access = (repo: Repository, ...args: string[]) => succeeded(repo.cli(['access', ...args])).stdout;
const readable = (repo: Repository, person = repo.bob) => NAMES.filter((name) => repo.opens(name, person));

test('add and remove each replace the data keys, and remove lists what to change', async () => {
  const repo = await repository(FILES);
  const config = repo.read('.sops.yaml');
  const keys = NAMES.map(repo.dataKey);
  expect(access(repo, 'add', repo.bob.recipient)).toContain('secrets.env (1 secret)');
  expect(readable(repo)).toEqual(NAMES);
  for (const name of NAMES) expect(keys).not.toContain(repo.dataKey(name));
  keys.push(...NAMES.map(repo.dataKey));
  expect(access(repo, 'add', repo.bob.recipient)).toContain('has this access already');

  const said = access(repo, 'remove', repo.bob.recipient);
  expect(said.match(/^ {4}\w+/gm)).toEqual(['    TOKEN', '    DB_PASSWORD']);
  expect(readable(repo)).toEqual([]);
  for (const name of NAMES) expect(keys).not.toContain(repo.dataKey(name));
  expect(repo.sops('decrypt', 'secrets.env')).toBe(FILES['secrets.env']);
  expect(repo.read('.sops.yaml')).toBe(config);
});

test('with several rules, add must be told which, and an anchor does not widen the grant', async () => {
  const repo = await repository(FILES, twoRules);
  expect(repo.cli(['access', 'add', repo.bob.recipient]).stderr).toContain('-f FILE, --env NAME or --all');
  expect(repo.cli(['access', 'add', repo.bob.recipient, '--env', 'prodution']).stderr).toContain('FILE_NOT_FOUND');
  expect(access(repo, 'add', repo.bob.recipient, '--env', 'production')).toContain('they also need secrets.env');
  expect(readable(repo)).toEqual(['secrets.production.yaml']);
  access(repo, 'add', repo.carol.recipient, '--all');
  expect(readable(repo, repo.carol)).toEqual(NAMES);
  succeeded(repo.cli(['check']));
});

test('the general files that a grant leaves out are named in one line', async () => {
  const inApi = { 'api/secrets.env': 'A=1\n', 'api/secrets.production.env': 'A=2\n' };
  const repo = await repository({ ...FILES, ...inApi }, twoRules);
  expect(access(repo, 'add', repo.bob.recipient, '--env', 'production')).toContain(
    'they also need api/secrets.env, secrets.env, which every environment loads. Add them with --general.',
  );
});

test('-f gives a file a rule of its own where it shares one, and sops follows that rule', async () => {
  const repo = await repository(FILES);
  access(repo, 'add', repo.bob.recipient, '-f', 'secrets.env');
  for (const name of NAMES) repo.sops('updatekeys', '-y', name);
  expect(readable(repo)).toEqual(['secrets.env']);
});

test('a narrow remove says what can still be read', async () => {
  const repo = await repository(FILES, ({ alice, bob }) => rulesFor(alice, bob));
  expect(access(repo, 'remove', repo.bob.recipient, '--env', 'production')).toContain(
    'They can still read secrets.env.',
  );
  expect(readable(repo)).toEqual(['secrets.env']);
  succeeded(repo.cli(['check']));
});

test('key groups, ignored files and age files follow too', async () => {
  const repo = await repository(
    FILES,
    ({ alice }) => `keys:\n  - &alice ${alice}\ncreation_rules:\n  - key_groups:\n      - age:\n          - *alice\n`,
  );
  repo.write('.gitignore', 'secrets.env\n');
  repo.git('rm', '-q', '--cached', 'secrets.env');
  succeeded(repo.run('age', ['-r', repo.alice.recipient, '-o', 'keytab.age'], { input: 'keytab' }));
  access(repo, 'add', repo.bob.recipient);
  expect(readable(repo)).toEqual(NAMES);
  expect(repo.run('age', ['-d', '-i', repo.write('../home/bob', repo.bob.identity), 'keytab.age']).stdout).toBe(
    'keytab',
  );
  repo.write('new.env', 'A=1\n');
  repo.sops('encrypt', '-i', 'new.env');
  expect(repo.opens('new.env', repo.bob)).toBe(true);
});

test.each([
  [
    'a file cannot be opened',
    'NO_KEY',
    (repo: Repository) =>
      repo.sops('rotate', '-i', '--rm-age', repo.alice.recipient, '--add-age', repo.carol.recipient, NAMES[1]),
  ],
  [
    'a file lists a stranger',
    'UNKNOWN_RECIPIENT',
    (repo: Repository) => repo.sops('rotate', '-i', '--add-age', repo.carol.recipient, NAMES[1]),
  ],
  [
    'a file has a conflict',
    'MERGE_CONFLICT',
    (repo: Repository) => repo.write(NAMES[1], `<<<<<<< ours\n${repo.read(NAMES[1])}`),
  ],
])('nothing is changed if %s', async (_, code, spoil) => {
  const repo = await repository(FILES, ({ alice, bob }) => rulesFor(alice, bob));
  spoil(repo);
  repo.commit();
  expect(repo.cli(['access', 'remove', repo.bob.recipient]).stderr).toContain(code);
  expect(repo.git('status', '--short')).toBe('');
});

test('a stranger who is only in a file can be removed from it', async () => {
  const repo = await repository(FILES);
  repo.sops('rotate', '-i', '--add-age', repo.bob.recipient, 'secrets.env');
  expect(succeeded(repo.cli(['access', 'list'], NO_KEY)).stdout).toContain(`also lists ${repo.bob.recipient}`);
  access(repo, 'remove', repo.bob.recipient);
  expect(readable(repo)).toEqual([]);
});

test('the last key, an unknown one, a private one and a dry run change nothing', async () => {
  const repo = await repository(FILES);
  expect(repo.cli(['access', 'remove', repo.alice.recipient]).stderr).toContain('the last key');
  expect(repo.cli(['access', 'remove', repo.bob.recipient]).stderr).toContain('is in none of these rules');
  const mistaken = repo.cli(['access', 'add', repo.bob.identity]);
  expect(mistaken.status).toBe(1);
  expect(mistaken.stdout + mistaken.stderr).not.toContain(repo.bob.identity.slice(20));
  expect(access(repo, 'add', repo.bob.recipient, '--dry-run')).toContain('Granting');
  expect(repo.git('status', '--short')).toBe('');
});

test('list shows each rule with its readers and files, with no key', async () => {
  const repo = await repository(FILES, twoRules);
  expect(repo.cli(['access', 'list'], NO_KEY).stdout.split('\n')).toEqual([
    'name  development  production  recipient',
    `-     yes          yes         ${repo.alice.recipient}`,
    '',
    'rule 1 (path_regex production):',
    `  reader  ${repo.alice.recipient}`,
    '  file    secrets.production.yaml',
    'rule 2 (every path):',
    `  reader  ${repo.alice.recipient}`,
    '  file    secrets.env',
    '',
  ]);
});

test('a file that no rule governs is named, and a .sops.yaml with no rules is refused', async () => {
  const repo = await repository(FILES);
  repo.write('.sops.yaml', `${rulesFor(repo.alice.recipient)}    path_regex: production\n`);
  expect(access(repo, 'add', repo.bob.recipient)).toContain("They can't read secrets.env");
  repo.write('.sops.yaml', '');
  expect(repo.cli(['access', 'add', repo.carol.recipient]).stderr).toContain('has no creation_rules');
});

test('an SSH key is added and removed, also unquoted and with a comma in its comment', async () => {
  const repo = await repository(FILES);
  const config = repo.read('.sops.yaml');
  succeeded(repo.run('ssh-keygen', ['-qt', 'ed25519', '-N', '', '-C', 'bob: #1, laptop', '-f', '../home/id']));
  const recipient = repo.read('../home/id.pub').trim();
  const env = { SOPS_AGE_KEY: undefined, SOPS_AGE_SSH_PRIVATE_KEY_FILE: repo.at('../home/id') };
  access(repo, 'add', ...recipient.split(' '));
  succeeded(repo.run('sops', ['decrypt', 'secrets.env'], { env }));
  succeeded(repo.cli(['check']));
  access(repo, 'remove', recipient);
  expect(repo.read('secrets.env') + repo.read('.sops.yaml')).not.toContain('ssh-ed25519');
  expect(repo.read('.sops.yaml').replaceAll('"', '')).toBe(config);
});

test('a grant and a removal hold for files that sops makes later, in any folder', async () => {
  const repo = await repository(FILES, ({ alice, bob }) => rulesFor(alice, bob));
  access(repo, 'remove', repo.bob.recipient, '--env', 'production');
  access(repo, 'add', repo.carol.recipient, '--env', 'production');
  const later = ['apps/b/secrets.production.env', 'apps/b/secrets.env', 'secrets.staging.env'];
  for (const name of later) repo.sops('encrypt', '-i', repo.write(name, 'A=1\n'));
  expect(later.filter((name) => repo.opens(name, repo.carol))).toEqual(later.slice(0, 1));
  expect(later.filter((name) => repo.opens(name, repo.bob))).toEqual(later.slice(1));
});

test.each([[['--env', 'development']], [['-f', 'secrets.env']]])(
  'a grant with %j does not reach a production that has no file yet',
  async (flags) => {
    const repo = await repository({ 'secrets.env': 'A=1\n' });
    access(repo, 'add', repo.bob.recipient, ...flags);
    repo.sops('encrypt', '-i', repo.write('secrets.production.env', 'A=1\n'));
    expect(['secrets.env', 'secrets.production.env'].map((name) => repo.opens(name, repo.bob))).toEqual([true, false]);
  },
);
