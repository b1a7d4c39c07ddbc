import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { CLI } from '../support/cli';
import { ageKey } from '../support/keys';
import { keyedProject, newLines } from '../support/project';

/** A shell script in the editor's place. The plaintext's path is `$0`. */
const editor = (script: string) => ({ env: { EDITOR: `sh -c '${script}'` } });

describe('encrypt and decrypt', () => {
  test('work from stdin, and with flags before the command', async () => {
    const box = await keyedProject();
    fs.renameSync(box.at('.sops.yaml'), box.at('other.yaml'));
    const input = box.ok(['--config', 'other.yaml', 'encrypt', '--filename-override', 'a.env'], { input: 'A=1\n' });
    expect(box.ok(['decrypt', '--output-type', 'json'], { input })).toBe('{\n\t"A": "1"\n}\n');
    expect(box.ok(['--decryption-order', 'pgp,age', '-d', '/dev/stdin'], { input })).toBe('A=1\n');
  });

  test("a recipient among the flags replaces the variable's and the rule's", async () => {
    const box = await keyedProject();
    const [flag, variable] = [await ageKey(), await ageKey()];
    box.write('a.env', 'A=1\n');
    const named = (args: string[]) =>
      box.ok(['-e', ...args, 'a.env'], { env: { SOPS_AGE_RECIPIENTS: variable.recipient } }).match(/age1\w{58}$/gm);
    expect([named([]), named(['-a', flag.recipient])]).toEqual([[variable.recipient], [flag.recipient]]);
  });

  test('.env.production is dotenv, and a name that ends in .enc is binary as in sops', async () => {
    const box = await keyedProject({ '.env.production': 'A=1\n', '.env.enc': 'A=1\n' });
    expect([box.read('.env.production'), box.read('.env.enc')]).toEqual([
      expect.stringMatching(/^A=ENC/),
      expect.stringMatching(/^{\n\t"data"/),
    ]);
  });

  test('a new plaintext file is private', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    box.ok(['decrypt', '--output', 'plain', 'a.env']);
    expect([box.read('plain'), fs.statSync(box.at('plain')).mode & 0o777]).toEqual(['A=1\n', 0o600]);
  });

  test('an INI comment at the very end is kept', async () => {
    const box = await keyedProject({ 'a.ini': '[s]\na = 1\n; the end\n' });
    expect(box.ok(['decrypt', 'a.ini'])).toContain('; the end');
  });

  test('--ignore-mac mends a file from which a line was removed', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\nB=2\n' });
    box.write('a.env', box.read('a.env').replace(/.*\n/, ''));
    expect(box.cli(['decrypt', 'a.env']).status).toBe(51);
    box.ok(['rotate', '-i', '--ignore-mac', 'a.env']);
    expect(box.ok(['decrypt', 'a.env'])).toBe('B=2\n');
  });
});

describe('set', () => {
  test('takes its value from an argument, a file, stdin or --set', async () => {
    const box = await keyedProject({ 'a.json': '{}' });
    box.ok(['set', 'a.json', '["a"]', '-1']);
    box.ok(['set', '--value-file', 'a.json', "['b']", box.write('value', '[true]')]);
    box.ok(['set', '--value-stdin', 'a.json', '["c"]["d]"]'], { input: '"x"\n' });
    box.ok(['--set', '["b"][1] {"e": "f] g"}', 'a.json']);
    expect(JSON.parse(box.ok(['-d', 'a.json']))).toEqual({ a: -1, b: [true, { e: 'f] g' }], c: { 'd]': 'x' } });
  });

  test('leaves the other values of a file from sops 3.6.0 meaning the same', async () => {
    const box = await keyedProject({ 'a.env': 'A="x"\nB=plain\n' });
    box.write('a.env', box.read('a.env').replace(/^(\w+)=(.*)$/gm, "$1='$2'"));
    box.ok(['set', 'a.env', '["C"]', '"new"']);
    expect(JSON.parse(box.ok(['export', '-f', 'a.env', '--format', 'json']))).toEqual({
      A: '"x"',
      B: 'plain',
      C: 'new',
    });
  });

  test('with -f, it takes a name, whatever the value looks like', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n', C: '' });
    box.ok(['set', '-f', 'a.env', 'B', 'x']);
    box.ok(['set', 'C', '["a"]', '--file', 'a.env']);
    box.ok(['unset', '-f', 'a.env', 'A']);
    expect(box.ok(['-d', 'a.env'])).toBe('B=x\nC=["a"]\n');
  });

  test('warns when a rule that someone put in the file leaves a new value in clear', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    box.write('a.env', box.read('a.env').replace('unencrypted_suffix=_unencrypted', 'unencrypted_suffix=TOKEN'));
    expect(box.cli(['set', 'a.env', '["TOKEN"]', '"x"']).stderr).toMatch(/TOKEN will be stored unencrypted/);
  });
});

