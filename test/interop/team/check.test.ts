import crypto from 'node:crypto';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { NO_KEY, type Repository, repository, rulesFor } from './repository';

const ENV = { 'secrets.env': 'A=a-secret\nB=b-secret\n' };

/** Each finding as `file:line severity problem`. The status must follow from them, and no secret may show. */
function findings(repo: Repository, args: string[] = [], options: Parameters<Repository['cli']>[1] = NO_KEY) {
  const { status, stdout, stderr } = repo.cli(['check', '--json', ...args], options);
  expect(stderr).toBe('');
  expect(stdout).not.toMatch(/-secret|AGE-SECRET/);
  const found = JSON.parse(stdout).findings;
  for (const { remedy } of found) expect(remedy).not.toBe('');
  expect(status).toBe(found.some(({ severity }) => severity === 'error') ? 1 : 0);
  return found.map(({ file, line, severity, problem }) => `${file}:${line} ${severity} ${problem}`);
}

const errorsAmong = (found: string[]) => found.filter((finding) => finding.includes(' error '));

describe('with no key', () => {
  test('a file that was encrypted in HEAD must still be, whatever its name', async () => {
    const repo = await repository({ ...ENV, 'deploy/k8s.yaml': 'a: a-secret\n' });
    repo.sops('decrypt', '-i', 'deploy/k8s.yaml');
    const found = ['deploy/k8s.yaml:1 error plaintext-file'];
    expect([findings(repo), findings(repo, ['--staged'])]).toEqual([found, []]);
    repo.git('add', '-A');
    expect(findings(repo, ['--staged'])).toEqual(found);
  });

  test('a sound repository passes, with its templates, ignored files and documents', async () => {
    const repo = await repository({ ...ENV, 'deploy/k8s.yaml': 'a: b\n', 'tls.key': 'whole' });
    repo.write('.gitignore', '.env\n');
    repo.write('.env', 'LOCAL=1\n');
    repo.write('.env.example', 'A=\n');
    repo.write('README.md', `A key starts with AGE-SECRET-KEY-1. A file is:\n\n${repo.read('secrets.env')}`);
    repo.commit();
    expect(repo.cli(['check'], NO_KEY)).toMatchObject({
      status: 0,
      stdout: 'Checked 3 encrypted files, 0 of them verified with a key: 0 errors, 0 warnings.\n',
    });
  });

  test('finds plaintext files, and only warns of a .env that git does not hold yet', async () => {
    const repo = await repository(ENV);
    repo.write('app/secrets.production.yaml', '# Note\nA: a-secret\n');
    repo.write('.env', 'A=a-secret\n');
    expect(findings(repo)).toEqual([
      '.env:1 warning plaintext-file',
      'app/secrets.production.yaml:2 error plaintext-file',
    ]);
    repo.commit();
    expect(findings(repo, [], { ...NO_KEY, cwd: 'app' })).toEqual([
      '../.env:1 error plaintext-file',
      'secrets.production.yaml:2 error plaintext-file',
    ]);
  });

  test.each([
    ['secrets.env', 'A=1\n', (text: string) => text.replace('\n', '\nB=b-secret\n'), 2],
    ['config.yaml', 'db:\n  a: 1\n', (text: string) => text.replace('db:\n', 'db:\n    b: 7\n'), 2],
    ['secrets.json', '{"a": 1}', (text: string) => text.replace('{\n', '{\n\n"b": "b-secret",\n'), 3],
    ['secrets.ini', '[db]\na = 1\n', (text: string) => text.replace('[db]\n', '[db]\nb = b-secret\n'), 2],
  ])('finds a value typed into %s', async (file, text, edit, line) => {
    const repo = await repository({ [file]: text });
    repo.write(file, edit(repo.read(file)));
    expect(findings(repo)).toEqual([`${file}:${line} error plaintext-value`]);
  });

  test("finds a clear value that the file's own rule excuses and .sops.yaml does not", async () => {
    const repo = await repository(ENV, ({ alice }) => `${rulesFor(alice)}    encrypted_regex: ^[AB]$\n`);
    repo.write('secrets.env', repo.read('secrets.env').replace('^[AB]$', '^A$').replace(/^B=.*/m, 'B=b-secret'));
    expect(findings(repo)).toEqual(['secrets.env:2 error plaintext-value']);
  });

  test('finds recipients that differ either way, by the nearest .sops.yaml', async () => {
    const repo = await repository({ ...ENV, 'app/secrets.env': 'A=1\n' });
    repo.write('app/.sops.yaml', rulesFor(repo.bob.recipient));
    const { stdout } = repo.cli(['check'], NO_KEY);
    expect(stdout).toMatch(new RegExp(`^  line 3: it lists ${repo.alice.recipient}`, 'm'));
    expect(stdout).toContain(`it is not encrypted for ${repo.bob.recipient}`);
    expect(stdout).toContain('1 error');
    repo.write('app/.sops.yaml', 'creation_rules: 1\n');
    expect(findings(repo)).toEqual(['app/.sops.yaml:1 error config']);
  });

  test('finds conflict markers and a file that is cut short', async () => {
    const repo = await repository({ ...ENV, 'tls.key': 'whole', 'config.yaml': 'a: 1\n' });
    repo.write('tls.key', `<<<<<<< ours\n${repo.read('tls.key')}\n=======\n>>>>>>> theirs\n`);
    repo.write('secrets.env', repo.read('secrets.env').replace(/^B=.*\n/m, '<<<<<<< HEAD\n$&=======\n>>>>>>> topic\n'));
    repo.write('config.yaml', repo.read('config.yaml').replace(/^sops:.*/ms, ''));
    expect(errorsAmong(findings(repo))).toEqual([
      'config.yaml:1 error damaged',
      'secrets.env:2 error conflict',
      'tls.key:1 error conflict',
    ]);
  });

  test('finds private keys, however they were saved, unless .gitattributes allows them', async () => {
    const repo = await repository(ENV);
    const pem = crypto.generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
    repo.write('demo/key.txt', `# Demo\n${repo.bob.identity}\n`);
    repo.write('powershell.txt', Buffer.from(`\uFEFF\r\n\r\n${repo.bob.identity}\r\n`, 'utf16le'));
    repo.write('account.json', JSON.stringify({ pem }));
    repo.commit();
    const others = ['account.json:1 error private-key', 'powershell.txt:3 error private-key'];
    expect(findings(repo)).toEqual([others[0], 'demo/key.txt:2 error private-key', others[1]]);
    fs.appendFileSync(repo.at('.gitattributes'), 'demo/key.txt -dotsops-check\n');
    expect(findings(repo)).toEqual(others);
  });

  test('warns of a name that one environment lacks', async () => {
    const repo = await repository({
      ...ENV,
      'secrets.development.env': 'C=1\nD=1\n',
      'secrets.production.yaml': 'C: 1\nA: 2\n',
    });
    expect(findings(repo)).toEqual(['secrets.production.yaml:1 warning missing-name']);
    expect(repo.cli(['check'], NO_KEY).stdout).toContain('production lacks names that another environment has: D');
  });

  test('--staged reads the files and .sops.yaml from the index', async () => {
    const repo = await repository(ENV);
    const encrypted = repo.read('secrets.env');
    repo.write('.sops.yaml', rulesFor(repo.bob.recipient));
    repo.write('secrets.env', 'A=a-secret\n');
    expect(findings(repo, ['--staged'])).toEqual([]);
    repo.git('add', 'secrets.env');
    repo.write('secrets.env', encrypted);
    expect(errorsAmong(findings(repo, ['--staged']))).toEqual(['secrets.env:1 error plaintext-file']);
  });

  test('keeps to the files and folders that it is given, and refuses one that is absent', async () => {
    const repo = await repository(ENV);
    for (const folder of ['one', 'two']) repo.write(`${folder}/secrets.env`, 'A=1\n');
    expect(findings(repo, ['secrets.env', '.sops.yaml'])).toEqual([]);
    expect(findings(repo, ['one'])).toEqual(['one/secrets.env:1 error plaintext-file']);
    expect(repo.cli(['check', 'absent']).stderr).toContain('FILE_NOT_FOUND');
  });

  test('works outside git', async () => {
    const repo = await repository(ENV);
    fs.rmSync(repo.at('.git'), { recursive: true });
    repo.write('.env', 'LOCAL=1\n');
    repo.write('app/secrets.json', '{"a": 1}');
    expect(findings(repo)).toEqual(['app/secrets.json:1 error plaintext-file']);
    expect(repo.cli(['check', '--staged']).stderr).toContain('needs a git checkout');
  });
});

