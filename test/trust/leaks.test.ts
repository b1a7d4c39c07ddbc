import { createHash } from 'node:crypto';
import util from 'node:util';
import { expect, test } from 'vitest';
import { allCommands } from '../../src/cli/commands';
import * as sync from '../../src/entries/index';
import * as promises from '../../src/entries/promises';
import * as web from '../../src/entries/web';
import * as write from '../../src/entries/write';
import { runProgram } from '../../src/platform/foreground';
import { project } from '../support/demo-project';
import { DEMO_KEY } from '../support/fixtures';
import { DEMO_RECIPIENT, loadIn, sealed } from '../support/stores';
import { ERROR_CODES } from './support/codes';
import { linesFor, NEWCOMER, rulesFor, SURROUNDINGS } from './support/commands';
import { filesBelow, restore, watched } from './support/watched';

const SECRET = 'Zq7marked9Xv4secret2Kp';
const OWN_KEY = /AGE-SECRET-KEY-1\w+/.exec(DEMO_KEY)?.[0] ?? '';

/** Pieces too, since a message may cut what it quotes. */
const MARKS = [
  ...[
    SECRET.slice(0, 6),
    SECRET.slice(-6),
    btoa(SECRET).slice(0, 12),
    Buffer.from(SECRET).toString('hex').slice(0, 16),
  ],
  ...['sha256', 'sha512'].map((hash) => createHash(hash).update(SECRET).digest('hex').slice(0, 12)),
  ...[OWN_KEY, NEWCOMER.identity].flatMap((key) => [key.slice(16, 28), key.slice(-24, -12)]),
].map((mark) => mark.toLowerCase());

const leaksIn = (text: string) =>
  text.split('\n').filter((line) => MARKS.some((mark) => line.toLowerCase().includes(mark)));

const encrypted = (name: string, plaintext: string | object) =>
  write.encrypt(name, plaintext, { recipients: [DEMO_RECIPIENT] });
const SOUND = await encrypted('secrets.env', `# ${SECRET}\nA=${SECRET}\nB="${SECRET}\\n"\n`);
const SOUND_YAML = await encrypted('secrets.yaml', { A: SECRET });

type Situation = [what: string, file: string, content: string | Uint8Array, env?: Record<string, string>];

const SITUATIONS: Situation[] = [
  ['a sound file', 'secrets.env', SOUND, { DOTSOPS_DEBUG: '1' }],
  [
    'keys that are wrong, mistyped or misplaced',
    'secrets.env',
    SOUND,
    {
      SOPS_AGE_KEY: `${NEWCOMER.identity}\n${OWN_KEY.slice(0, -1)}`,
      SOPS_AGE_KEY_FILE: OWN_KEY,
      SOPS_AGE_SSH_PRIVATE_KEY_FILE: NEWCOMER.identity,
      SOPS_AGE_KEY_CMD: `sh -c 'echo "$HELD"; echo "$HELD" >&2; exit 1'`,
      HELD: OWN_KEY,
      DOTSOPS_DEBUG: '1',
    },
  ],
  ['a value pasted over its ciphertext', 'secrets.env', SOUND.replace(/^B=.*/m, `B=${SECRET}`)],
  ['a value removed', 'secrets.env', SOUND.replace(/^B=.*\n/m, '')],
  ['a value pasted as a line', 'secrets.env', `${SECRET}\n${SOUND}`],
  ['broken YAML', 'secrets.yaml', `B: "${SECRET}\nC: *${SECRET} [\n${SOUND_YAML}`],
  ['a conflict', 'secrets.env', `<<<<<<< a\nA=${SECRET}\n=======\n>>>>>>> b\n${SOUND}`],
  ['a plaintext', 'secrets.env', `A=${SECRET}\n`],
  ['two keys with one name', 'secrets.yaml', await encrypted('a.yaml', { A: SECRET, B_C: SECRET, b: { c: SECRET } })],
  ['a NUL in a value', 'secrets.json', await encrypted('a.json', { A: `${SECRET}\0${SECRET}` })],
  ['broken JSON in an age file', 'a.json.age', await sealed(`{"A": ${SECRET}}`)],
];

/** They are asked for the values, so their stdout may hold them if they succeed. */
const PRINT_VALUES = /^(?:get|export|decrypt|diff --values) /;

test.each(SITUATIONS)('no command lets a secret out of %s', (_, file, content, env) => {
  const box = project({ ...SURROUNDINGS, [file]: content });
  const planted = filesBelow(box.folder);
  const asExplained = [
    ['diff', file],
    ['check', '--json'],
    ['access', 'list'],
    ['whoami'],
    ['seal', file],
    ['unseal', '-o', '/dev/null', file],
  ];
  for (const line of [...Object.values(linesFor(file)), ...asExplained]) {
    restore(box, planted);
    const { status, stdout, stderr, children, foldersLeft } = watched(box, line, { env: { EDITOR: 'false', ...env } });
    const isInstalled = (name: string) => status === 0 && name.startsWith('.installed.');
    // A merge that fails keeps each side as it was, between markers.
    const isAsPlanted = (name: string) => leaksIn(planted[name] ?? '').length > 0;
    const files = Object.entries({ ...filesBelow(box.folder), ...filesBelow(box.home, '~/') })
      .filter(([name, text]) => leaksIn(text).length > 0 && !isInstalled(name) && !isAsPlanted(name))
      .map(([name]) => name);
    const shown = status === 0 && PRINT_VALUES.test(line.join(' ')) ? stderr : stdout + stderr;
    const leaks = [...leaksIn(shown), ...leaksIn(children.join('\n')), ...files];
    expect.soft([...leaks, ...foldersLeft.filter((left) => !left.includes('.installed.'))], line.join(' ')).toEqual([]);
    expect.soft(stderr, line.join(' ')).not.toContain('unexpected failure');
  }
});

