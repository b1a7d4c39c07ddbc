import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/sandbox';

/** From the top down. A folder may import those after it, types included. */
const ORDER =
  'entries builds cli migrate audit daily inspect team repository deliver edit rules reload load leaks project sources keys vault http sops age formats platform tree crypto'.split(
    ' ',
  );

const SOURCE = path.join(ROOT, 'src');
const FILES = fs
  .readdirSync(SOURCE, { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => name.replaceAll(path.sep, '/'));

const IMPORTS = FILES.flatMap((from) => {
  const text = fs.readFileSync(path.join(SOURCE, from), 'utf8');
  return [...text.matchAll(/^(?:import|export) (?:type )?(?:[^;'=]* from )?'([^']+)';/gm)].map(([, name = '']) => ({
    from,
    to: name.startsWith('.') ? `${path.posix.join(from, '..', name.replace('?script', ''))}.ts` : name,
  }));
});

const partOf = (file: string) => file.split('/')[0] ?? '';
/** The files at the top of src/ are below every folder. */
const levelOf = (file: string) => (file.includes('/') ? ORDER.indexOf(partOf(file)) : ORDER.length);
const described = (imports: typeof IMPORTS) => imports.map(({ from, to }) => `${from} -> ${to}`);

test('every source file has a level, and is imported or is an entry', () => {
  expect(FILES.filter((file) => levelOf(file) < 0)).toEqual([]);
  const imported = new Set(IMPORTS.map(({ to }) => to));
  expect(FILES.filter((file) => !/^entries\/|\.d\.ts$/.test(file) && !imported.has(file))).toEqual([]);
});

test('imports point one way', () => {
  const own = IMPORTS.filter(({ to }) => FILES.includes(to));
  expect(described(own.filter(({ from, to }) => levelOf(to) < levelOf(from)))).toEqual([]);
  expect(own.length).toBeGreaterThan(500);
});

test('no files import each other, even for types', () => {
  let left = IMPORTS.filter(({ to }) => FILES.includes(to));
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
      : isPure(from) && /^node:(?!crypto$)|^platform\//.test(to),
  );
  expect(described(faults)).toEqual([]);
});
