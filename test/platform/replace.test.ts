import childProcess, { execFile, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { set } from '../../src/entries/write';
import { lock } from '../../src/platform/lock';
import { replaceFiles, retrying, whileUnchanged } from '../../src/platform/replace';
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
    { path: box.at('dangling'), bytes, isPlaintext: true },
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

test('two long names that start alike have a lock each', async () => {
  const box = sandbox();
  const names = ['a', 'b'].map((end) => 'x'.repeat(250) + end);
  await replaceFiles(names.map((name) => ({ path: box.at(name), bytes })));
  expect(fs.readdirSync(box.folder)).toEqual(names);
});

test.each([
  [0o600, true, true],
  [0o644, false, true],
  [0o644, true, false],
  [0o640, false, false],
])('with no cp, mode %i and plaintext %s, a rename is safe: %s', async (mode, isPlaintext, isRenamed) => {
  const box = sandbox({ a: 'older' });
  fs.chmodSync(box.at('a'), mode);
  const before = fs.statSync(box.at('a'));
  const absent = vi.spyOn(childProcess, 'spawnSync').mockReturnValue(spawnSync(box.at('no-such-program')));
  onTestFinished(() => absent.mockRestore());
  await replaceFiles([{ path: box.at('a'), bytes, isPlaintext }]);
  const after = fs.statSync(box.at('a'));
  expect([box.read('a'), after.mode, after.ino !== before.ino]).toEqual(['new', before.mode, isRenamed]);
  expect(fs.readdirSync(box.folder)).toEqual(['a']);
});

test('a write in place that meets a full disk leaves the old content', async () => {
  const box = sandbox({ a: 'o' });
  fs.linkSync(box.at('a'), box.at('b'));
  const { writeSync } = fs;
  const full = vi.spyOn(fs, 'writeSync').mockImplementation((descriptor, ...rest: unknown[]) => {
    if (fs.fstatSync(descriptor).nlink === 1) return Reflect.apply(writeSync, fs, [descriptor, ...rest]);
    writeSync(descriptor, 'e', Number(rest[3]));
    throw Object.assign(new Error('full'), { code: 'ENOSPC' });
  });
  onTestFinished(() => full.mockRestore());
  await expect(replaceFiles([{ path: box.at('a'), bytes, reachesLinks: true }])).rejects.toThrow(/ENOSPC/);
  expect(box.read('a')).toBe('o');
});

test('a failure is tried again if the file that it rests on changed meanwhile', async () => {
  const box = sandbox({ a: 'old' });
  const work = async () => {
    if (box.read('a') === 'new') return 'done';
    box.write('a', 'new');
    throw new Error('judged by the old content');
  };
  expect(await retrying(() => whileUnchanged(box.at('a'), work))).toBe('done');
});

test('calls at once in one process write once each, and one failure stops no other', async () => {
  const box = await keyedProject({ 'a.env': 'A=1\n' });
  const syncs = vi.spyOn(fs, 'fsyncSync');
  onTestFinished(() => syncs.mockRestore());
  const names = [...'bcde=fghij'];
  await Promise.allSettled(names.map((name) => set(box.at('a.env'), name, '1', { identity: box.key.identity })));
  // The file and its folder.
  expect(syncs).toHaveBeenCalledTimes(9 * 2);
  expect(box.ok(['decrypt', 'a.env']).match(/^./gm)?.sort().join('')).toBe('Abcdefghij');
});

test.each(['before', 'after'])('a new file does not stay if its basis changes %s its rename', async (when) => {
  const box = sandbox({ rules: when === 'before' ? 'changed' : 'old' });
  const rename = fs.renameSync;
  const late = vi.spyOn(fs, 'renameSync').mockImplementation((from, to) => {
    box.write('rules', 'changed');
    rename(from, to);
  });
  onTestFinished(() => late.mockRestore());
  const basis = { path: box.at('rules'), bytes: Buffer.from('old') };
  await expect(replaceFiles([{ path: box.at('a'), bytes, expected: null, basis }])).rejects.toMatchObject({
    reason: 'changed-meanwhile',
  });
  expect([fs.readdirSync(box.folder), late.mock.calls.length]).toEqual([['rules'], when === 'before' ? 0 : 1]);
});

test('each of many files keeps its own mode, in one rename', async () => {
  const names = Array.from({ length: 130 }, (_, at) => `it's ${at}\n$x`);
  const box = sandbox(Object.fromEntries(names.map((name) => [name, 'older'])));
  for (const [at, name] of names.entries()) fs.chmodSync(box.at(name), at % 3 ? 0o640 : 0o444);
  const before = names.map((name) => fs.statSync(box.at(name)));
  await replaceFiles(names.map((name) => ({ path: box.at(name), bytes })));
  for (const [at, name] of names.entries()) {
    const { mode, ino } = fs.statSync(box.at(name));
    expect([box.read(name), mode, ino === before[at]?.ino]).toEqual(['new', before[at]?.mode, false]);
  }
});
