import { expect, test } from 'vitest';
import { failure } from '../support/failure';
import { DEMO_KEY } from '../support/fixtures';
import { sandbox } from '../support/sandbox';
import { loadIn, sealed } from '../support/stores';

const settings = (dotsops: unknown) => JSON.stringify({ dotsops });

test('paths in package.json are relative to it, from any folder below', async () => {
  const box = sandbox({
    'package.json': settings({ path: ['config/a.age', 'dir:mount'], identityFile: 'key.txt' }),
    'config/a.age': await sealed('A=1'),
    'mount/B': '2',
    'key.txt': DEMO_KEY,
    'src/index.js': '',
  });
  expect(loadIn(box, undefined, { cwd: 'src', env: { SOPS_AGE_KEY: undefined } }).parsed).toEqual({ A: '1', B: '2' });
});

test('a package without settings takes those of one above it, in the same checkout only', async () => {
  const box = sandbox({
    'package.json': settings({ path: 'a.age' }),
    'a.age': await sealed('A=1'),
    'api/package.json': '{"dependencies":{"dotsops":"1"}}',
  });
  expect(failure(() => loadIn(box, undefined, { cwd: 'api' })).code).toBe('FILE_NOT_FOUND');
  box.write('.git/HEAD', '');
  expect(loadIn(box, undefined, { cwd: 'api' }).parsed).toEqual({ A: '1' });
});

test('a variable beats package.json, and a call with a path does not read it', async () => {
  const box = sandbox({ 'package.json': settings({ path: 'gone.age', prefix: 'P_' }), 'a.age': await sealed('A=1') });
  expect(loadIn(box, undefined, { env: { DOTSOPS_PATH: 'a.age' } }).parsed).toEqual({ P_A: '1' });
  expect(loadIn(box, 'a.age').parsed).toEqual({ A: '1' });
});

test('a package.json saved with a BOM is read', async () => {
  const box = sandbox({ 'package.json': `\uFEFF${settings({ path: 'a.age' })}`, 'a.age': await sealed('A=1') });
  expect(loadIn(box).parsed).toEqual({ A: '1' });
});

test.each([
  ['broken JSON', '{"dotsops": {'],
  ['settings that are no object', settings('secrets.env')],
  ['a path that is no text', settings({ path: 1 })],
  ['allowPlaintext', settings({ allowPlaintext: true })],
])('%s is refused, naming the file', (_, text) => {
  const box = sandbox({ 'package.json': text });
  const error = failure(() => loadIn(box));
  expect([error.code, error.path]).toEqual(['INVALID_OPTION', box.at('package.json')]);
});
