/** Files below the limits, each shaped to overflow the stack or take minutes if some step is recursive or quadratic. */
import { expect, test } from 'vitest';
import { encrypt } from '../../src/entries/write';
import { project } from '../support/demo-project';
import { DEMO_RECIPIENT, sealed } from '../support/stores';
import { capped } from './support/capped';
import { type CommandName, linesFor, SURROUNDINGS } from './support/commands';

const repeated = (count: number, part: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => part(index)).join('');

/** More than a call can take as arguments. */
const MANY = 140_000;
const LONG = 400_000;

const EVERY = Object.keys(linesFor('')) as CommandName[];

function expectNoCrash(box: ReturnType<typeof project>, line: string[]) {
  const { crash, said } = capped(box, line, { env: { EDITOR: 'true' } });
  expect.soft(crash, `${line[0]}: ${said}`).toBeUndefined();
  return said;
}

const nested = (levels: number): object => (levels === 1 ? { a: 1 } : { a: nested(levels - 1) });

test.for<[string, string, string, CommandName[]]>([
  ['100 levels', 'secrets.yaml', JSON.stringify({ A: 1, ...nested(100) }), EVERY],
  ['10,000 values', 'secrets.yaml', `A: 1\n${repeated(10_000, (n) => `K${n}: v\n`)}`, EVERY],
  ['a value of 8 MB', 'secrets.env', `A=1\nB="${'x '.repeat(4e6)}"\n`, ['init', 'export', 'set', 'check', 'merge']],
  ['one name on every other line', 'secrets.env', repeated(40_000, (n) => `A=\nK${n}=\n`), ['set', 'unset']],
  ['many comments', 'secrets.yaml', `${'#\n'.repeat(MANY)}A: [1]\n`, ['decrypt', 'rotate']],
  [
    'blank lines and spaces',
    'secrets.env',
    `A=x${' '.repeat(LONG)}x\n${' \n'.repeat(LONG)}B=1\n`,
    ['init', 'set', 'export'],
  ],
  ['other line separators', 'secrets.env', `A=lastmodified${'\u2028'.repeat(LONG)}x\n`, ['set']],
  ['what starts like ciphertext', 'secrets.env', `A=1\nB_unencrypted=${'ENC[AES256_GCM,'.repeat(MANY)}\n`, ['set']],
  [
    'one long name among short ones',
    'secrets.ini',
    `A=1\n${'k'.repeat(LONG)}=1\n${repeated(5000, (n) => `K${n}=v\n`)}`,
    ['set'],
  ],
  ['a long base-60 number', 'secrets.yaml', `A: 1\nB_unencrypted: "1${':1'.repeat(5e6)}x"\n`, ['decrypt']],
])('a file with %s is encrypted and used', { timeout: 600_000 }, ([, name, plaintext, commands]) => {
  const box = project({ ...SURROUNDINGS, [name]: plaintext });
  if (commands.includes('init')) expectNoCrash(box, linesFor(name).init);
  expect(capped(box, ['encrypt', '-i', name])).toMatchObject({ status: 0, crash: undefined });
  for (const command of commands) if (command !== 'init') expectNoCrash(box, linesFor(name)[command]);
});

test('a mistyped name is answered among very many, or beside a very long one', async () => {
  const box = project({ 'a.age': await sealed(`${repeated(MANY, (n) => `K${n}=\n`)}${'k'.repeat(2e7)}=\n`) });
  expect(expectNoCrash(box, ['get', `K7${'x'.repeat(60)}`, '-f', 'a.age'])).toContain('MISSING_VARIABLE');
});

const SOUND = JSON.parse(await encrypt('a.json', { A: 1 }, { recipients: [DEMO_RECIPIENT] }));
const withMetadata = (fields: object) => JSON.stringify({ ...SOUND, sops: { ...SOUND.sops, ...fields } });

