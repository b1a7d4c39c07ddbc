import fs from 'node:fs';
import url from 'node:url';
import { expect, test } from 'vitest';
import { failure } from '../support/failure';
import { sandbox } from '../support/sandbox';
import { armored, loadIn, sealed } from '../support/stores';

test('in a list the first file wins, and with override the last', async () => {
  const box = sandbox({ 'a.age': await sealed('A=a'), 'b.age': await sealed('A=b\nB=b') });
  expect(loadIn(box, { path: ['a.age', 'b.age'] }).parsed).toEqual({ A: 'a', B: 'b' });
  expect(loadIn(box, { path: ['a.age', 'b.age'], override: true }).parsed).toEqual({ A: 'b', B: 'b' });
});

test('a file: URL names a file, as an object or as text', async () => {
  const box = sandbox({ 'my secrets.age': await sealed('A=1') });
  const location = url.pathToFileURL(box.at('my secrets.age'));
  for (const path of [location, location.href]) expect(loadIn(box, { path }).parsed).toEqual({ A: '1' });
});

test('a missing file is an error with its absolute path, unless it is optional', async () => {
  const box = sandbox({ 'a.age': await sealed('A=1') });
  const error = failure(() => loadIn(box, { path: ['a.age', 'gone.env'] }));
  expect([error.code, error.path]).toEqual(['FILE_NOT_FOUND', box.at('gone.env')]);
  expect(loadIn(box, { path: ['gone.env', 'a.age'], optional: true }).parsed).toEqual({ A: '1' });
});

test('a folder given as a file points to dir:', () => {
  const error = failure(() => loadIn(sandbox({ 'mount/A': '1' }), 'mount'));
  expect(error.code).toBe('FILE_UNREADABLE');
  expect(error.message).toContain('dir:');
});

test('a file over 64 MiB is refused', () => {
  const box = sandbox({ large: '' });
  fs.truncateSync(box.at('large'), 64 * 1024 * 1024 + 1);
  expect(failure(() => loadIn(box, 'large')).code).toBe('LIMIT_EXCEEDED');
});

test('plaintext is loaded only when allowed, and JSON is told by its content', () => {
  const box = sandbox({ rendered: '{"db":{"port":5432}}' });
  expect(failure(() => loadIn(box, 'rendered')).code).toBe('NOT_ENCRYPTED');
  expect(loadIn(box, { path: 'rendered', allowPlaintext: true }).parsed).toEqual({ DB_PORT: '5432' });
});

test.each([
  ['app.age', 'A=1'],
  ['app.yaml.age', 'A: 1'],
  ['app.json.age', '{"A":1}'],
  ['app.ini.age', 'A = 1'],
])('the age file %s is read by its name, binary or armored', async (name, text) => {
  const armor = await armored(text);
  for (const content of [await sealed(text), armor, `\uFEFF# note\r\n${armor.replaceAll('\n', '\r\n')}`]) {
    expect(loadIn(sandbox({ [name]: content }), name).parsed).toEqual({ A: '1' });
  }
});
