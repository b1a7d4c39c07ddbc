import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { parse } from 'dotenv';
import { expect, test } from 'vitest';
import { DEMO_RECIPIENT, project } from '../../support/demo-project';
import { fixturePath } from '../../support/fixtures';
import { ageKey } from '../../support/keys';
import { storeFixture } from '../../support/stores';

function newcomer(app = project()) {
  delete app.env.SOPS_AGE_KEY;
  app.env.XDG_CONFIG_HOME = app.home;
  return { ...app, keyFile: path.join(app.home, 'sops/age/keys.txt') };
}

test('from an empty folder, init and set are all that an app needs, and init again changes nothing', () => {
  const app = newcomer();
  expect(app.ok(['init']).stderr).toContain('dotsops set NAME');
  app.ok(['set', 'TOKEN', 'x']);
  const files = () => [app.keyFile, '.sops.yaml', 'secrets.development.env'].map(app.read);
  const before = files();
  expect(app.ok(['init']).stderr).toContain('Nothing is missing');
  expect([files(), app.loaded()]).toEqual([before, { TOKEN: 'x' }]);
  expect(fs.statSync(app.keyFile).mode & 0o777).toBe(0o600);
});

test.each([
  ['SOPS_AGE_KEY_CMD', 'cat key.txt'],
  ['SOPS_AGE_KEY_FILE', 'key.txt'],
])('a user whose key comes from %s gets no other', async (variable, value) => {
  const { identity, recipient } = await ageKey();
  const app = newcomer(project({ 'key.txt': identity }));
  app.env[variable] = value;
  app.ok(['init']);
  app.ok(['set', 'TOKEN', 'x']);
  expect([fs.existsSync(app.keyFile), app.read('.sops.yaml').match(/age1\w+/g)]).toEqual([false, [recipient]]);
});

test('a key command that fails stops init, which would otherwise make a second key', () => {
  const app = newcomer();
  app.env.SOPS_AGE_KEY_CMD = 'false';
  expect(app.refused(['init'])).toMatch(/NO_KEY.*SOPS_AGE_KEY_CMD.*status 1/);
  expect([app.keyFile, app.at('.sops.yaml')].filter(fs.existsSync)).toEqual([]);
});

test('a user who has a key gets no other', () => {
  const app = project();
  app.ok(['init']);
  expect(app.read('.sops.yaml')).toContain(DEMO_RECIPIENT);
  expect(fs.readdirSync(app.home)).toEqual([]);
});

