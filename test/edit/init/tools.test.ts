/** The loaders that are dev dependencies. test/interop/isolated/migrate/ has the others. */
import { createRequire } from 'node:module';
import { config } from 'dotenv';
import { loadEnv } from 'vite';
import { expect, test } from 'vitest';
import { loadedBy, parsedBy, toolOf } from '../../../src/edit/init/tools';
import { holdsTo, listing } from '../../support/loaders';
import { sandbox } from '../../support/sandbox';

const { expand } = createRequire(import.meta.url)('dotenv-expand');

test('the row of dotenv gives what the real one does', () =>
  holdsTo(listing({ dotenv: '18' }), (_, __, path) => void config({ path, quiet: true })));

test('the row of dotenv-expand 12 gives what the real one does', () =>
  holdsTo(
    listing({ dotenv: '18', 'dotenv-expand': '^12' }),
    (_, __, path) => void expand(config({ path, quiet: true })),
  ));

test("the row of Vite 8 gives what the real one's loadEnv does", () =>
  holdsTo(listing({ vite: '^8.0.0' }), (folder, mode) => loadEnv(mode, folder, '')));

const scripts = (dev: string) => ({ 'package.json': JSON.stringify({ scripts: { dev } }) });

test.each<[string, Record<string, string>, string, boolean]>([
  ['a framework on Vite', listing({ astro: '5' }), 'Vite', true],
  ['only a config file', { 'vite.config.ts': '' }, 'Vite', true],
  ['only a script', scripts('tsc && next dev'), 'Next.js', true],
  ['Next.js with dotenv for its scripts', listing({ dotenv: '16', next: '16' }), 'Next.js', true],
  ["Node's own flag", scripts('node --env-file=.env app.js'), '--env-file', false],
  ['NestJS', { ...listing({ '@nestjs/config': '4' }), 'src/a.ts': 'expandVariables: false' }, 'NestJS', false],
  [
    'NestJS that expands',
    { ...listing({ '@nestjs/config': '4' }), 'src/a.ts': 'expandVariables: true' },
    'NestJS',
    true,
  ],
  ["a workspace's root", { '../.git': '', '../package.json': '{"dependencies":{"dotenv":"16"}}' }, 'dotenv', false],
])('%s tells the loader', async (_, files, name, expands) => {
  const tool = await toolOf(sandbox(files).folder, []);
  expect([tool.name, tool.expand !== undefined, tool.isAssumed]).toEqual([name, expands, undefined]);
});

test('the Vite that is installed decides the parser', async () => {
  const box = sandbox({ ...listing({ astro: '5' }), 'node_modules/vite/package.json': '{"version": "7.1.0"}' });
  expect(parsedBy(await toolOf(box.folder, []), 'A: b\n')).toEqual([{ name: 'A', value: 'b' }]);
});

test('a cycle that grows has no value, and the other names keep theirs', async () => {
  const tool = await toolOf(sandbox().folder, []);
  const loaded = loadedBy(tool, [parsedBy(tool, 'A=a$B\nB=/$B$B\nC=c\n')]);
  expect(Object.fromEntries(loaded)).toEqual({ A: undefined, B: '/', C: 'c' });
});