test('an edit that is refused leaves no plaintext, and quotes none', () => {
  const box = project({ ...SURROUNDINGS, 'secrets.yaml': SOUND_YAML, typed: `A: "${SECRET}\n` });
  const { stderr, children, foldersLeft } = watched(box, ['edit', 'secrets.yaml'], { env: { EDITOR: 'cp typed' } });
  expect([stderr.includes('PARSE_ERROR'), children.includes('cp')]).toEqual([true, true]);
  expect([...leaksIn(stderr + children.join()), ...foldersLeft]).toEqual([]);
});

test('a private key that is typed in the place of any argument is not repeated', () => {
  const box = project({ ...SURROUNDINGS, 'secrets.env': SOUND });
  const planted = filesBelow(box.folder);
  const usual: Record<string, string[]> = {
    ...linesFor('secrets.env'),
    seal: ['seal'],
    unseal: ['unseal'],
    keygen: ['keygen'],
  };
  const byFlag = allCommands().flatMap(({ name, flags }) =>
    Object.keys(flags).flatMap((flag) =>
      flags[flag]?.value ? [[flag, [...(usual[name] ?? [name]), `--${flag}`, OWN_KEY]] as const] : [],
    ),
  );
  const byPlace = Object.keys(usual).map((name) => [name, OWN_KEY]);
  for (const line of [
    ...new Map(byFlag).values(),
    ...byPlace,
    [OWN_KEY],
    ['access', 'add', OWN_KEY],
    ['seal', '-i', OWN_KEY],
  ]) {
    restore(box, planted);
    const { stdout, stderr } = watched(box, [...line], { env: { EDITOR: 'false' } });
    expect.soft(leaksIn(stderr + stdout), line.join(' ')).toEqual([]);
  }
});

test('no error of any code holds a secret in its message, stack, cause or hidden fields', async () => {
  const box = project({ 'secrets.env': SOUND, '.sops.yaml': rulesFor(NEWCOMER.recipient), 'folder/a': '' });
  const own = { identity: OWN_KEY, quiet: true };
  const quoting = (validate: () => unknown) => ({ '~standard': { version: 1, vendor: 'test', validate } });
  const failing: object[] = [
    ...SITUATIONS.slice(2).map(([, file, source]) => ({ source, ...(file.endsWith('.age') && { format: 'json' }) })),
    { source: SOUND, identity: [NEWCOMER.identity, OWN_KEY.slice(0, -1)] },
    { source: SOUND, identity: undefined, identityFile: OWN_KEY },
    { source: SOUND, required: ['C'] },
    { source: await encrypted('secrets.env', `A=${SECRET}\\n\n`) },
    { source: SOUND, timeout: SECRET },
    {
      source: SOUND,
      schema: quoting(() => ({
        issues: [
          { message: SECRET, path: ['A', SECRET] },
          { message: '', path: [SECRET] },
        ],
      })),
    },
    { source: SOUND, schema: quoting(() => JSON.parse(SECRET)) },
    { source: await sealed(`{"A":"${SECRET}","B":${'['.repeat(200)}`), format: 'json' },
    { path: box.at('absent.env') },
    { path: box.at('folder') },
    { path: OWN_KEY },
  ];
  const calls: (() => unknown)[] = [
    ...[sync, promises, web].flatMap((entry) =>
      failing.map((options) => () => entry.config({ ...own, processEnv: {}, ...options })),
    ),
    () => loadIn(box, 'vault:secret/app', { env: { VAULT_TOKEN: SECRET, VAULT_ADDR: `${SECRET}://` } }),
    () => write.encryptFile(box.at('secrets.env'), own),
    () => write.encrypt('a.env', { A: SECRET }, { recipients: [OWN_KEY] }),
    () => write.encrypt('a.env', { A: { B: SECRET } }, { recipients: [DEMO_RECIPIENT] }),
    () => write.set(box.at('secrets.env'), `A=${SECRET}`, SECRET, own),
    () => write.rotate(box.at('secrets.env'), { ...own, config: box.at('.sops.yaml') }),
    async () =>
      (await import('../../src/platform/replace')).replaceFiles([
        { path: box.at('folder'), bytes: Buffer.from(SECRET) },
      ]),
    () => runProgram([box.at('absent'), SECRET], { env: { A: SECRET } }),
  ];
  const codes = new Set<string>();
  for (const [index, call] of calls.entries()) {
    const error = await Promise.resolve()
      .then(call)
      .then(
        () => 'no failure',
        (thrown) => thrown,
      );
    expect.soft(error, `call ${index}`).toBeInstanceOf(sync.DotsopsError);
    expect.soft(leaksIn(util.inspect(error, { showHidden: true, depth: null })), `call ${index}`).toEqual([]);
    codes.add(error.code);
  }
  expect(codes).toEqual(new Set(ERROR_CODES));
});

test('the result of config shows names and no values, however it is logged', () => {
  const result = sync.config({ source: SOUND, identity: OWN_KEY, processEnv: {}, quiet: true });
  const logged = [
    util.inspect(result),
    util.format('%o %O %j %s', result, result, result, result),
    JSON.stringify({ result }),
  ];
  expect([result.parsed.A, leaksIn(logged.join('\n'))]).toEqual([SECRET, []]);
});
