import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { failure } from '../support/failure';
import { sandbox } from '../support/sandbox';
import { loadIn, loadLaterIn, sealed } from '../support/stores';

const LONG = 100_000;

test('a start waits until the file is there', async () => {
  const box = sandbox();
  const env = { DOTSOPS_PATH: 'a.json', DOTSOPS_ALLOW_PLAINTEXT: '1', DOTSOPS_WAIT: `${LONG}`, DOTSOPS_DEBUG: '1' };
  const app = spawn(process.execPath, ['-r', 'dotsops/register', '-p', 'process.env.A'], { cwd: box.folder, env });
  expect(String(await once(app.stderr, 'data'))).toContain('waiting for a.json');
  box.write('a.json', '{"A":"late"}');
  expect(String(await once(app.stdout, 'data'))).toBe('late\n');
});

test.each([
  ['an empty file', { 'a.json': '' }, 'a.json', 'a.json', '{"A":"late"}'],
  ['a folder with nothing in it yet', { 'd/.keep': '' }, 'dir:d', 'd/A', 'late'],
])('%s is waited for, without blocking the event loop', async (_, before, path, name, content) => {
  const box = sandbox(before);
  const loading = loadLaterIn(box, { path, allowPlaintext: true, wait: LONG });
  setTimeout(() => box.write(name, content), 120);
  expect((await loading).parsed).toEqual({ A: 'late' });
});

test('discovery waits too, also for an optional file', async () => {
  const box = sandbox();
  const content = await sealed('A=late');
  const loading = loadLaterIn(box, { wait: LONG, optional: true });
  setTimeout(() => box.write('secrets.env', content), 120);
  expect((await loading).parsed).toEqual({ A: 'late' });
});

test('when the time is up the error says how long it waited', () => {
  const box = sandbox();
  const error = failure(() => loadIn(box, { path: 'a.json', wait: 60 }));
  expect(error.code).toBe('FILE_NOT_FOUND');
  expect(error.message).toContain('60 ms');
  expect(loadIn(box, { path: 'a.json', wait: 60, optional: true }).parsed).toEqual({});
});

test('a bad file fails without waiting for a better one', () => {
  expect(failure(() => loadIn(sandbox({ 'secrets.env': 'A=1' }), { wait: 2 ** 30 })).code).toBe('NOT_ENCRYPTED');
});
