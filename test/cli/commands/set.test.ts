import fs from 'node:fs';
import { expect, test } from 'vitest';
import { AWKWARD_VALUES, numbered } from '../../support/awkward';
import { dotsops } from '../../support/cli';
import { DEMO_RECIPIENT, project } from '../../support/demo-project';

const settings = (dotsops: object) => ({ 'package.json': JSON.stringify({ dotsops }) });

test.each([
  ['secrets.env', 'A=1\n', []],
  ['secrets.yaml', 'A: "1"\n', []],
  ['secrets.json', '{"A":"1"}', []],
  ['secrets.ini', 'A = 1\n', []],
  ['.env.development', 'A=1', ['--input-type', 'binary', '--output-type', 'binary']],
])('the loader gives back exactly what was set in %s', (name, plaintext, flags) => {
  const app = project();
  app.encrypt(name, plaintext, flags);
  for (const [variable, value] of Object.entries(numbered(AWKWARD_VALUES))) app.ok(['set', variable, value]);
  expect(app.loaded()).toEqual({ A: '1', ...numbered(AWKWARD_VALUES) });
});

test('stdin gives the value, less one final line feed, and no message shows it', () => {
  const app = project();
  app.encrypt('secrets.env', 'A=1\n');
  const { stdout, stderr } = app.ok(['set', 'PEM'], { input: 'hunter2\n\n' });
  app.ok(['set', 'SAVED'], { input: Buffer.from('\uFEFFé\n', 'utf16le') });
  expect(app.loaded()).toEqual({ A: '1', PEM: 'hunter2\n', SAVED: 'é' });
  expect(stdout + stderr).not.toContain('hunter2');
});

test('only the line of the variable and the MAC change, and the same value changes nothing', () => {
  const app = project();
  app.encrypt('secrets.env', '# note\nA=1\nexport B="2" # why\nC=3\n');
  const before = app.read('secrets.env');
  app.ok(['set', 'B', '2']);
  expect(app.read('secrets.env')).toBe(before);
  app.ok(['set', 'B', 'x']);
  const changed = app
    .read('secrets.env')
    .split('\n')
    .filter((line) => !before.includes(line));
  expect(changed.map((line) => line.split('=')[0]).filter((key) => key !== 'sops_lastmodified')).toEqual([
    'export B',
    'sops_mac',
  ]);
  expect(app.plaintextOf('secrets.env')).toBe('# note\nA=1\nexport B="x" # why\nC=3\n');
});

test.each([
  ['a nested value', 'db:\n    read-url: a\n', 'DB_READ_URL', 'b', 'db:\n    read-url: b\n'],
  ['a list item', 'hosts:\n    - a\n    - b\n', 'HOSTS_1', 'c', 'hosts:\n    - a\n    - c\n'],
  ['a null', 'db:\n    user: null\n', 'DB_USER', 'me', 'db:\n    user: me\n'],
  ['a number that stays one', 'port: 80\n', 'port', '443', 'port: 443\n'],
  ['a number that becomes text', 'port: 80\n', 'port', '080', 'port: "080"\n'],
  ['the later of two documents', 'a: x\n---\na: z\n', 'a', 'w', 'a: x\n---\na: w\n'],
])('%s is changed where it stands', (_, before, name, value, after) => {
  const app = project();
  app.encrypt('secrets.yaml', before);
  app.ok(['set', name, value]);
  expect(app.plaintextOf('secrets.yaml')).toBe(after);
});

test('a value that a YAML merge lends is changed for that mapping alone', () => {
  const app = project();
  app.encrypt('secrets.yaml', 'base: &base\n  host: a\nprod:\n  <<: *base\n');
  app.ok(['set', 'PROD_HOST', 'b']);
  expect(app.loaded()).toEqual({ BASE_HOST: 'a', PROD_HOST: 'b' });
  app.ok(['unset', 'PROD_HOST']);
  expect(app.loaded()).toEqual({ BASE_HOST: 'a' });
});

test('a name that is repeated can be emptied and removed', () => {
  const app = project();
  app.encrypt('secrets.env', 'A=1\nexport A=2\nB=1\nB=2\n');
  app.ok(['set', 'A', '']);
  app.ok(['unset', 'B']);
  expect(app.loaded()).toEqual({ A: '' });
});

test('in a whole-file secret the other lines stay as they were typed', () => {
  const app = project();
  const binary = ['--input-type', 'binary', '--output-type', 'binary'];
  app.encrypt('.env.development', '# note\r\nA="one\r\ntwo"\r\n\r\nB = 2\r\nC=3', binary);
  app.ok(['set', 'A', 'x']);
  app.ok(['unset', 'C']);
  app.ok(['set', 'D', '4']);
  expect(app.ok(['decrypt', ...binary, '.env.development']).stdout).toBe('# note\r\nA=x\r\n\r\nB = 2\r\nD=4\r\n');
});

test('select and prefix are undone', () => {
  const app = project(settings({ select: 'prod', prefix: 'APP_' }));
  app.encrypt('secrets.yaml', 'dev:\n    a: x\nprod:\n    a: x\n');
  app.ok(['set', 'APP_a', 'z']);
  app.ok(['set', 'APP_B', 'w']);
  expect(app.plaintextOf('secrets.yaml')).toBe('dev:\n    a: x\nprod:\n    a: z\n    B: w\n');
  expect(app.refused(['set', 'B', 'w'])).toContain('starts with APP_');
});