describe('edit', () => {
  test('keeps comments and unchanged lines, and works on a private copy that it removes', async () => {
    const box = await keyedProject({ 'a.yaml': '# note\na: 1 # inline\nb: 2\nc: x\n' });
    const before = box.read('a.yaml');
    box.ok(['a.yaml'], editor('ls -ld "$0" "$(dirname "$0")" > seen; cp "$0" copy; echo "d: y" >> "$0"'));
    expect(box.read('copy')).toBe('# note\na: 1 # inline\nb: 2\nc: x\n');
    expect(newLines(before, box.read('a.yaml')).filter((name) => name !== 'lastmodified')).toEqual(['d', 'mac']);
    const [, folder = ''] = /^drwx------.* (\S+)\n-rw-------.*\/a\.yaml\n/.exec(box.read('seen')) ?? [];
    expect([folder !== '', fs.existsSync(folder)]).toEqual([true, false]);
  });

  test('reopens the editor on a syntax error, without showing the text', async () => {
    const box = await keyedProject({ 'a.yaml': 'a: 1\n' });
    const { status, stderr } = box.cli(
      ['edit', 'a.yaml'],
      editor('grep -q hunter "$0" && echo "a: 2" > "$0" || echo "a: [hunter" > "$0"'),
    );
    expect([status, stderr.includes('PARSE_ERROR'), stderr.includes('hunter')]).toEqual([0, true, false]);
    expect(box.ok(['decrypt', 'a.yaml'])).toBe('a: 2\n');
  });

  test('gives up on a script that never mends its error', async () => {
    const box = await keyedProject({ 'a.yaml': 'a: 1\n' });
    const before = box.read('a.yaml');
    expect([box.cli(['edit', 'a.yaml'], editor('echo "[" >> "$0"')).status, box.read('a.yaml')]).toEqual([1, before]);
  });

  test('loses neither of two changes made at once', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n', 'theirs.env': 'A=theirs\n' });
    const { status, stderr } = box.cli(['edit', 'a.env'], editor('cp theirs.env a.env; echo A=ours > "$0"'));
    const [kept = ''] = /edited-\w+-a\.env/.exec(stderr) ?? [];
    expect([status, box.ok(['-d', 'a.env']), box.ok(['-d', kept])]).toEqual([1, 'A=theirs\n', 'A=ours\n']);
  });

  test('does not join two values that each have a stray quote', async () => {
    const box = await keyedProject({ 'a.env': 'A="x\nB=1\n' });
    box.ok(['set', 'a.env', '["B"]', '"y\\""']);
    box.ok(['edit', 'a.env'], editor('echo C=1 >> "$0"'));
    expect(box.ok(['-d', 'a.env'])).toBe('A="x\nB=y"\nC=1\n');
  });

  test.each(['new.yaml', 'new.age'])('makes %s only if something was typed', async (name) => {
    const box = await keyedProject();
    expect([box.cli([name], editor('true')).status, fs.existsSync(box.at(name))]).toEqual([200, false]);
    box.ok([name], editor('echo "a: b" >> "$0"'));
    expect([box.read(name).slice(0, 3), box.ok(['-d', name])]).toEqual([name === 'new.age' ? 'age' : 'a: ', 'a: b\n']);
  });

  test('does not open the editor on an age file that has no rule', async () => {
    const box = await keyedProject();
    box.ok(['a.age'], editor('echo x > "$0"'));
    box.rules({ path_regex: 'env$', age: box.key.recipient });
    expect(box.cli(['a.age'], editor('touch opened')).stderr).toMatch(/has no rule for it/);
    expect(fs.existsSync(box.at('opened'))).toBe(false);
  });

  test('removes the plaintext when it is told to stop', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    const env = { ...box.env, ...editor('echo "$0"; exec sleep 60').env };
    const child = spawn(process.execPath, [CLI, 'edit', 'a.env'], { cwd: box.folder, env });
    const [copy] = await once(child.stdout, 'data');
    child.kill('SIGTERM');
    await once(child, 'exit');
    expect(fs.existsSync(String(copy).trim())).toBe(false);
  });
});

