import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { OPTION_VARIABLES } from '../src/option-variables';
import { DEMO_KEY, fixture } from './support/fixtures';
import { pack } from './support/packed';
import { ROOT, sandbox } from './support/sandbox';

const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));

test('the package holds only what users need, in under 2 MB', () => {
  const { names, unpackedSize } = pack(sandbox().folder);
  expect(unpackedSize).toBeLessThan(2_000_000);
  const expected =
    /^(?:dist\/.*\.(?:js|d\.ts|txt|cdx\.json)|register\/index\.(?:js|d\.ts)|README\.md|LICENSE|package\.json)$/;
  expect(names.filter((name) => !expected.test(name))).toEqual([]);
});

test('installing it brings no other package, and runs no script but prepare', () => {
  expect({ ...manifest.dependencies, ...manifest.optionalDependencies }).toEqual({});
  const peers = Object.keys(manifest.peerDependencies ?? {});
  expect(peers.filter((name) => !manifest.peerDependenciesMeta?.[name]?.optional)).toEqual([]);
  expect(Object.keys(manifest.scripts).filter((name) => /^(?:pre|post)?install$/.test(name))).toEqual([]);
});

test('the core has the functions of every start in parentheses, so that V8 compiles them at once, and no others', () => {
  const core = fs.readFileSync(path.join(ROOT, 'dist/core.js'), 'utf8');
  const marks = [
    '\nvar decryptValue = (function(',
    ' openAesGcm: (function(',
    '\nfunction blame(',
    ' scrypt: function(',
  ];
  expect(marks.filter((mark) => !core.includes(mark))).toEqual([]);
});

describe('what an entry loads', () => {
  /** Runs some code, and gives the package's files that it loaded, their size, and Node's modules that it asked for. */
  function loadedBy(code: string, files: Record<string, string> = {}) {
    const script = `
      const builtins = new Set();
      const { getBuiltinModule } = process;
      process.getBuiltinModule = (name) => (builtins.add(name), getBuiltinModule(name));
      process.on('exit', () => console.log(JSON.stringify([Object.keys(require.cache), [...builtins].sort()])));
      ${code}`;
    const { stdout, stderr } = sandbox(files).node(['-e', script], { env: { SOPS_AGE_KEY: DEMO_KEY } });
    expect(stderr).toBe('');
    const [paths, builtins]: [string[], string[]] = JSON.parse(stdout);
    const bytes = paths.reduce((sum, file) => sum + fs.statSync(file).size, 0);
    return { names: paths.map((file) => path.relative(ROOT, file).replaceAll(path.sep, '/')), bytes, builtins };
  }

  const CORE_BUDGET = 100_000;

  test.each([
    ['secrets.env', fs.readFileSync(path.join(ROOT, 'examples/demo/secrets.env'), 'utf8'), []],
    ['secrets.yaml', fixture('encrypted_suffix.yaml'), ['dist/formats-yaml.js']],
    ['secrets.json', fixture('app.json'), ['dist/formats-json.js']],
    ['secrets.ini', fixture('app.ini'), ['dist/formats-ini.js']],
  ])("register reads %s with the core and that format's reader alone", (name, content, reader) => {
    const { names, bytes, builtins } = loadedBy("require('dotsops/register')", { [name]: content });
    expect(names).toEqual(['register/index.js', 'dist/core.js', ...reader]);
    expect(bytes).toBeLessThan(CORE_BUDGET);
    expect(builtins).toEqual(['crypto', 'fs', 'path']);
  });

  test.each([
    ['app.env', ['dist/options.js']],
    ['documents.yaml', ['dist/options.js', 'dist/formats-yaml.js', 'dist/env-overlaps.js']],
  ])('with an option set, register reads %s with no library', (name, chunks) => {
    const files = { [`secrets${path.extname(name)}`]: fixture(name) };
    const { names, bytes, builtins } = loadedBy("process.env.DOTSOPS_QUIET = '1'; require('dotsops/register')", files);
    expect(names).toEqual(['register/index.js', 'dist/core.js', ...chunks]);
    expect(bytes).toBeLessThan(125_000);
    expect(builtins).toEqual(['crypto', 'fs', 'path']);
  });

  test.each(Object.values(OPTION_VARIABLES))('%s alone is enough for the options to be read', (name) => {
    const files = { 'secrets.json': fixture('app.json') };
    expect(loadedBy(`process.env.${name} = ''; require('dotsops/register')`, files).names).toContain('dist/options.js');
  });

  test.each([
    ['dotsops', 'dist/index.js'],
    ['dotsops/promises', 'dist/promises.js'],
  ])('%s adds only its own small file', (entry, file) => {
    const { names, bytes } = loadedBy(`require('${entry}').config()`, { 'secrets.json': fixture('app.json') });
    expect(names).toEqual([file, 'dist/core.js', 'dist/formats-json.js']);
    expect(bytes).toBeLessThan(CORE_BUDGET);
  });

  test("dotsops/web loads no core, and asks for none of Node's modules", () => {
    const options = `{ source: ${JSON.stringify(fixture('app.json'))}, identity: process.env.SOPS_AGE_KEY }`;
    const { names, bytes, builtins } = loadedBy(`require('dotsops/web').config(${options})`);
    expect(names).toEqual(['dist/web.js', 'dist/options.js', 'dist/formats-json.js', 'dist/crypto-chacha.js']);
    expect(bytes).toBeLessThan(270_000);
    expect(builtins).toEqual([]);
  });

  test('dotsops/write loads no library before it is needed', () => {
    const { names, bytes, builtins } = loadedBy("require('dotsops/write')");
    expect(builtins.filter((name) => ['child_process', 'readline'].includes(name))).toEqual([]);
    expect(names).toEqual(['dist/write.js', 'dist/tools.js']);
    expect(bytes).toBeLessThan(500_000);
  });
});
