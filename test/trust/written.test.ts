/** Files that earlier versions wrote, which every later one must open. See make.sh beside them. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { config } from '../../src/entries/index';
import { set } from '../../src/entries/write';
import { DEMO_KEY } from '../support/fixtures';
import { ROOT, sandbox } from '../support/sandbox';

const FOLDER = path.join(ROOT, 'test/fixtures/written');
const FILES = fs.readdirSync(FOLDER, { recursive: true, encoding: 'utf8' }).filter((name) => name.includes(path.sep));
const KEYS = { identity: DEMO_KEY, passphrase: 'demo' };

const VARIABLES = {
  TOKEN: 'plain',
  QUOTED: '  two\nlines # é ',
  EMPTY: '',
  PORT_unencrypted: '8080',
  DB_HOSTS_0: 'a',
  DB_RATIO: '0.5',
  DB_TLS: 'true',
};

const loaded = (file: string) => config({ path: file, processEnv: {}, ...KEYS }).parsed;

test('none of the first version is gone', () => {
  expect(fs.readdirSync(path.join(FOLDER, '0.1.0'))).toHaveLength(13);
});

test.each(FILES)('%s gives the variables that it was written with', (name) => {
  expect(loaded(path.join(FOLDER, name))).toEqual(VARIABLES);
});

test.each(FILES.filter((name) => !name.endsWith('.age')))('%s can still be changed', async (name) => {
  const file = sandbox().write(name, fs.readFileSync(path.join(FOLDER, name)));
  await set(file, 'TOKEN', 'later', KEYS);
  expect(loaded(file)).toEqual({ ...VARIABLES, TOKEN: 'later' });
});
