/** What the commands say of a checkout must hold for a start, in each package and from whichever folder they are run. */
import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

const SECRET = 'sk-9f8e7d6c5b4a39281706';

/** `settings` gives each folder's part of its package.json. */
async function checkout(encrypted: Record<string, string>, settings: Record<string, object> = {}) {
  const app = await keyedProject(encrypted);
  for (const [folder, dotsops] of Object.entries(settings))
    app.write(`${folder}/package.json`, JSON.stringify({ dotsops }));
  app.run('git', ['init', '-q']);
  return app;
}

function sshRecipient(): string {
  const point = generateKeyPairSync('ed25519').publicKey.export({ format: 'der', type: 'spki' }).subarray(-32);
  return `ssh-ed25519 ${Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'), point]).toString('base64')}`;
}

test('scan and check look for the secrets of a package that names its file in "path"', async () => {
  const files = { 'secrets.env': 'A=1\n', 'api/live.env': `TOKEN=${SECRET}\n` };
  const app = await checkout(files, { api: { path: 'live.env' } });
  app.write('api/index.js', `// ${SECRET}\n`);
  expect(app.cli(['scan'])).toMatchObject({ status: 1, stdout: expect.stringContaining('holds the secret TOKEN') });
  expect(app.ok(['check'])).toContain('holds the secret TOKEN');
});

test("DOTSOPS_PATH doesn't hide another package's secrets from scan", async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n', 'api/secrets.production.env': `TOKEN=${SECRET}\n` });
  app.write('api/index.js', `// ${SECRET}\n`);
  expect(app.cli(['scan'], { env: { DOTSOPS_PATH: 'secrets.env' } }).stdout).toContain('holds the secret TOKEN');
});

test("check at the root fails for a plaintext file in a package's path", async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n' }, { api: { path: 'live.env' } });
  app.write('api/live.env', `TOKEN=${SECRET}\n`);
  const stdout = expect.stringContaining('live.env:1: error: it is not encrypted');
  for (const cwd of ['api', '.']) expect(app.cli(['check'], { cwd })).toMatchObject({ status: 1, stdout });
});

test("check at the root applies a package's required, environments and quoting", async () => {
  const settings = { required: ['B'], environments: ['development', 'production'], quoting: 'standard' };
  const app = await checkout({ 'api/secrets.development.env': 'A="x"\n' }, { api: settings });
  for (const cwd of ['api', '.']) {
    const { status, stdout } = app.cli(['check'], { cwd });
    expect(status).toBe(1);
    expect(stdout.match(/the required B is not set/g)).toHaveLength(1);
    expect(stdout).toContain('the environment production has no file of its own');
    expect(stdout).not.toContain('depends on quoting');
  }
});

test("check at the root applies a package's select", async () => {
  const files = { 'api/secrets.yaml': 'app:\n  a: x\nother:\n  b-c: x\n  b_c: y\n' };
  const app = await checkout(files, { api: { select: 'app' } });
  expect(app.ok(['get', 'a'], { cwd: 'api' })).toBe('x\n');
  expect(app.ok(['check'])).toContain('0 errors, 0 warnings');
});

test('check --as passes test where a start needs no file for it', async () => {
  const files = { 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' };
  const app = await checkout(files, { '.': { environments: ['development', 'test', 'production'] } });
  expect(app.ok(['get', 'A', '--env', 'test'])).toBe('1\n');
  expect(app.ok(['check', '--env', 'test', '--as', app.key.recipient])).toContain('0 errors');
});

test("where test uses development's file, access add says so and the cure of check --as works", async () => {
  const app = await checkout(
    { 'secrets.development.env': 'A=1\n' },
    { '.': { environments: ['development', 'test'] } },
  );
  const { recipient } = await ageKey();
  expect(app.ok(['access', 'add', recipient, '--env', 'test'])).toContain(
    'they also need secrets.development.env, since test has no file of its own. Add it with --env development.',
  );
  const check = ['check', '--env', 'test', '--as', recipient];
  const [, cure = ''] = /run: dotsops (.*)/.exec(app.cli(check).stdout) ?? [];
  app.ok(cure.split(' '));
  expect(app.ok(check)).toContain('0 errors');
});

test('access add names a general file that the environment loads through extends', async () => {
  const files = { 'secrets.env': 'A=1\n', 'api/secrets.production.env': 'B=2\n' };
  const app = await checkout(files, { api: { extends: '..' } });
  const { recipient } = await ageKey();
  expect(app.ok(['access', 'add', recipient, '--env', 'production'])).toContain('they also need secrets.env');
});

test('an environment that is named like a template has readers like any other', async () => {
  const app = await checkout({ 'secrets.dist.env': 'A=1\n' }, { '.': { environments: ['development', 'dist'] } });
  const { recipient, identity } = await ageKey();
  const get = () => app.cli(['get', 'A', '--env', 'dist'], { env: { SOPS_AGE_KEY: identity } });
  app.ok(['access', 'add', recipient, '--env', 'dist']);
  expect(get().stdout).toBe('1\n');
  expect(app.ok(['check'])).toContain('0 errors');
  app.ok(['access', 'remove', recipient, '--env', 'dist']);
  expect(get().stderr).toContain('NO_KEY');
});

test.each([0, 1])('access remove is not done while the other form of an SSH key is a reader (%i)', async (first) => {
  const app = await checkout({ 'secrets.env': 'A=1\n' });
  const ssh = sshRecipient();
  const forms = [ssh, app.ok(['keygen', '--from-ssh', app.write('../key.pub', ssh)]).trim()];
  app.ok(['access', 'add', forms.join('\n')]);
  const [gone = '', other = ''] = first ? forms.toReversed() : forms;
  const said = app.ok(['access', 'remove', gone]);
  expect(said).toContain('the removal is not complete');
  expect(said).toContain('They can still read secrets.env: it is also encrypted for another form of the same SSH key.');
  expect(said.split('\n').find((line) => line.includes('dotsops access remove'))).toContain(other);
  expect(app.cli(['access', 'remove', gone]).stderr).toContain('another form of the same SSH key');
  expect(app.ok(['access', 'remove', other])).toContain('Done.');
});

test('access add -f writes a rule that matches, where SOPS_CONFIG lies in another folder', async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' });
  app.env.SOPS_CONFIG = app.write('config/sops.yaml', `creation_rules:\n  - age: ${app.key.recipient}\n`);
  app.ok(['access', 'add', (await ageKey()).recipient, '-f', 'secrets.env']);
  expect(app.ok(['check'])).toContain('0 errors');
});

