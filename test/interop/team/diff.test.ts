import { expect, test } from 'vitest';
import { CLI } from '../../support/cli';
import { NO_KEY, type Repository, repository, succeeded } from './repository';

const YAML =
  '# private-note\ndb:\n  password: old-secret\n  user: kept-secret\nhosts: [a-secret]\nport_unencrypted: 80\n';

function changedLines(repo: Repository) {
  const { stdout } = succeeded(repo.tryGit(['diff'], NO_KEY));
  expect(stdout).not.toMatch(/-secret|private-note|ENC\[/);
  const lines = stdout.split('\n').filter((line) => /^[+-](?![+-])/.test(line));
  return lines.map((line) => line.replace(/#[0-9a-f]{16}/, '#'));
}

test('git diff shows what was added, changed and removed, with no key', async () => {
  const repo = await repository({ 'secrets.yaml': YAML });
  repo.sops('set', 'secrets.yaml', '["db"]["password"]', '"new-secret"');
  repo.sops('unset', 'secrets.yaml', '["hosts"]');
  repo.sops('set', 'secrets.yaml', '["port_unencrypted"]', '443');
  repo.sops('set', 'secrets.yaml', '["added"]', '"added-secret"');
  expect(changedLines(repo).sort()).toEqual([
    '+added = (encrypted #)',
    '+db/password = (encrypted #)',
    '+port_unencrypted = 443',
    '-db/password = (encrypted #)',
    '-hosts/0 = (encrypted #)',
    '-port_unencrypted = 80',
  ]);
});

test('git diff shows who gained access', async () => {
  const repo = await repository({ 'secrets.yaml': YAML });
  succeeded(repo.cli(['access', 'add', repo.bob.recipient, '--keep-data-key']));
  repo.git('add', '.sops.yaml');
  expect(changedLines(repo).sort()).toEqual([
    `+readable by age ${repo.bob.recipient}`,
    '+wrapped data key #',
    '-wrapped data key #',
  ]);
});

test('equal values have different marks, so a guess cannot be tested', async () => {
  const repo = await repository({ 'secrets.env': 'A=same\n', 'secrets.test.env': 'A=same\n' });
  const [first, second] = ['secrets.env', 'secrets.test.env'].map(
    (file) => repo.cli(['diff', file]).stdout.split('\n')[0],
  );
  expect(first).toMatch(/^A = \(encrypted #/);
  expect(first).not.toBe(second);
});

test('a value that was typed in, or a file left decrypted, is flagged and not shown', async () => {
  const repo = await repository({ 'secrets.env': 'A=a-secret\n' });
  const encrypted = repo.read('secrets.env');
  repo.write('secrets.env', `TYPED=typed-secret\n${encrypted}`);
  expect(changedLines(repo)).toEqual(['+TYPED = (NOT ENCRYPTED)']);
  repo.write('secrets.env', `pasted-secret\n${encrypted}`);
  expect(changedLines(repo)).toContain('+DAMAGED (PARSE_ERROR): run dotsops check');
  repo.write('secrets.env', 'A=a-secret\n');
  expect(changedLines(repo)).toContain('+A = (NOT ENCRYPTED)');
});

test('other plaintext passes through, and nothing makes it fail', async () => {
  const repo = await repository({ 'secrets.env': 'A=1\n' });
  repo.write('.env.example', 'A=fill me in\n');
  expect(repo.cli(['diff', '.env.example']).stdout).toBe('A=fill me in\n');
  repo.write('secrets.json', Uint8Array.of(0xff, 0, 1));
  for (const file of ['secrets.json', 'absent', '.']) expect(repo.cli(['diff', file]).status).toBe(0);
});

test('--values decrypts, and gives marks where it has no key', async () => {
  const repo = await repository({ 'secrets.yaml': YAML });
  expect(repo.cli(['diff', '--values', 'secrets.yaml']).stdout).toContain('db/password = "old-secret"');
  expect(succeeded(repo.cli(['diff', '--values', 'secrets.yaml'], NO_KEY)).stdout).toContain(
    'db/password = (encrypted',
  );
});

test("init leaves a file's own driver alone, and adds nothing the second time", async () => {
  const repo = await repository({ 'secrets.env': 'A=1\n' });
  repo.write('.gitattributes', 'secrets.env diff=mine');
  succeeded(repo.cli(['init']));
  const attributes = repo.read('.gitattributes');
  expect(repo.git('check-attr', 'diff', 'merge', '--', 'secrets.env')).toBe(
    'secrets.env: diff: mine\nsecrets.env: merge: dotsops\n',
  );
  succeeded(repo.cli(['init']));
  expect(repo.read('.gitattributes')).toBe(attributes);
});

test('init leaves no half line in .gitattributes when its write is cut short', async () => {
  const repo = await repository({ 'secrets.env': 'A=1\n' });
  repo.write('.gitattributes', '# x\n'.repeat(120));
  const { stderr } = repo.run('sh', ['-c', 'ulimit -f 1; exec "$@"', 'sh', process.execPath, CLI, 'init']);
  expect(stderr).toContain(".gitattributes can't be written (EFBIG)");
  expect(repo.read('.gitattributes')).toBe('# x\n'.repeat(120));
});