test('a file with very many recipients is listed, checked and brought into line', { timeout: 600_000 }, () => {
  const strangers = Array.from({ length: MANY }, (_, n) => ({ recipient: `age1${n}`, enc: '' }));
  const box = project({ ...SURROUNDINGS, 'secrets.json': withMetadata({ age: [...SOUND.sops.age, ...strangers] }) });
  const { get, diff, check, rotate, updatekeys } = linesFor('secrets.json');
  for (const line of [get, diff, check, ['access', 'list'], rotate, updatekeys]) expectNoCrash(box, line);
  expect(JSON.parse(box.read('secrets.json')).sops.age).toMatchObject([{ recipient: DEMO_RECIPIENT }]);
});

test.each([
  ['backtracks', '^(a+)+$'],
  ['nests deeply', `${'('.repeat(50_000)}a${')'.repeat(50_000)}`],
  ['expands to millions of steps', 'a{1000}'.repeat(20_000)],
])('a regex that %s holds nothing up', (_, pattern) => {
  const file = withMetadata({ unencrypted_suffix: undefined, unencrypted_regex: pattern });
  const box = project({ 'secrets.json': file.replace('{', `{"${'a'.repeat(60)}b":"",`) });
  expect(expectNoCrash(box, ['get', 'A'])).toMatch(/^1\n$|LIMIT_EXCEEDED/);
});

test.each(['lastmodified', 'mac_only_encrypted', 'unencrypted_suffix', 'age'])(
  'a mapping as %s crashes nothing',
  (field) => {
    const odd = { toString: 1 };
    const box = project({
      'secrets.json': withMetadata({ [field]: field === 'age' ? [{ recipient: odd, enc: odd }] : odd }),
      '.sops.yaml': JSON.stringify({ creation_rules: [{ path_regex: odd, age: DEMO_RECIPIENT }] }),
    });
    const { get, diff, check } = linesFor('secrets.json');
    for (const line of [get, diff, check]) expectNoCrash(box, line);
  },
);

const LONG_KEY = 'k'.repeat(LONG);

test.each([
  ['JSON', 'secrets.json', JSON.stringify({ [LONG_KEY]: Array(20_000).fill(1) })],
  ['YAML', 'secrets.yaml', `? ${LONG_KEY}\n: [${'1,'.repeat(20_000)}]\n`],
  ['aliased YAML', 'secrets.yaml', `a: &a\n  ? ${LONG_KEY}\n  : 1\nb: [${'*a,'.repeat(20_000)}]\n`],
  ['INI', 'secrets.ini', `[${LONG_KEY}]\n${repeated(20_000, (n) => `K${n}=1\n`)}`],
])('%s whose names would fill gigabytes is refused', async (_, name, plaintext) => {
  const box = project({ ...SURROUNDINGS, [name]: plaintext, [`${name}.age`]: await sealed(plaintext) });
  for (const line of [
    ['encrypt', name],
    ['diff', name],
    ['list', '-f', `${name}.age`],
  ])
    expect.soft(expectNoCrash(box, line)).toContain('LIMIT_EXCEEDED');
});

test.each([
  ['comments that each open a mapping', `B: {\n${' #{\n'.repeat(MANY)}]\n`, /PARSE_ERROR/],
  ['a large branch whose name is repeated', `a:\n${'  - 1\n'.repeat(LONG)}${'a: 1\n'.repeat(20_000)}`, /^a {2}/],
])('YAML with %s is read in one pass', async (_, plaintext, outcome) => {
  const box = project({ 'a.yaml.age': await sealed(plaintext) });
  expect(expectNoCrash(box, ['list', '-f', 'a.yaml.age'])).toMatch(outcome);
});

test('a chain of 20,000 generators is made in order', async () => {
  const chain = Array.from({ length: 20_000 }, (_, n) => [
    `G${n}`,
    { random: 1, needs: n < 19_999 ? [`G${n + 1}`] : [] },
  ]);
  const manifest = JSON.stringify({ dotsops: { generators: Object.fromEntries(chain) } });
  const box = project({ 'secrets.json': JSON.stringify(SOUND), 'package.json': manifest });
  expect(expectNoCrash(box, ['generate'])).toMatch(/^made {2}G19999.*made {2}G0: G0\n$/s);
});
