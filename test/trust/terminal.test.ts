import { expect, test } from 'vitest';
import { encrypt } from '../../src/entries/write';
import { project } from '../support/demo-project';
import { DEMO_RECIPIENT, sealed } from '../support/stores';
import { linesFor, NEWCOMER, SURROUNDINGS } from './support/commands';
import { filesBelow, restore, watched } from './support/watched';

/** Sets the window's title, starts a C1 sequence, turns the text around, overwrites the line and forges another. */
const HOSTILE = 'x\u001b]0;t\u0007\u009b2J\u202e\ry\nFORGED';

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it finds
const STEERS = /[\u0000-\u0008\u000b-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/;
const steeringIn = (text: string) => text.split('\n').filter((line) => STEERS.test(line));
const forgedIn = (text: string) => text.split('\n').filter((line) => line.startsWith('FORGED'));

const encrypted = (data: object) => encrypt('a.json', { A: HOSTILE, ...data }, { recipients: [DEMO_RECIPIENT] });
const SOUND = await encrypted({ [HOSTILE]: '1', B_unencrypted: HOSTILE });
const withMetadata = (fields: object) =>
  JSON.stringify({ ...JSON.parse(SOUND), sops: { ...JSON.parse(SOUND).sops, ...fields } });
const [OURS] = JSON.parse(SOUND).sops.age;
const OTHERS = {
  age: [{ recipient: HOSTILE, enc: HOSTILE }],
  pgp: [{ fp: HOSTILE }],
  [HOSTILE]: [{ [HOSTILE]: HOSTILE }],
};
const settings = (dotsops: object) => ({ 'package.json': JSON.stringify({ dotsops }) });

/** Their stdout is the file's own data, exact unless it is a terminal. */
const PRINT_DATA = /^(?:get|export|decrypt|encrypt|diff) /;

test.each<[string, string, string | Uint8Array, object?]>([
  ['names and values', 'secrets.json', SOUND],
  ["a file's name", `${HOSTILE}.json`, SOUND],
  ["a plaintext's name and content", `${HOSTILE}.json`, JSON.stringify({ A: HOSTILE })],
  ['names that collide', 'secrets.json', await encrypted({ a: { [HOSTILE]: 1, [`${HOSTILE.toUpperCase()}`]: 2 } })],
  ['a name that was added', 'secrets.json', SOUND.replace('{', `{${JSON.stringify(`${HOSTILE}2`)}: 1,`)],
  ['recipients that we lack', 'secrets.json', withMetadata(OTHERS)],
  ['recipients beside ours', 'secrets.json', withMetadata({ ...OTHERS, age: [OURS, ...OTHERS.age] })],
  ["a file's rule", 'secrets.json', withMetadata({ unencrypted_suffix: HOSTILE })],
  ['an age file', 'secrets.env.age', await sealed(`A="${HOSTILE}"\n`)],
  [
    '.sops.yaml and package.json',
    'secrets.json',
    SOUND,
    {
      '.sops.yaml': JSON.stringify({ creation_rules: [{ path_regex: `${HOSTILE}|.`, age: HOSTILE }] }),
      ...settings({ files: { a: { from: HOSTILE } }, generators: { [HOSTILE]: {} } }),
    },
  ],
])('no command lets %s steer the terminal or forge a line', (_, file, content, others) => {
  const box = project({ ...SURROUNDINGS, [file]: content, ...others });
  const planted = filesBelow(box.folder);
  const reports = [
    ['diff', file],
    ['check', '--json'],
    ['access', 'list'],
    ['whoami'],
    ['access', 'remove', NEWCOMER.recipient],
    ['unseal', file],
  ];
  for (const line of [...Object.values(linesFor(file)), ...reports]) {
    restore(box, planted);
    const isData = PRINT_DATA.test(line.join(' ')) || line[0] === 'unseal';
    const env = { EDITOR: 'false', NO_COLOR: '1', DOTSOPS_DEBUG: '1', SPY_TERMINAL: isData ? '1' : '' };
    const { stdout, stderr } = watched(box, line, { env });
    const faults = [...steeringIn(stdout + stderr), ...forgedIn(isData ? stderr : stdout + stderr)];
    expect.soft(faults, line[0]).toEqual([]);
    expect.soft(stderr, line[0]).not.toContain('unexpected failure');
  }
});

test.each([
  { path: HOSTILE },
  { [HOSTILE]: 1 },
  { select: `none${HOSTILE}` },
  { required: [HOSTILE] },
  { identityFile: HOSTILE },
  { prefix: HOSTILE },
])('the setting %j steers nothing at a start', (given) => {
  const box = project({ 'secrets.json': SOUND, ...settings(given) });
  const { stderr } = box.node(['-r', 'dotsops/register', '-e', ''], { env: { DOTSOPS_DEBUG: '1' } });
  expect([...steeringIn(stderr), ...forgedIn(stderr)]).toEqual([]);
  expect(stderr).toContain('\\u001b');
});

test('a value is exact in a pipe, and spelled out on a terminal', async () => {
  const box = project({ 'secrets.json': await encrypted({ B: 'a\u001b[2J\tb\r\nc' }) });
  expect(watched(box, ['get', 'B']).stdout).toBe('a\u001b[2J\tb\r\nc\n');
  expect(watched(box, ['get', 'B'], { env: { SPY_TERMINAL: '1' } }).stdout).toBe('a\\u001b[2J\tb\r\nc\n');
});