test('a selected text is changed as dotenv', () => {
  const app = project(settings({ select: 'env' }));
  app.encrypt('secrets.yaml', 'env: |\n    A=1\n');
  app.ok(['set', 'B', ' 2']);
  expect(app.loaded()).toEqual({ A: '1', B: ' 2' });
});

test.each(['sops', 'dotenv'])('the value suits the quoting %s', (quoting) => {
  const app = project(settings({ quoting }));
  app.encrypt('secrets.env', 'A=1\n');
  app.ok(['set', 'A', ' "a" # b']);
  expect(app.loaded()).toEqual({ A: ' "a" # b' });
});

test('a name is changed in its own file, and a new one goes in the highest-ranking', () => {
  const app = project();
  app.encrypt('secrets.env', 'A=1\n');
  app.encrypt('secrets.development.env', 'B=1\n');
  app.ok(['set', 'A', '2']);
  app.ok(['set', 'C', '3']);
  expect(['secrets.env', 'secrets.development.env'].map(app.plaintextOf)).toEqual(['A=2\n', 'B=1\nC=3\n']);
});

test('between files of one rank a new name needs -f, and a shared one is changed in both', () => {
  const app = project();
  app.encrypt('secrets.env', 'A=1\n');
  app.encrypt('secrets.json', '{"A":"1"}');
  expect(app.refused(['set', 'B', '1'])).toMatch(/secrets.env or secrets.json\nChoose the file with -f/);
  app.ok(['set', 'B', '1', '-f', 'secrets.json']);
  app.ok(['set', 'A', '2']);
  expect(app.loaded()).toEqual({ A: '2', B: '1' });
});

test("--env makes that environment's file beside the general one, which it leaves alone", () => {
  const app = project({ '.git/HEAD': '', 'src/app.js': '' });
  app.encrypt('secrets.yaml', 'A: dev\n');
  const { stderr } = app.ok(['set', 'A', 'live', '--env', 'production'], { cwd: 'src' });
  expect(stderr).toContain(DEMO_RECIPIENT);
  expect(['secrets.yaml', 'secrets.production.yaml'].map(app.plaintextOf)).toEqual(['A: dev\n', 'A: live\n']);
});

test('a mistyped DOTSOPS_ENV makes no file, and --env never writes to a configured path', () => {
  const app = project();
  app.encrypt('secrets.env', 'A=1\n');
  expect(app.refused(['set', 'A', '2'], { env: { DOTSOPS_ENV: 'prodution' } })).toContain('FILE_NOT_FOUND');
  expect(app.refused(['set', 'A', '2', '--env', 'live'], { env: { DOTSOPS_PATH: 'secrets.env' } })).toContain('-f');
  expect([fs.readdirSync(app.folder), app.loaded()]).toEqual([['secrets.env'], { A: '1' }]);
});

test.each([
  ['secrets.env', ['A=hunter2'], '', 'NAME VALUE'],
  ['secrets.env', ['sops_mac', 'hunter2'], '', 'metadata'],
  ['secrets.env', ['#A', 'hunter2'], '', "can't hold its name"],
  ['secrets.env', ['A'], 'hunter2\0', 'NUL'],
  ['secrets.env', ['A'], Buffer.from('hunter2\xe9', 'latin1'), 'UTF-8'],
  ['secrets.yaml', ['db', 'hunter2'], '', 'a branch'],
  ['secrets.yaml', ['sops', 'hunter2'], '', 'metadata'],
])('in %s, set %j is refused and changes nothing', (name, args, input, reason) => {
  const app = project();
  app.encrypt(name, name.endsWith('env') ? 'A=1\n' : 'db:\n  a: 1\n');
  const before = app.read(name);
  const message = app.refused(['set', ...args], { input });
  expect(message).toContain(reason);
  expect(message).not.toContain('hunter2');
  expect(app.read(name)).toBe(before);
});

test('a store that is only loaded is not written to', () => {
  const app = project({ 'credentials/A': '1' });
  expect(app.refused(['set', 'A', '2', '-f', 'dir:credentials'])).toContain('can read but not change');
});

test.each([[['set', 'secrets.env', 'A']], [['set', 'secrets.env', 'A', '2']], [['unset', 'secrets.env', 'A']]])(
  '%j changes nothing, and points to -f',
  (args) => {
    const app = project();
    app.encrypt('secrets.env', 'A=1\n');
    expect(dotsops(app, args).stderr).toContain(`dotsops ${args[0]} -f FILE NAME`);
    expect(app.loaded()).toEqual({ A: '1' });
  },
);

test('for a file that is not there, the suggested command makes it', () => {
  const app = project();
  expect(app.refused(['set', '-f', 'app.yaml', 'A', '1'])).toContain('make it with: dotsops init -f app.yaml');
  app.ok(['init', '-f', 'app.yaml']);
  app.ok(['set', '-f', 'app.yaml', 'A', '1']);
  expect(app.ok(['get', '-f', 'app.yaml', 'A']).stdout).toBe('1\n');
});
