import path from 'node:path';
import { expect, test } from 'vitest';
import { dotsops } from '../support/cli';
import { ROOT, type Sandbox } from '../support/sandbox';
import { project } from './project';

function members(box: Sandbox, args: string[] = [], options = {}) {
  const { stdout, stderr } = dotsops(box, ['types', ...args], options);
  expect(stderr).toBe('');
  return stdout.match(/(?<=^ +)\S.*(?=: string;$)/gm);
}

test('the compiler takes the declarations, and knows which names may be absent', async () => {
  const { box } = await project(
    { 'secrets.yaml': 'db:\n  url: u\n"odd\\"*/name": x\n', 'secrets.production.env': 'export DSN=x\n' },
    {
      'app.ts': 'export const url: string = process.env.DB_URL;\nexport const dsn: string = process.env.DSN;\n',
      'tsconfig.json': JSON.stringify({
        compilerOptions: {
          strict: true,
          noEmit: true,
          types: ['node'],
          typeRoots: [path.join(ROOT, 'node_modules/@types')],
        },
      }),
    },
  );
  expect(dotsops(box, ['types', '-o', 'env.d.ts']).status).toBe(0);
  const { stdout } = box.node([path.join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', '.']);
  expect(stdout.match(/^\S+\(\d+/gm)).toEqual(['app.ts(2']);
});

test('a name is certain if every environment has it, or if it is required', async () => {
  const { box } = await project({
    'secrets.staging.env': 'A=1\nB=1\nC=1\n',
    'secrets.production.ini': 'A = 1\n[db]\nurl = 1\n',
  });
  expect(members(box)).toEqual(['A', 'B?', 'C?', 'DB_URL?']);
  expect(members(box, ['--env', 'staging'])).toEqual(['A', 'B', 'C']);
  box.write('package.json', JSON.stringify({ dotsops: { required: ['B'] } }));
  expect(members(box)).toEqual(['A', 'B', 'C?', 'DB_URL?']);
});

test("the names follow the package's path, select and prefix", async () => {
  const settings = { path: 'all.yaml', select: 'app', prefix: 'X_' };
  const { box } = await project(
    { 'all.yaml': 'app:\n  hosts:\n    # Note\n    - a\n  nothing: null\nother: 1\n' },
    { 'package.json': JSON.stringify({ dotsops: settings }) },
  );
  expect(members(box)).toEqual(['X_HOSTS_0']);
});

test('a whole-file secret needs a key', async () => {
  const { box, withKey } = await project({ '.env.production': 'A=1\n' });
  expect(dotsops(box, ['types']).stderr).toContain('NO_KEY');
  expect(members(box, [], withKey)).toEqual(['A']);
});

test('--check fails for a missing or stale file, but not for one that was only formatted', async () => {
  const { box, withKey } = await project({ 'secrets.json': '{"a-b": "1"}' });
  const check = () => dotsops(box, ['types', '-o', 'env.d.ts', '--check']).status;
  expect(check()).toBe(1);
  dotsops(box, ['types', '-o', 'env.d.ts']);
  box.write('env.d.ts', box.read('env.d.ts').replaceAll('"', "'").replaceAll('  ', '\t').replaceAll('\n', '\r\n'));
  expect(check()).toBe(0);
  dotsops(box, ['set', 'B', '1'], withKey);
  expect(check()).toBe(1);
});

test('a file that someone wrote is not replaced', async () => {
  const { box } = await project({ 'secrets.env': 'A=1\n' }, { 'env.d.ts': '// Mine\n' });
  expect(dotsops(box, ['types', '-o', 'env.d.ts']).stderr).toContain('WRITE_FAILED');
  expect(box.read('env.d.ts')).toBe('// Mine\n');
});