test('accept asks for --force for a template, also while DOTSOPS_PATH names another file', async () => {
  const files = { 'secrets.env': 'A=1\n', 'secrets.production.env': 'URL=x\n' };
  const app = await checkout(files, { '.': { expand: ['URL'] } });
  app.ok(['propose', 'URL', 'https://example.com/$A', '--env', 'production']);
  expect(app.cli(['accept', '--yes'], { env: { DOTSOPS_PATH: 'secrets.env' } }).stderr).toContain('is in "expand"');
});

test.each(['sops', 'dotenv'])('set -f stores what a start with the quoting %s gives back', async (quoting) => {
  const app = await checkout({ 'secrets.env': 'A=1\n' }, { '.': { quoting } });
  for (const value of [' padded ', 'pa#ss']) {
    app.ok(['set', '-f', 'secrets.env', 'A', value]);
    expect(app.ok(['get', 'A'])).toBe(`${value}\n`);
  }
});

test('the commands that set suggests for an extended name work under a prefix', async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n' }, { api: { extends: '..', prefix: 'API_' } });
  const { stderr } = app.cli(['set', 'API_A', '2'], { cwd: 'api' });
  const commands = [...stderr.matchAll(/: dotsops (.*)/g)].map(([, line = '']) => line.split(' '));
  expect(commands).toHaveLength(2);
  for (const [index, command] of commands.entries()) {
    app.ok([...command, `new${index}`], { cwd: 'api' });
    expect(app.ok(['get', 'API_A'], { cwd: 'api' })).toBe(`new${index}\n`);
  }
});

test("migrate doesn't take one person's encrypted .env.local for an environment", async () => {
  const app = await checkout({ '.env.local': 'A=1\n' }, { '.': { local: true } });
  app.write('.env', 'B=2\n');
  app.ok(['migrate']);
  expect(JSON.parse(app.read('package.json')).dotsops.environments).toEqual(['development', 'test', 'production']);
});

test('access remove lists a secret of the root that only an app calls public, as scan looks for it', async () => {
  const app = await checkout({ 'secrets.env': `TOKEN=${SECRET}\n` }, { web: { extends: '..', public: ['TOKEN'] } });
  app.write('index.js', `// ${SECRET}\n`);
  expect(app.cli(['scan']).stdout).toContain('holds the secret TOKEN');
  const { recipient } = await ageKey();
  app.ok(['access', 'add', recipient]);
  expect(app.ok(['access', 'remove', recipient])).toContain('    TOKEN\n');
});

test('check warns of a SOPS file in which nothing is encrypted, if a value looks secret', async () => {
  const files = {
    'secrets.env': `PORT=3000\nTOKEN=${SECRET}\n`,
    'plain.env': `PORT=3000\nVITE_ID=${SECRET}\n`,
    'number.yaml': `password: 1234\nid: ${SECRET}\n`,
    'partly.env': `password=x\nID=${SECRET}\n`,
  };
  const app = await keyedProject(files, { encrypted_regex: '^password$' });
  const { findings } = JSON.parse(app.ok(['check', '--json'], { env: { SOPS_AGE_KEY: undefined } }));
  expect(findings).toMatchObject([{ file: 'secrets.env', line: 2, severity: 'warning', problem: 'plaintext-value' }]);
  expect(findings[0].message).toBe(
    'nothing in it is encrypted, because of encrypted_regex, but TOKEN looks like a secret',
  );
});

