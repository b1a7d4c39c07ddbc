/** The recipe is held against the real Turborepo in test/interop/isolated/vite. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { TURBO_RECIPE } from '../../src/inspect/turbo';
import { dotsops } from '../support/cli';
import { ROOT } from '../support/sandbox';
import { project } from './project';

const json = JSON.stringify;
const SEVERAL = { 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' };

async function findingsFor(files: Record<string, string>, secrets: Record<string, string> = SEVERAL) {
  const { box } = await project(secrets, {
    'package.json': json({ workspaces: ['apps/*'] }),
    'apps/web/package.json': json({ dotsops: { extends: '../..' } }),
    ...files,
  });
  const findings: Record<string, string>[] = JSON.parse(dotsops(box, ['check', '--json']).stdout).findings;
  return findings.filter(({ problem }) => problem === 'turbo');
}

test('with several environments it is an error to lack the recipe, whose lines mend it', async () => {
  const [finding] = await findingsFor({ 'turbo.jsonc': '{ // "globalEnv": ["*"]\n "tasks": { "build": {}, }, }' });
  expect(finding).toMatchObject({ file: 'turbo.jsonc', severity: 'error' });
  const lines = `{ ${finding?.remedy?.replace('Add to it: ', '')} }`;
  expect(JSON.parse(lines)).toEqual(TURBO_RECIPE);
  expect(await findingsFor({ 'turbo.json': lines, 'apps/web/turbo.json': json({ extends: ['//'] }) })).toEqual([]);
});

test('with one environment it is a warning', async () => {
  expect(await findingsFor({ 'turbo.json': '{}' }, { 'secrets.env': 'A=1\n' })).toMatchObject([
    { severity: 'warning' },
  ]);
});

test('patterns count, and only what is missing is asked for', async () => {
  const global = { env: ['*', '!CONTEXT'], inputs: ['./**/*.env'] };
  expect(await findingsFor({ 'turbo.json': json({ global }) })).toMatchObject([
    { remedy: 'Add to it: "globalEnv": ["CONTEXT"]' },
  ]);
});

test("a package's own files need no line, and another's do", async () => {
  const turbo = { 'turbo.json': json(TURBO_RECIPE) };
  const own = { ...turbo, 'apps/web/package.json': '{}' };
  expect(await findingsFor(own, { 'apps/web/.env': 'A=1\n' })).toEqual([]);
  const extending = { ...turbo, 'apps/web/package.json': json({ dotsops: { extends: '../ui' } }) };
  expect(await findingsFor(extending, { 'apps/ui/secrets.env': 'A=1\n' })).toMatchObject([
    { remedy: 'Add to it: "globalDependencies": ["apps/ui/secrets*.env"]' },
  ]);
});

test('a turbo.json that is not JSON is left to Turborepo to refuse', async () => {
  expect(await findingsFor({ 'turbo.json': '{' })).toEqual([]);
});

test('the lines that migrate and the manual give are enough', async () => {
  const { box } = await project({}, { 'package.json': '{}', 'turbo.json': '{}', '.env': 'A=1\n' });
  const { stdout, stderr } = dotsops(box, ['migrate', '--dry-run']);
  const advised = `{ ${(stdout + stderr).match(/^ +"global.*/gm)?.join('')} }`;
  const pages = fs
    .readdirSync(path.join(ROOT, 'docs'))
    .map((name) => fs.readFileSync(path.join(ROOT, 'docs', name), 'utf8'));
  const blocks = pages.flatMap((page) => [...page.matchAll(/^```json\n(.*?)^```/gms)].map(([, text = '']) => text));
  const documented = blocks.filter((text) => text.includes('"globalEnv"'));
  expect(documented).not.toEqual([]);
  for (const text of [advised, ...documented]) expect(await findingsFor({ 'turbo.json': text })).toEqual([]);
});
