import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import * as sync from '../../src/entries/index';
import * as promises from '../../src/entries/promises';
import * as web from '../../src/entries/web';
import { failure } from '../support/failure';
import { fixture, fixturePath, DEMO_KEY as identity, variablesIn } from '../support/fixtures';

const RULED = {
  name_public: 'a',
  token_secret: 'b',
  NESTED_INNER_SECRET_0: '1',
  NESTED_INNER_SECRET_1: '2.5',
  NESTED_OTHER: 'true',
};
const WHOLE = { WHOLE: 'first\nsecond', OTHER: 'x' };

const EXPECTED = {
  'app.env': {
    PLAIN: 'hello',
    DOUBLE: 'two\nlines',
    SINGLE: "it's",
    EXPORTED: 'spaced',
    HASH: 'pa#ss',
    EMPTY: '',
    UNICODE: 'grüße 🔑',
    PORT_unencrypted: '8080',
  },
  'app.yaml': {
    api_key: 'top',
    DATABASE_READ_URL: 'postgres://localhost/app',
    DATABASE_PORT: '5432',
    DATABASE_RATIO: '0.5',
    DATABASE_TLS: 'true',
    big: '9007199254740993',
    huge: '1000000000000000000000',
    issued: '2024-02-29T10:00:00.5+01:00',
    HOSTS_0: 'a',
    HOSTS_1: 'b',
    empty: '',
    DEFAULTS_HOST: 'shared',
    DEFAULTS_USER: 'shared',
    PROD_HOST: 'shared',
    PROD_USER: 'own',
    CLEAR_UNENCRYPTED_MODE: '420',
    CLEAR_UNENCRYPTED_DAY: '2020-01-01T00:00:00Z',
    CLEAR_UNENCRYPTED_ANSWER: 'yes',
    CLEAR_UNENCRYPTED_LOOKS: 'ENC[AES256_GCM,data:no,iv:no,tag:no,type:str]',
  },
  'app.json': {
    b: 'first',
    10: 'ten',
    2: 'two',
    DATABASE_PORT: '5432',
    DATABASE_RATIO: '0.5',
    DATABASE_TLS: 'false',
    DATABASE_TAGS_0: 'x',
    DATABASE_TAGS_2: 'z',
    ['__proto__']: 'ordinary',
    CLEAR_UNENCRYPTED_SMALL: '0.0000001',
    CLEAR_UNENCRYPTED_TEXT: 'a "quoted" <word>',
  },
  'app.ini': {
    top: 'level',
    DATABASE_READ_URL: 'postgres://localhost/app',
    DATABASE_NOTE_UNENCRYPTED: 'has # and ;',
    A_B_KEY: 'colon',
    DATABASE_PORT: '5432',
  },
  'documents.yaml': { first: 'one', SHARED_KEPT: '1', SHARED_LIST_0: 'z' },
  'whole.txt': WHOLE,
  'whole.age': WHOLE,
  'unencrypted_suffix.yaml': RULED,
  'encrypted_suffix.yaml': RULED,
  'unencrypted_regex.yaml': RULED,
  'encrypted_regex.yaml': RULED,
  'unencrypted_comment_regex.yaml': RULED,
  'encrypted_comment_regex.yaml': RULED,
  'mac_only_encrypted.yaml': RULED,
};

describe.each(Object.entries({ sync, promises, web }))('the %s entry', (_, entry) => {
  test.each(Object.entries(EXPECTED))('loads %s, telling its format from its content', async (name, expected) => {
    const processEnv = {};
    const { parsed } = await entry.config({ source: fs.readFileSync(fixturePath(name)), identity, processEnv });
    expect(Object.entries(parsed).sort()).toEqual(Object.entries(expected).sort());
    expect(Object.entries(processEnv).sort()).toEqual(Object.entries(expected).sort());
  });

  test('decrypts to nested, typed data', async () => {
    expect(await entry.decrypt({ source: fixture('app.yaml'), identity })).toMatchObject({
      database: { port: 5432, ratio: 0.5, tls: true },
      big: 9007199254740993n,
      hosts: ['a', 'b'],
      nothing: null,
      prod: { host: 'shared', user: 'own' },
    });
  });

  test('gives the exact bytes of a whole-file secret', async () => {
    const bytes = await entry.decryptBytes({ source: fixture('whole.txt'), identity });
    expect(bytes).toEqual(new Uint8Array(fs.readFileSync(fixturePath('plain/whole.txt'))));
  });
});

const RESAVED: Record<string, (text: string) => string | Buffer> = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'trailing spaces': (text) => text.replaceAll('\n', ' \n'),
  'a BOM': (text) => `\uFEFF${text}`,
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE and CRLF': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le').swap16(),
  'no last line feed': (text) => text.trimEnd(),
  'blank lines': (text) => `\n\n${text.replaceAll('\n', '\n\n')}`,
  'plain comments': (text) => `# Do not edit.\n${text}\n# The end.\n`,
};

describe.each(['app.env', 'app.yaml', 'app.json', 'app.ini', 'whole.txt'] as const)('%s saved again', (name) => {
  test.each(Object.entries(RESAVED))('with %s gives the same variables', (_, resave) => {
    expect(variablesIn(resave(fixture(name)))).toEqual(EXPECTED[name]);
  });
});

test('a whole-file secret is read in the format that its name gives', () => {
  expect(sync.config({ path: fixturePath('armored.yaml.age'), identity, processEnv: {} }).parsed).toEqual(RULED);
});

test('decrypt gives an array for several documents, and one branch with select', () => {
  const path = pathToFileURL(fixturePath('documents.yaml'));
  expect(sync.decrypt({ path, identity })).toEqual([
    { first: 'one', shared: { kept: 1, list: ['a', 'b', 'c'] } },
    { shared: { list: ['z'] } },
  ]);
  expect(sync.decrypt({ path, identity, select: 'shared' })).toEqual({ kept: 1, list: ['z'] });
});

test('decrypt needs one file, and decryptBytes a whole-file secret', () => {
  expect(failure(() => sync.decrypt({ path: ['a', 'b'] })).code).toBe('INVALID_OPTION');
  expect(failure(() => sync.decryptBytes({ path: fixturePath('app.env'), identity })).message).toContain('decrypt()');
});

test('nothing is set when a later file is bad', () => {
  const processEnv = {};
  const path = [fixturePath('app.env'), fixturePath('plain/app.json')];
  expect(failure(() => sync.config({ path, identity, processEnv }))).toMatchObject({
    code: 'NOT_ENCRYPTED',
    path: path[1],
  });
  expect(processEnv).toEqual({});
});

test('the result tells where each name came from, and is logged without values', () => {
  const result = sync.config({ path: fixturePath('app.env'), identity, processEnv: {} });
  expect(result.origins.PLAIN).toBe(fixturePath('app.env'));
  for (const logged of [inspect(result), JSON.stringify(result)]) {
    expect(logged).toContain('PLAIN');
    expect(logged).not.toContain('hello');
  }
});

test('the promised entry rejects instead of throwing', async () => {
  await expect(promises.config(fixturePath('absent.env'))).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
});