test("migrate doesn't count a name that it keeps from production as a difference", async () => {
  const app = await checkout({}, { '.': {} });
  app.write('.env', 'A=1\nDEBUG=1\n');
  app.write('.env.production', 'A=2\n');
  expect(app.cli(['migrate']).stderr).toContain(
    'dotenv-expand: 5. Values that differ: 0.\nValues left out on purpose, because .env is only for development and test: 1.',
  );
});

test('the advice for development names no environment, unless a start would choose another', async () => {
  const app = await keyedProject();
  const said = (args: string[], env = {}) => app.cli([...args, '--env', 'development'], { env }).stderr;
  expect(said(['init'])).toContain('\n  node --import dotsops/register app.js');
  expect(said(['set', 'A', '1'])).toContain('Load it with: node --import');
  expect(said(['set', 'A', '1'], { NODE_ENV: 'production' })).toContain('Load it with: DOTSOPS_ENV=development node');
});

test.each([
  ['quoting', { quoting: 'sops' }],
  ['expand', { expand: ['URL'] }],
])("a value that is read with -f comes with a warning that the project's %s was not applied", async (name, own) => {
  const app = await checkout({ 'secrets.env': 'A=1\nURL="x/$A"\n', 'other.env': 'URL=x\n' }, { '.': own });
  const commands = (...flags: string[]) => [
    ['get', 'URL', ...flags],
    ['export', '--format', 'json', ...flags],
    ['run', ...flags, '--', process.execPath, '-p', 'process.env.URL'],
  ];
  for (const command of commands('-f', 'secrets.env')) {
    const stderr = expect.stringContaining(`-f doesn't apply "${name}"`);
    expect(app.cli(command)).toMatchObject({ status: 0, stdout: expect.stringContaining('x/$A'), stderr });
  }
  for (const command of [...commands(), ...commands('-f', 'other.env')]) expect(app.cli(command).stderr).toBe('');
});

test('get -f gives no warning for a name that is no template, or once the quoting is given', async () => {
  const app = await checkout({ 'secrets.env': 'A=1\nURL=$A\n' }, { '.': { quoting: 'sops', expand: ['URL'] } });
  const result = app.cli(['get', 'A', '-f', 'secrets.env'], { env: { DOTSOPS_QUOTING: 'sops' } });
  expect(result).toMatchObject({ stdout: '1\n', stderr: '' });
});

test('run -f redacts in a project that redacts, by its own setting or one that it extends', async () => {
  const files = { 'secrets.env': 'A=1\n', 'live.env': `TOKEN=${SECRET}\nSITE=shop-4711.example\n` };
  const settings = { '.': { redact: true, public: ['SITE'] }, api: { extends: '..' }, odd: { redact: true, typo: 1 } };
  const app = await checkout(files, settings);
  const program = [process.execPath, '-p', 'process.env.TOKEN + " " + process.env.SITE'];
  const run = (cwd: string, env = {}) => app.ok(['run', '-f', app.at('live.env'), '--', ...program], { cwd, env });
  expect([run('.'), run('api')]).toEqual(Array(2).fill('[redacted TOKEN] shop-4711.example\n'));
  expect(run('odd')).toContain('[redacted TOKEN]');
  expect(run('.', { DOTSOPS_REDACT: '0' })).toContain(SECRET);
});

test('an encrypted template is no environment, unless the project lists it, but scan looks for its values', async () => {
  const files = { 'secrets.production.env': 'A=1\n', 'secrets.example.env': `TOKEN=${SECRET}\n` };
  const app = await checkout(files);
  const environments = () => JSON.stringify(JSON.parse(app.ok(['access', 'list', '--json'])).environments);
  expect(app.ok(['types'])).not.toContain('TOKEN');
  expect(environments()).not.toContain('example');
  app.write('index.js', `// ${SECRET}\n`);
  expect(app.cli(['scan']).stdout).toContain('holds the secret TOKEN');
  app.write('package.json', JSON.stringify({ dotsops: { environments: ['production', 'example'] } }));
  expect(app.ok(['types'])).toContain('TOKEN');
  expect(environments()).toContain('example');
});

test('what set and propose suggest is for the environment that was asked for', async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' });
  const env = { SOPS_AGE_KEY: (await ageKey()).identity };
  const suggested = (args: string[]) =>
    /dotsops (propose .*)/.exec(app.cli([...args, '--env', 'production'], { env, input: '' }).stderr)?.[1];
  expect(suggested(['propose', 'A'])).toBe("propose --env production A ''");
  const offer = suggested(['set', 'A', '3']) ?? '';
  app.ok(offer.split(' '), { env, input: '3' });
  app.ok(['accept', '--yes']);
  expect([app.ok(['get', 'A']), app.ok(['get', 'A', '--env', 'production'])]).toEqual(['1\n', '3\n']);
  app.write('.sops.yaml', 'creation_rules: []\n');
  expect(suggested(['set', 'A', '4'])).toBeUndefined();
});
