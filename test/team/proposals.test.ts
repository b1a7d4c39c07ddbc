import fs from 'node:fs';
import { expect, test } from 'vitest';
import { decrypt } from '../../src/entries/index';
import { encrypt } from '../../src/entries/write';
import { steersProcess } from '../../src/team/proposals/accept';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

const NO_KEY = { env: { SOPS_AGE_KEY: undefined } };
const FOLDER = '.dotsops/proposals';
const [GENERAL, PRODUCTION] = ['secrets.env', 'secrets.production.yaml'];

async function project() {
  const app = await keyedProject();
  const recipients = [app.key.recipient];
  app.write(GENERAL, await encrypt(GENERAL, { A: 'old' }, { recipients }));
  app.write(PRODUCTION, await encrypt(PRODUCTION, { db: { password: 'old' } }, { recipients }));
  const waiting = () => fs.readdirSync(app.at(FOLDER)).map((name) => `${FOLDER}/${name}`);
  const propose = (...args: string[]) => {
    const { stderr } = app.cli(['propose', ...args, ...(args.includes('--env') ? [] : ['--general'])], NO_KEY);
    return /\.dotsops\S+\.json/.exec(stderr)?.[0] ?? expect.unreachable(stderr);
  };
  /** As anyone can who knows the recipient. */
  const forge = async (name: string, target: string, value = 'x', bound = target) => {
    const data = { name_unencrypted: name, target_unencrypted: target, value, binding: JSON.stringify([name, bound]) };
    app.write(`${FOLDER}/forged.json`, await encrypt('forged.json', data, { recipients }));
    return `${FOLDER}/forged.json`;
  };
  const data = (name: string, identity = app.key.identity) => decrypt({ path: app.at(name), identity });
  return { ...app, waiting, propose, forge, data };
}

type Project = Awaited<ReturnType<typeof project>>;

test('accept asks, says what is new and what is replaced, and stores each value where set would', async () => {
  const app = await project();
  app.propose('DB_PASSWORD', 'p-secret', '--env', 'production');
  app.propose('B', ' "b-secret"\n#');
  expect(app.cli(['accept']).status).toBe(1);
  expect(app.cli(['accept'], { input: 'n\n' }).stderr).toContain('Nothing was changed.');
  const { stderr } = app.cli(['accept'], { input: 'y\n' });
  expect(stderr).toContain(`B (new) in ${GENERAL}`);
  expect(stderr).toContain(`DB_PASSWORD (replaced) in ${PRODUCTION}`);
  expect(stderr).not.toContain('-secret');
  expect([app.data(GENERAL), app.data(PRODUCTION), app.waiting()]).toEqual([
    { A: 'old', B: ' "b-secret"\n#' },
    { db: { password: 'p-secret' } },
    [],
  ]);
});

test('accept names a target outside the working directory by its relative path', async () => {
  const app = await project();
  app.run('git', ['init', '-q']);
  app.propose('B', 'b');
  app.write('web/index.js', '');
  expect(app.cli(['accept', '--yes'], { cwd: app.at('web') }).stderr).toMatch(/B \(new\) in \.\..secrets.env/);
});

const tampered = (from: string | RegExp, to: string) => (app: Project) => {
  const file = app.propose('Z', 'x', '--env', 'production');
  app.write(file, app.read(file).replace(from, to));
  return file;
};

test.each<[string, string, (app: Project) => string | Promise<string>]>([
  ['retargeted', 'MAC_MISMATCH', tampered(PRODUCTION, GENERAL)],
  ['renamed', 'MAC_MISMATCH', tampered('"Z"', '"Y"')],
  ['cut short', 'PARSE_ERROR', tampered(/"sops".*/s, '')],
  ['bound to another target', 'MAC_MISMATCH', (app) => app.forge('Z', GENERAL, 'x', PRODUCTION)],
  ['for a file outside', 'not a file of this project', (app) => app.forge('Z', '../secrets.env')],
  ['for an absolute path', 'not a file of this project', (app) => app.forge('Z', app.at(GENERAL))],
  ['for a file that is not encrypted', "not one of the project's secrets files", (app) => app.forge('Z', '.sops.yaml')],
  ['for a file that is gone', 'no longer exists', (app) => app.forge('Z', 'secrets.staging.env')],
  ['too large', 'LIMIT_EXCEEDED', (app) => app.forge('Z', GENERAL, 'x'.repeat(2e6))],
  ['for a steering name', 'LD_PRELOAD changes how a process starts', (app) => app.forge('LD_PRELOAD', GENERAL)],
  [
    'for a link that leaves the project',
    "not one of the project's secrets files",
    (app) => {
      fs.symlinkSync(app.write('../other.env', app.read(GENERAL)), app.at('linked.env'));
      return app.forge('Z', 'linked.env');
    },
  ],
])('a proposal that is %s is refused by name, and a good one waits too', async (_, reason, make) => {
  const app = await project();
  const [good, before] = [app.propose('B', 'b'), app.read(GENERAL)];
  const bad = await make(app);
  const { status, stderr } = app.cli(['accept', '--yes']);
  expect([status, app.read(GENERAL), app.waiting().length]).toEqual([1, before, 2]);
  expect(stderr).toContain(reason);
  expect(stderr).toContain(bad);
  app.ok(['accept', '--reject', bad], NO_KEY);
  expect(app.waiting()).toEqual([good]);
});

