import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { encrypt } from '../../src/entries/write';
import { checkout, SECRET } from '../support/checkout';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

test('scan and check look for the secrets of a package that names its file in "path"', async () => {
  const files = { 'secrets.env': 'A=1\n', 'api/live.env': `TOKEN=${SECRET}\n` };
  const app = await checkout(files, { api: { path: 'live.env' } });
  app.write('api/index.js', `// ${SECRET}\n`);
  expect(app.cli(['scan'])).toMatchObject({ status: 1, stdout: expect.stringContaining('holds the secret TOKEN') });
  expect(app.cli(['check'])).toMatchObject({ status: 1, stdout: expect.stringContaining('holds the secret TOKEN') });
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
    expect(stdout).toContain('the environment "production" has no file of its own');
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

/** Under `unencrypted_regex` the same values stay in clear by request, and the MAC doesn't cover the setting. */
async function partlyEncrypted(text: string, name: string, recipient: string) {
  const made = await encrypt(name, text, { recipients: [recipient], unencryptedRegex: '^(PORT|TOKEN|VITE_ID|ID|id)$' });
  return Buffer.from(made)
    .toString()
    .replace(/unencrypted_regex(=|: ).*/, 'encrypted_regex$1^password$$');
}

test('check warns of a SOPS file in which nothing is encrypted, if a value looks secret', async () => {
  const files = {
    'secrets.env': `PORT=3000\nTOKEN=${SECRET}\n`,
    'plain.env': `PORT=3000\nVITE_ID=${SECRET}\n`,
    'number.yaml': `password: 1234\nid: ${SECRET}\n`,
    'partly.env': `password=x\nID=${SECRET}\n`,
  };
  const app = await keyedProject({}, { encrypted_regex: '^password$' });
  // dotsops refuses to make such files, but sops does not.
  for (const [name, text] of Object.entries(files))
    app.write(name, await partlyEncrypted(text, name, app.key.recipient));
  const { findings } = JSON.parse(app.ok(['check', '--json'], { env: { SOPS_AGE_KEY: undefined } }));
  expect(findings).toMatchObject([{ file: 'secrets.env', line: 2, severity: 'warning', problem: 'plaintext-value' }]);
  expect(findings[0].message).toBe(
    'nothing in it is encrypted, because of encrypted_regex, but TOKEN looks like a secret',
  );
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

test('check refuses what run refuses, also where path is a file: URL', async () => {
  const app = await keyedProject({ 'live.env': 'A=1\n' });
  app.write(
    'package.json',
    JSON.stringify({ dotsops: { path: pathToFileURL(app.at('live.env')).href, required: ['B'] } }),
  );
  expect(app.cli(['run', '--', 'true']).stderr).toContain('B is not set');
  expect(app.cli(['check'])).toMatchObject({ status: 1, stdout: expect.stringContaining('the required B is not set') });
});

const STAGES = {
  'secrets.development.env': 'DB=dev-db-41c9\nMAIL=dev-mail-41c9\nNEW=dev-new-41c9\n',
  'secrets.production.env': 'DB=live-db-41c9\n',
};
const NO_KEY = { env: { SOPS_AGE_KEY: undefined } };

test('an environment with no file yet is a warning, unless --env names it or --strict is given', async () => {
  const app = await checkout({ 'secrets.development.env': 'A=1\n' }, { '.': { environments: ['development', 'qa'] } });
  const statuses = [[], ['--strict'], ['--env', 'qa'], ['--env', 'development', '--env', 'qa'], ['--env', 'typo']];
  expect(statuses.map((flags) => app.cli(['check', ...flags], NO_KEY).status)).toEqual([0, 1, 1, 1, 1]);
  expect(app.ok(['check', '--env', 'development', '--strict'])).toContain('0 errors, 0 warnings');
});

test('each --as is checked', async () => {
  const app = await checkout(STAGES);
  const { recipient } = await ageKey();
  expect(app.cli(['check', '--as', recipient, '--as', app.key.recipient]).stdout).toContain(
    `${recipient} can't open it`,
  );
});

test('the names that an environment lacks are one entry, also under --env and with no key', async () => {
  const app = await checkout(STAGES);
  for (const flags of [[], ['--env', 'production']]) {
    expect(JSON.parse(app.ok(['check', '--json', ...flags], NO_KEY)).findings).toMatchObject([
      { file: 'secrets.production.env', message: 'production lacks names that another environment has: MAIL, NEW' },
    ]);
  }
});

test('findings of one kind in one file are one entry, and errors come last', async () => {
  const app = await checkout(STAGES);
  app.write('a.js', Array(8).fill('// live-db-41c9\n').join(''));
  const lines = app.cli(['check']).stdout.trimEnd().split('\n');
  expect(lines.filter((line) => /^\S/.test(line)).map((line) => line.split(': ').slice(0, 2).join(' '))).toEqual([
    'secrets.production.env:1 warning',
    'a.js:1 error',
    'Checked 2 encrypted files, 2 of them verified with a key 1 error, 1 warning.',
  ]);
  expect(lines).toContain('  and 3 more, which --json lists');
  expect(JSON.parse(app.cli(['check', '--json']).stdout).findings[1].others).toHaveLength(7);
});

test('a healthy project of 100 names and three environments gets one line', async () => {
  const lines = (name: string) =>
    Array.from({ length: 100 }, (_, at) => `NAME_${at}="${name} #${at} 5f3a9c\\n"\n`).join('');
  const environments = ['development', 'staging', 'production'];
  const app = await checkout(Object.fromEntries(environments.map((name) => [`secrets.${name}.env`, lines(name)])));
  expect(app.ok(['check', '--strict'])).toBe(
    'Checked 3 encrypted files, 3 of them verified with a key: 0 errors, 0 warnings.\n',
  );
});

test('with no key, it sees a name that was replaced in the text, and a required name that is missing', async () => {
  const app = await checkout(STAGES, { '.': {} });
  app.run('git', ['add', '-A']);
  app.run('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.com', 'commit', '-qm', 'first']);
  app.write('secrets.production.env', app.read('secrets.production.env').replace('DB=', 'DATABASE='));
  expect(app.cli(['check'], NO_KEY)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('dotsops rename DB DATABASE'),
  });
  expect(app.cli(['check', '--staged'], NO_KEY).status).toBe(0);
  app.run('git', ['checkout', '.']);
  app.write('package.json', JSON.stringify({ dotsops: { required: ['MAIL'] } }));
  expect(app.cli(['check'], NO_KEY).stdout).toContain('error: the required MAIL is not set in production');
  expect(app.cli(['check', '--staged'], NO_KEY).status).toBe(0);
});

test('a name in expand that no file has is found, in whichever package the file is', async () => {
  const app = await checkout({ 'api/secrets.env': 'A=1\nURL=$A\n' }, { '.': { expand: ['url'] }, api: {} });
  expect(app.cli(['check'], NO_KEY)).toMatchObject({ status: 1, stdout: expect.stringContaining('Write it as URL.') });
  app.write('package.json', JSON.stringify({ dotsops: { expand: ['URL'] } }));
  expect(app.ok(['check'])).toContain('0 errors, 0 warnings');
});

test("a folder with no package.json is held to no app's settings", async () => {
  const files = { 'secrets.production.env': 'DB=1\n', 'deploy/secrets.enc.yaml': 'kind: Secret\n' };
  const app = await checkout(files, { '.': { required: ['DB'], environments: ['production'] } });
  expect(app.ok(['check', '--strict'])).toContain('0 errors');
  fs.writeFileSync(app.at('deploy/package.json'), '{}');
  expect(app.cli(['check', '--env', 'production']).status).toBe(1);
});

test.each(['TOKEN', 'OTHER'])(
  "with no key, it sees another file's ciphertext that was pasted in as %s",
  async (name) => {
    const app = await checkout({
      'secrets.staging.env': 'TOKEN=staging-41c9d2e7\n',
      'secrets.production.env': `TOKEN=${SECRET}\n`,
    });
    app.run('git', ['add', '.']);
    app.run('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '-qm', 'Add secrets']);
    const [line = ''] = app.read('secrets.staging.env').split('\n');
    app.write('secrets.production.env', app.read('secrets.production.env').replace(/.*/, line.replace('TOKEN', name)));
    const { status, stdout } = app.cli(['check'], { env: { SOPS_AGE_KEY: undefined } });
    expect([
      status,
      stdout.includes(`${name} holds a ciphertext that was pasted in`),
      stdout.includes('same data key'),
    ]).toEqual([1, true, false]);
  },
);

test('--env fails for an environment that has a file, but that the list refuses', async () => {
  const app = await checkout({ 'secrets.prod.env': 'A=1\n' }, { '.': { environments: ['development'] } });
  expect(app.cli(['check', '--env', 'prod'])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('is not one of'),
  });
});
