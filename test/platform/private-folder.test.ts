import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { withPrivateFolder } from '../../src/platform/private-folder';
import { modeOf } from '../support/delivery';

test('the folder goes after a failure, with a read-only folder in it, and leaves no listener', async () => {
  const listeners = process.listenerCount('SIGTERM');
  let made = '';
  const using = withPrivateFolder((folder) => {
    made = folder;
    fs.mkdirSync(path.join(folder, 'inner'));
    fs.writeFileSync(path.join(folder, 'inner/file'), '');
    fs.chmodSync(path.join(folder, 'inner'), 0o500);
    throw new Error('failed');
  });
  await expect(using).rejects.toThrow('failed');
  expect([fs.existsSync(made), process.listenerCount('SIGTERM')]).toEqual([false, listeners]);
});

test('others can pass through it only if that is asked for', async () => {
  expect(await withPrivateFolder(modeOf)).toBe(0o700);
  expect(await withPrivateFolder(modeOf, { passable: true })).toBe(0o711);
});
