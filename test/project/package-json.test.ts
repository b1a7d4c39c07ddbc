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
  ['settings that are no object', settings('secrets.env')],
  ['a path that is no text', settings({ path: 1 })],
  ['allowPlaintext', settings({ allowPlaintext: true })],
])('%s is refused, naming the file', (_, text) => {
  const box = sandbox({ 'package.json': text });
  const error = failure(() => loadIn(box));
  expect([error.code, error.path]).toEqual(['INVALID_OPTION', box.at('package.json')]);
});

test.each(['', '{"name":"app",', '{"dotsops": {', '[]'])(
  'a package.json of %j is a PARSE_ERROR, also above',
  async (text) => {
    const box = sandbox({
      'package.json': text,
      '.git/HEAD': '',
      'api/package.json': '{}',
      'secrets.env': await sealed('A=1'),
    });
    for (const cwd of ['.', 'api'])
      expect(failure(() => loadIn(box, undefined, { cwd }))).toMatchObject({
        code: 'PARSE_ERROR',
        path: box.at('package.json'),
      });
  },
);

test('a broken package.json that merely lies above an image is none of its business', async () => {
  const box = sandbox({ 'package.json': '{', 'api/package.json': '{}', 'api/secrets.env': await sealed('A=1') });
  expect(loadIn(box, undefined, { cwd: 'api' }).parsed).toEqual({ A: '1' });
});

test.each([
  ['workspaces', { workspaces: ['apps/*'] }, {}],
  ['pnpm-workspace.yaml', {}, { 'pnpm-workspace.yaml': 'packages: [apps/*]' }],
])('without git, a root with %s gives its settings, and its files only by extends', async (_, more, files) => {
  const root = JSON.stringify({ ...more, dotsops: { prefix: 'P_' } });
  const box = sandbox({
    ...files,
    'package.json': root,
    'secrets.env': await sealed('A=1'),
    'apps/api/package.json': '{}',
  });
  const load = () => loadIn(box, undefined, { cwd: 'apps/api' }).parsed;
  expect(failure(load).remedy).toContain('npm pkg set dotsops.extends=../..');
  box.write('apps/api/secrets.env', await sealed('B=2'));
  expect(load()).toEqual({ P_B: '2' });
});

test('a package with settings of its own inherits the guards: the nearer wins, and lists of names add up', async () => {
  const box = sandbox({
    '.git/HEAD': '',
    'package.json': settings({ environments: ['development'], quoting: 'dotenv', expand: ['X'], prefix: 'P_' }),
    'apps/package.json': settings({ quoting: 'sops' }),
    'apps/api/package.json': settings({ timeout: 5000, expand: ['Y'] }),
    'apps/api/secrets.env': await sealed('Q="q"\nX=$Q\nY=$X'),
  });
  expect(loadIn(box, undefined, { cwd: 'apps/api' }).parsed).toEqual({ Q: '"q"', X: '"q"', Y: '"q"' });
  expect(failure(() => loadIn(box, { environment: 'qa' }, { cwd: 'apps/api' })).code).toBe('INVALID_OPTION');
});