test('a name that hides a steering one in dotenv syntax is not stored', async () => {
  const app = await project();
  await app.forge('export NODE_OPTIONS', GENERAL);
  expect([app.cli(['accept', '--yes']).status, app.data(GENERAL)]).toEqual([1, { A: 'old' }]);
});

test('steering names are told in any case, and --force takes one', async () => {
  const names = ['Path', 'node_options', 'DYLD_INSERT_LIBRARIES', 'DOTSOPS_PATH', 'BASH_ENV', 'API_PATH', 'LDAP_URL'];
  expect(names.filter((name) => !steersProcess(name))).toEqual(['API_PATH', 'LDAP_URL']);
  const app = await project();
  app.propose('NODE_OPTIONS', 'x');
  app.ok(['accept', '--yes', '--force']);
  expect(app.data(GENERAL)).toEqual({ A: 'old', NODE_OPTIONS: 'x' });
});

test('of two proposals for one name, one must be chosen', async () => {
  const app = await project();
  const [first, second] = [app.propose('A', '1'), app.propose('A', '2')];
  expect(app.cli(['accept', 'A', '--yes']).stderr).toContain('2 proposals wait for A');
  app.ok(['accept', second, '--yes']);
  expect([app.data(GENERAL), app.waiting()]).toEqual([{ A: '2' }, [first]]);
});

test('nothing on stdin is not proposed as an empty value', async () => {
  const app = await project();
  expect(app.cli(['propose', 'A'], NO_KEY).status).toBe(1);
  expect(fs.existsSync(app.at(FOLDER))).toBe(false);
});

test("a rule's encrypted_regex and mac_only_encrypted do not weaken a proposal", async () => {
  const app = await project();
  app.rules({ age: app.key.recipient, encrypted_regex: '^data$', mac_only_encrypted: true });
  expect(app.read(app.propose('A', 'a-secret'))).not.toMatch(/a-secret|mac_only/);
  app.ok(['accept', '--yes']);
  expect(app.data(GENERAL)).toEqual({ A: 'a-secret' });
});

test('a change of access reaches the proposals for its files, and a retargeted one gains nobody', async () => {
  const app = await project();
  const bob = await ageKey();
  const opens = (file: string) => app.cli(['decrypt', file], { env: { SOPS_AGE_KEY: bob.identity } }).status === 0;
  const files = [app.propose('B', 'b'), app.propose('C', 'c', '--env', 'production')];
  const retargeted = tampered(PRODUCTION, GENERAL)(app);
  expect(app.ok(['access', 'add', bob.recipient, '--env', 'development'])).toContain(`${retargeted} is left as it is`);
  expect(app.cli(['updatekeys', '-y', retargeted]).stderr).toContain('MAC_MISMATCH');
  expect(app.read(retargeted)).not.toContain(bob.recipient);
  expect(files.map(opens)).toEqual([true, false]);
  app.ok(['access', 'add', bob.recipient, '-f', files[1]]);
  expect([files[1], PRODUCTION].map(opens)).toEqual([true, true]);
  app.ok(['access', 'remove', bob.recipient]);
  expect(files.map(opens)).toEqual([false, false]);
});

test('a proposal that is moved under another .sops.yaml is not opened to its readers', async () => {
  const app = await project();
  const { recipient } = await ageKey();
  fs.mkdirSync(app.at('.git'));
  const file = app.propose('B', 'b');
  app.write('team/.sops.yaml', `creation_rules:\n  - age: ${recipient}\n`);
  app.write(`team/${file}`, app.read(file));
  expect(app.cli(['updatekeys', '-y', `team/${file}`]).stderr).toContain('MAC_MISMATCH');
  expect(app.read(`team/${file}`)).not.toContain(recipient);
});
