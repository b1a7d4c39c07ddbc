import fs from 'node:fs';
import { expect, test } from 'vitest';
import { failure } from '../../support/failure';
import { sandbox } from '../../support/sandbox';
import { loadIn, loadLaterIn } from '../../support/stores';

test('each file is a variable, less one final line end and otherwise untouched', async () => {
  const box = sandbox({ 'd/A': 'a\n', 'd/b.key': 'x\n\n', 'd/Q': ' "q" \\n # c', 'd/EMPTY': '' });
  const expected = { A: 'a', 'b.key': 'x\n', Q: ' "q" \\n # c', EMPTY: '' };
  expect(loadIn(box, 'dir:d').parsed).toEqual(expected);
  expect((await loadLaterIn(box, `dir:${box.at('d')}/`)).parsed).toEqual(expected);
});

test('a carriage return within a value stays one', () => {
  expect(loadIn(sandbox({ 'd/A': 'a\rb\r' }), 'dir:d').parsed).toEqual({ A: 'a\rb\r' });
});

test('a file saved on Windows gives the same value', () => {
  const box = sandbox({ 'd/A': '\uFEFFé\r\n', 'd/B': Buffer.from('\uFEFFé\r\n', 'utf16le') });
  expect(loadIn(box, 'dir:d').parsed).toEqual({ A: 'é', B: 'é' });
});

test("Kubernetes's links are followed, and its dot-files and sub-folders passed over", () => {
  const box = sandbox({ 'd/..2026_01_15/TOKEN': 't', 'd/.hidden': 'h', 'd/sub/INNER': 'i' });
  fs.symlinkSync('..2026_01_15', box.at('d/..data'));
  fs.symlinkSync('..data/TOKEN', box.at('d/TOKEN'));
  expect(loadIn(box, 'dir:d').parsed).toEqual({ TOKEN: 't' });
});

test('a link that leads nowhere is an error, not a missing variable', () => {
  const box = sandbox({ 'd/A': 'a' });
  fs.symlinkSync('gone', box.at('d/TOKEN'));
  const error = failure(() => loadIn(box, 'dir:d'));
  expect([error.code, error.path]).toEqual(['FILE_UNREADABLE', box.at('d/TOKEN')]);
});

test('a binary file is refused by name', () => {
  const error = failure(() => loadIn(sandbox({ 'd/keytab': new Uint8Array([0xff, 0xfe, 5, 200]) }), 'dir:d'));
  expect(error.code).toBe('INVALID_VALUE');
  expect(error.message).toContain('keytab');
});

test('a missing folder is not found unless optional, and a file is no folder', () => {
  const box = sandbox({ file: 'x' });
  expect(failure(() => loadIn(box, 'dir:gone')).code).toBe('FILE_NOT_FOUND');
  expect(loadIn(box, { path: 'dir:gone', optional: true }).parsed).toEqual({});
  expect(failure(() => loadIn(box, 'dir:file')).code).toBe('FILE_UNREADABLE');
});

test('"dir:" alone never loads the working directory', () => {
  const box = sandbox({ 'package.json': '{"dotsops":{"path":"dir:"}}' });
  expect(failure(() => loadIn(box, 'dir:')).code).toBe('INVALID_OPTION');
  expect(failure(() => loadIn(box)).code).toBe('INVALID_OPTION');
});

test('the size limit holds for the folder as a whole', () => {
  const box = sandbox({ 'd/A': '', 'd/B': '' });
  for (const name of ['d/A', 'd/B']) fs.truncateSync(box.at(name), 33 * 1024 * 1024);
  expect(failure(() => loadIn(box, 'dir:d')).code).toBe('LIMIT_EXCEEDED');
});