describe('with a key', () => {
  test('finds a MAC that does not match', async () => {
    const repo = await repository(ENV);
    repo.write('secrets.env', repo.read('secrets.env').replace(/^B=.*\n/m, ''));
    expect(findings(repo)).toEqual([]);
    expect(findings(repo, [], {})).toEqual(['secrets.env:1 error mac']);
  });

  test('finds a required name that an environment lacks, unless the environment has it', async () => {
    const repo = await repository({ 'secrets.test.env': 'A=1\nB=1\n', 'secrets.production.env': 'A=1\nB=\n' });
    repo.write('package.json', JSON.stringify({ dotsops: { required: ['A', 'B'] } }));
    fs.rmSync(repo.at('secrets.development.env'));
    expect(findings(repo, [], {})).toEqual(['secrets.production.env:2 error required']);
    expect(findings(repo, ['--env', 'test'], {})).toEqual([]);
    expect(findings(repo, [], { env: { B: 'given' } })).toEqual([]);
  });

  test('warns of values whose meaning depends on quoting, until quoting is set', async () => {
    const repo = await repository({ 'secrets.env': 'PLAIN=x\nQUOTED="q-secret"\nHASH=pa#ss\nPEM=a\\nb\n' });
    expect(findings(repo, [], {})).toEqual(['secrets.env:2 warning quoting', 'secrets.env:1 error names']);
    expect(repo.cli(['check']).stdout).toMatch(/QUOTED .* sops exec-env\n {2}line 4: .*PEM/);
    repo.write('package.json', JSON.stringify({ dotsops: { quoting: 'sops' } }));
    expect(findings(repo, [], {})).toEqual([]);
  });
});