test('a key file with no key in it keeps what it holds', () => {
  const app = newcomer();
  app.write(app.keyFile, '# mine');
  app.ok(['init']);
  expect(app.read(app.keyFile)).toMatch(/^# mine\n# created/);
});

test('someone who is no recipient gets a key and is told what to ask for', () => {
  const made = project();
  made.ok(['init']);
  const app = newcomer(made);
  const before = ['.sops.yaml', 'secrets.development.env'].map(app.read);
  const { stderr } = app.ok(['init']);
  expect(stderr).toContain(`dotsops access add ${/age1\w+/.exec(app.read(app.keyFile))}`);
  expect(['.sops.yaml', 'secrets.development.env'].map(app.read)).toEqual(before);
});

test("a new .sops.yaml keeps each existing file's recipients, and shows them", async () => {
  const { recipient } = await ageKey();
  const app = project({ 'secrets.production.env': 'A=1\n' });
  app.encrypt('secrets.env', 'A=1\n');
  app.ok(['encrypt', '--age', recipient, '-i', 'secrets.production.env']);
  expect(app.ok(['init']).stderr).toContain(recipient);
  expect(app.read('.sops.yaml')).toContain(`path_regex: ^secrets\\.production\\.env$\n    age: ${recipient}\n`);
  expect(app.read('.sops.yaml')).toContain(`path_regex: ^secrets\\.env$\n    age: ${DEMO_RECIPIENT}\n`);
});

test('a .sops.yaml with no rule for the new file is left alone', () => {
  const rules = `creation_rules:\n  - path_regex: ^cluster/\n    age: ${DEMO_RECIPIENT}\n`;
  const app = newcomer(project({ '.sops.yaml': rules }));
  expect(app.ok(['init']).stderr).toContain('No rule in .sops.yaml matches it');
  expect([app.read('.sops.yaml'), app.loaded()]).toEqual([rules, {}]);
});

test('the file that package.json names is the one that is made', () => {
  const app = project({ 'package.json': '{"dotsops":{"path":"app.yaml"}}' });
  app.ok(['init']);
  app.ok(['set', 'A', 'x']);
  expect(app.plaintextOf('app.yaml')).toBe('A: x\n');
});

const OLD = '# Database\nexport A=x # note\nB="two\n# lines"\nC=`tick`\nD=\' $x\'\nE: colon\nF=a\\nb\n';

test.each<[string, string | Buffer]>([
  ['LF', OLD],
  ['CRLF and a BOM', `\uFEFF${OLD.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\uFEFF${OLD}`, 'utf16le')],
])('--import keeps the values that dotenv gave and the comments, from a file with %s', (_, content) => {
  const app = project({ '.env': content });
  expect(app.ok(['init', '--import', '.env']).stderr).toContain('.env is still plaintext');
  expect(app.loaded()).toEqual(parse(OLD));
  expect(app.plaintextOf('secrets.development.env').match(/^#.*/gm)).toEqual(['# Database']);
});

test('--import adds to an existing file and replaces no value', () => {
  const app = project({ 'old.txt': 'A=other\nB=2\n' });
  app.encrypt('secrets.yaml', 'A: kept\n');
  expect(app.ok(['init', '--import', 'old.txt']).stderr).toContain('which was kept: A');
  expect(app.loaded()).toEqual({ A: 'kept', B: '2' });
});

test('a plaintext secrets.env is never overwritten: it gets an encrypted twin', () => {
  const app = project({ 'secrets.env': 'A=1\n' });
  expect(app.refused(['init'])).toContain('dotsops init --import secrets.env');
  app.ok(['init', '--import', 'secrets.env']);
  expect([app.read('secrets.env'), app.plaintextOf('secrets.enc.env'), app.loaded()]).toEqual([
    'A=1\n',
    'A=1\n',
    { A: '1' },
  ]);
});

test('--import with --env fills the file of that environment', () => {
  const app = project({ 'live.txt': 'A=live\n' });
  app.encrypt('secrets.env', 'A=dev\n');
  app.ok(['init', '--import', 'live.txt', '--env', 'production']);
  expect([app.loaded(), app.loaded({ env: { DOTSOPS_ENV: 'production' } })]).toEqual([{ A: 'dev' }, { A: 'live' }]);
});

test.each([fixturePath('armored.yaml.age'), fixturePath('app.json'), 'dir:credentials', 'agent.json'])(
  '--import gives the variables that the loader finds in %s',
  (store) => {
    const app = project({ 'credentials/tls.key': 'two\nlines\n', 'agent.json': '{"db":{"port":5432}}' });
    const expected = app.loaded({ env: { DOTSOPS_PATH: store, DOTSOPS_ALLOW_PLAINTEXT: '1' } });
    app.ok(['init', '--import', store]);
    expect(app.loaded()).toEqual(expected);
  },
);

test.each([
  ['absent.txt', 'FILE_NOT_FOUND'],
  ['prose.txt', 'has no variables'],
  ['latin1.txt', 'UTF-8'],
])('--import %s is refused before anything is made', (name, reason) => {
  const app = newcomer(project({ 'prose.txt': 'hello\n', 'latin1.txt': Buffer.from('A=\xe9\n', 'latin1') }));
  expect(app.refused(['init', '--import', name])).toContain(reason);
  expect([fs.readdirSync(app.folder).length, fs.readdirSync(app.home)]).toEqual([2, []]);
});

test.each([
  ['lockbox.yaml', { API_KEY: 'lock-1234', pem: 'line 1\nline 2\n', QUOTED: ' "naïve" ' }],
  ['credentials.yml.enc', { AWS_ACCESS_KEY_ID: 'cred-1234', AWS_REGIONS_1: 'us-east-2', port: '8080' }],
])("--import takes in R's %s", (name, variables) => {
  const masterKey = crypto.createHash('sha256').update('dotsops fixture').digest('hex');
  const app = project({ [name]: storeFixture(name), 'master.key': masterKey });
  app.ok(['init', '--import', name]);
  expect(app.loaded()).toMatchObject(variables);
});

test("a store that has one of discovery's names still gets a SOPS file", () => {
  const app = project({ 'secrets.yaml': storeFixture('lockbox.yaml') });
  app.ok(['init', '--import', 'secrets.yaml']);
  expect(app.plaintextOf('secrets.enc.yaml')).toContain('API_KEY: lock-1234\n');
});

test('an import names what dotenv dropped or would not expand, and shows no value', () => {
  const { stderr } = project({ '.env': 'A=hunter#2\nB=$(id)\nhunter\n' }).ok(['init', '--import', '.env']);
  expect(stderr).toMatch(/"#".*:\n {2}A\n.*as plain text.*:\n {2}B\n.*left out:\n {2}3\n/);
  expect(stderr).not.toContain('hunter');
});

test.each([
  ['.env', {}],
  ['.env.production', { DOTSOPS_ENV: 'production' }],
])('a start that finds only a plaintext %s suggests a command that brings its values along', (name, env) => {
  const app = project({ [name]: 'A=1\n' });
  const { stderr } = app.node(['--import', 'dotsops/register', '-e', ''], { env });
  app.ok(/: dotsops (.*)\n$/.exec(stderr)?.[1]?.split(' ') ?? []);
  expect(app.loaded({ env })).toEqual({ A: '1' });
});

const ENVIRONMENTS = ['development', 'test', 'production'];
const settingsOf = (app: ReturnType<typeof project>) => JSON.parse(app.read('package.json')).dotsops;

test('what is set after a plain init reaches development and test, and production does not start on it', () => {
  const app = project({ 'package.json': '{}' });
  app.ok(['init']);
  app.ok(['set', 'TOKEN', 'dev']);
  expect(settingsOf(app)).toEqual({ environments: ENVIRONMENTS, quoting: 'standard' });
  expect(app.loaded({ env: { NODE_ENV: 'test' } })).toEqual({ TOKEN: 'dev' });
  const start = app.node(['--import', 'dotsops/register', '-e', ''], { env: { NODE_ENV: 'production' } });
  expect(start.stderr).toContain('FILE_NOT_FOUND');
});

test('init -f secrets.env makes one file for everything, and lists nothing', () => {
  const app = project({ 'package.json': '{}' });
  app.ok(['init', '-f', 'secrets.env']);
  app.ok(['set', 'TOKEN', 'all']);
  expect([settingsOf(app), app.loaded({ env: { NODE_ENV: 'production' } })]).toEqual([undefined, { TOKEN: 'all' }]);
});

test.each([
  [['--env', 'staging'], { environments: [...ENVIRONMENTS, 'staging'] }],
  [['-f', 'secrets.production.env'], { environments: ENVIRONMENTS }],
  [['--env', 'test'], undefined],
])('beside a general file, init %j leaves the quoting alone and gives the settings %j', (flags, settings) => {
  const app = project({ 'package.json': '{}' });
  app.encrypt('secrets.env', 'A=1\n');
  app.ok(['init', ...flags]);
  expect(settingsOf(app)).toEqual(settings);
});

test('init keeps a list and a quoting that the project has chosen', () => {
  const dotsops = { environments: ['development', 'live'], quoting: 'dotenv' };
  const app = project({ 'package.json': JSON.stringify({ dotsops }) });
  app.ok(['init']);
  expect(settingsOf(app)).toEqual(dotsops);
});

test('init refuses two files, of which it would make only one', () => {
  expect(project().refused(['init', '-f', 'a.env', '-f', 'b.env'])).toContain('-f is given twice');
});

test('--import - reads stdin, and --force replaces the values of that environment alone', () => {
  const app = project();
  app.encrypt('secrets.development.env', 'A=dev\n');
  app.encrypt('secrets.production.env', 'A=old\nB=kept\n');
  app.ok(['init', '--import', '-', '--env', 'production', '--force'], { input: 'A=new\n' });
  expect([app.loaded(), app.loaded({ env: { DOTSOPS_ENV: 'production' } })]).toEqual([
    { A: 'dev' },
    { A: 'new', B: 'kept' },
  ]);
  expect(app.refused(['init', '--import', '-', '--force'], { input: '' })).toContain('has no variables');
});

test('an import with --dry-run names what it would change, and makes not even a key', () => {
  const app = newcomer(project({ 'package.json': '{}', 'new.env': 'A=new\nB=new\n' }));
  const dry = ['init', '--import', 'new.env', '--force', '--dry-run'];
  expect(app.ok(dry).stderr).toContain('Would add to secrets.development.env: A, B');
  expect([fs.readdirSync(app.folder).sort(), fs.existsSync(app.keyFile)]).toEqual([['new.env', 'package.json'], false]);
  app.ok(['init']);
  app.ok(['set', 'A', 'old']);
  expect(app.ok(dry).stderr).toContain('Would replace in secrets.development.env: A');
  expect(app.loaded()).toEqual({ A: 'old' });
});

test("a file's name neither invents an environment nor overrules the one that was chosen", () => {
  const app = project({ 'package.json': '{}', '.env.prod': 'A=live\n', '.env.production': 'A=live\n' });
  app.ok(['init']);
  expect(app.refused(['init', '--import', '.env.prod'])).toContain('the project has development, test, production');
  const env = { DOTSOPS_ENV: 'development' };
  expect(app.refused(['init', '--import', '.env.production'], { env })).toContain('DOTSOPS_ENV is development');
  expect(app.refused(['set', 'A', '1', '-f', 'secrets.development.env', '--env', 'production'])).toContain(
    'give one of them',
  );
  expect(app.refused(['set', 'A'], { input: '\r\n' })).toContain('the input is empty');
  expect([fs.readdirSync(app.folder).filter((name) => name.startsWith('secrets')), app.loaded()]).toEqual([
    ['secrets.development.env'],
    {},
  ]);
});
