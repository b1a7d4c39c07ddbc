import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/sandbox';

/** From the top down. A part may import those on later lines, and none on its own. */
const LEVELS = [
  ['cli.ts'],
  ['tools.ts', 'index.ts', 'promises.ts', 'web.ts'],
  ['cli', 'write.ts', 'core.ts'],
  ['deliver', 'team', 'preload.ts'],
  ['write'],
  ['load.ts', 'host/node.ts', 'host/web.ts'],
  ['sources', 'env', 'context.ts'],
  ['keys', 'options.ts'],
  ['options.lazy.ts'],
  ['option-variables.ts'],
  ['sops', 'host', 'option-table.ts', 'option-errors.lazy.ts'],
  ['age', 'formats'],
  ['crypto', 'tree'],
  ['limits.ts', 'nearest.ts'],
  ['errors.ts', 'bytes.ts', 'task.ts', 'version.ts', 'api.ts', 'libraries.d.ts'],
];

/** The shapes of what is handed in, which any part may name as a type. */
const INTERFACES = ['api.ts', 'host/host.ts', 'host/machine.ts', 'sources/source.ts', 'options.ts', 'keys/keyring.ts'];

const SOURCE = path.join(ROOT, 'src');
const FILES = fs
  .readdirSync(SOURCE, { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => name.replaceAll(path.sep, '/'));

const IMPORTS = FILES.flatMap((from) => {
  const text = fs.readFileSync(path.join(SOURCE, from), 'utf8');
  return [...text.matchAll(/^(?:import|export) (type )?(?:[^;'=]* from )?'([^']+)';/gm)].map(([, type, name = '']) => ({
    from,
    to: name.startsWith('.') ? `${path.posix.join(from, '..', name.replace('?source', ''))}.ts` : name,
    isType: type !== undefined,
  }));
});

const partOf = (file: string) => (LEVELS.flat().includes(file) ? file : (file.split('/')[0] ?? ''));
const levelOf = (file: string) => LEVELS.findIndex((parts) => parts.includes(partOf(file)));
const described = (imports: typeof IMPORTS) => imports.map(({ from, to }) => `${from} -> ${to}`);

test('every source file has a level, and is imported or is an entry', () => {
  expect(FILES.filter((file) => levelOf(file) < 0)).toEqual([]);
  const imported = new Set(IMPORTS.map(({ to }) => to));
  expect(FILES.filter((file) => file.includes('/') && !imported.has(file))).toEqual([]);
});

test('imports point one way', () => {
  const across = IMPORTS.filter(({ from, to }) => FILES.includes(to) && partOf(from) !== partOf(to));
  const upward = across.filter(
    ({ from, to, isType }) => levelOf(to) <= levelOf(from) && !(isType && INTERFACES.includes(to)),
  );
  expect(described(upward)).toEqual([]);
  expect(across.length).toBeGreaterThan(500);
});

test('no files need each other at run time', () => {
  let left = IMPORTS.filter(({ to, isType }) => !isType && FILES.includes(to));
  // What remains once every import of a file that imports nothing is peeled away lies on a cycle or leads to one.
  for (let count = -1; count !== left.length; ) {
    count = left.length;
    const importers = new Set(left.map(({ from }) => from));
    left = left.filter(({ to }) => importers.has(to));
  }
  expect(described(left)).toEqual([]);
});

test('formats know no cryptography, and neither they nor the tree, age or sops touch the machine', () => {
  const isPure = (file: string) => ['formats', 'tree', 'age', 'sops'].includes(partOf(file));
  const faults = IMPORTS.filter(({ from, to }) =>
    partOf(from) === 'formats' && /crypto|noble|^age/.test(to)
      ? true
      : isPure(from) && /^node:(?!crypto$)|^host\//.test(to),
  );
  expect(described(faults)).toEqual([]);
});