describe('rotate and updatekeys', () => {
  test('with no rule, rotate says who got the new key', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    fs.rmSync(box.at('.sops.yaml'));
    expect(box.cli(['-r', '-i', 'a.env']).stderr).toContain(box.key.recipient);
  });

  test('updatekeys shows the change, and asks for each file', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n', 'b.env': 'B=1\n' });
    const next = await ageKey();
    box.rules({ age: next.recipient });
    expect(box.cli(['updatekeys', 'a.env']).status).toBe(1);
    const { stdout, stderr } = box.cli(['updatekeys', 'a.env', 'b.env'], { input: 'n\ny\n' });
    expect(stdout).toContain(`+++ ${next.recipient}\n--- ${box.key.recipient}\n`);
    expect(stderr).toContain('b.env now has the recipients of its rule, and a new data key');
    expect(['a.env', 'b.env'].map((name) => box.read(name).includes(next.recipient))).toEqual([false, true]);
  });
});

describe('exec-env and exec-file', () => {
  test('--pristine passes on only the file, and a value is never run', async () => {
    const box = await keyedProject({ 'a.json': '{"A":"$(touch x)","N":8080}' });
    const printed = box.ok([
      'exec-env',
      '--pristine',
      'a.json',
      '--',
      process.execPath,
      '-p',
      'JSON.stringify(process.env)',
    ]);
    expect(JSON.parse(printed)).toEqual({ A: '$(touch x)', N: '8080' });
  });

  test.each([[[]], [['--same-process']]])('a signal reaches the program, with %j', async (flags) => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    const script = 'process.on("SIGTERM", () => process.exit(9)); console.log(); setTimeout(() => {}, 6e4)';
    const args = [CLI, 'exec-env', ...flags, 'a.env', '--', process.execPath, '-e', script];
    const child = spawn(process.execPath, args, { cwd: box.folder, env: box.env });
    await once(child.stdout, 'data');
    child.kill('SIGTERM');
    expect(await once(child, 'exit')).toEqual([9, null]);
  });

  test('--background leaves the program running', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    box.run('mkfifo', ['pipe']);
    box.ok(['exec-env', '--background', 'a.env', 'echo $A > pipe']);
    expect(box.run('cat', ['pipe']).stdout).toBe('1\n');
  });

  test('a missing program ends with 127, and an unknown user runs nothing', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    expect(box.cli(['exec-env', 'a.env', '--', 'no-such-program', 'x']).status).toBe(127);
    expect(box.cli(['exec-env', '--user', 'no-such-user', 'a.env', 'echo ran'])).toMatchObject({
      status: 1,
      stdout: '',
    });
  });

  test('the pipe may be read never, in part, or twice', async () => {
    const box = await keyedProject({ 'a.bin': 'x'.repeat(300_000) });
    expect(box.cli(['exec-file', 'a.bin', 'exit 3']).status).toBe(3);
    expect(box.ok(['exec-file', 'a.bin', 'head -c 2 {}; wc -c < {}; wc -c < {}']).split(/\s+/).join(' ')).toMatch(
      /^xx ?300000 300000 $/,
    );
  });

  test('a name that the shell would misread is refused, but fine as an argument', async () => {
    const box = await keyedProject({ 'a.env': 'A=1\n' });
    const flags = ['exec-file', '--no-fifo', '--filename', 'a;b', 'a.env'];
    expect([box.cli([...flags, 'cat {}']).status, box.ok([...flags, '--', 'cat', '{}'])]).toEqual([1, 'A=1\n']);
  });
});

test('--output /dev/stderr adds to a log that the shell opened', async () => {
  const app = await keyedProject({ 'a.env': 'A=1\n' });
  app.write('log', 'earlier\n');
  app.run('sh', ['-c', '"$@" decrypt --output /dev/stderr a.env 2>>log', 'sh', process.execPath, CLI]);
  expect(app.read('log')).toBe('earlier\nA=1\n');
});
