import { execFile, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { lock } from '../../src/platform/lock';
import { replaceFiles } from '../../src/platform/replace';
import { CLI } from '../support/cli';
import { keyedProject } from '../support/project';
import { sandbox } from '../support/sandbox';

const bytes = Buffer.from('new');

test('a symlink is followed, the mode is kept, and nothing is left behind', async () => {
  const box = sandbox({ 'real/a': 'old' });
  fs.chmodSync(box.at('real/a'), 0o440);
  fs.symlinkSync('real/a', box.at('link'));
  fs.symlinkSync('real/b', box.at('dangling'));
  await replaceFiles([
    { path: box.at('link'), bytes },
    { path: box.at('dangling'), bytes, mode: 0o600 },
  ]);
  const modes = ['real/a', 'real/b'].map((name) => fs.statSync(box.at(name)).mode & 0o777);
  expect([box.read('real/a'), box.read('real/b'), modes]).toEqual(['new', 'new', [0o440, 0o600]]);
  expect(fs.readdirSync(box.at('real'))).toEqual(['a', 'b']);
});

test.each([Buffer.from('other'), null])('if one file is not as expected (%s), none is replaced', async (expected) => {
  const box = sandbox({ a: 'old', b: 'old' });
  const both = replaceFiles([
    { path: box.at('a'), bytes },
    { path: box.at('b'), bytes, expected },
  ]);
  await expect(both).rejects.toMatchObject({ code: 'WRITE_FAILED' });
  expect([box.read('a'), box.read('b'), fs.readdirSync(box.folder)]).toEqual(['old', 'old', ['a', 'b']]);
});

test('a missing folder is named as the cause', async () => {
  await expect(replaceFiles([{ path: sandbox().at('no/a'), bytes }])).rejects.toThrow(/Make its folder first/);
});

test("a dead writer's lock and temporary file are cleared", async () => {
  const box = sandbox({ a: 'old' });
  const { temporary } = await lock(box.at('a'));
  const dead = path.basename(temporary).replace(/^\d+/, String(spawnSync('true').pid));
  fs.renameSync(temporary, path.join(path.dirname(temporary), dead));
  await replaceFiles([{ path: box.at('a'), bytes }]);
  expect([box.read('a'), fs.readdirSync(box.folder)]).toEqual(['new', ['a']]);
});

test('a writer waits for a live lock, and then sees what its holder wrote', async () => {
  const box = sandbox({ a: 'old' });
  const held = await lock(box.at('a'));
  const waiting = replaceFiles([{ path: box.at('a'), bytes, expected: Buffer.from('theirs') }]);
  await new Promise(setImmediate);
  box.write('a', 'theirs');
  held.release();
  await waiting;
  expect(box.read('a')).toBe('new');
});

test('a writer that was taken for dead writes nothing', async () => {
  const box = sandbox({ a: 'old', b: 'old' });
  const held = await lock(box.at('b'));
  const slow = replaceFiles(['a', 'b'].map((name) => ({ path: box.at(name), bytes })));
  await new Promise(setImmediate);
  fs.rmSync(box.at('.a.dotsops-lock'), { recursive: true });
  held.release();
  await expect(slow).rejects.toThrow(/changed by something else meanwhile/);
  expect([box.read('a'), box.read('b')]).toEqual(['old', 'old']);
});

test('if a later rename fails, the files before it are put back', async () => {
  const box = sandbox({ a: 'old', b: 'old', d: 'old', e: 'old' });
  const all = replaceFiles([
    { path: box.at('a'), bytes, expected: Buffer.from('old') },
    ...['b', 'c', 'd', 'e'].map((name) => ({ path: box.at(name), bytes })),
  ]);
  const rename = fs.renameSync;
  const busy = vi.spyOn(fs, 'renameSync').mockImplementation((from, to) => {
    if (to === box.at('d')) throw Object.assign(new Error('busy'), { code: 'EBUSY' });
    rename(from, to);
  });
  onTestFinished(() => busy.mockRestore());
  await expect(all).rejects.toThrow(/d can't be written \(EBUSY\)/);
  const left = fs.readdirSync(box.folder).map((name) => `${name}=${box.read(name)}`);
  expect(left).toEqual(['a=old', 'b=old', 'd=old', 'e=old']);
});

test('writers at once lose nothing', async () => {
  const box = await keyedProject({ 'a.json': '{}' });
  const names = [...'abcdefgh'];
  const options = { cwd: box.folder, env: box.env };
  await Promise.all(
    names.map((name) => promisify(execFile)(process.execPath, [CLI, 'set', 'a.json', `["${name}"]`, '1'], options)),
  );
  expect(Object.keys(JSON.parse(box.ok(['decrypt', 'a.json']))).sort()).toEqual(names);
});
