import { spawnSync } from 'node:child_process';
import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { CHUNKS } from '../scripts/layout.mjs';
import { DEMO_KEY, fixture } from './support/fixtures';
import { ageKey } from './support/keys';
import { pack } from './support/packed';
import { ROOT, sandbox } from './support/sandbox';

const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));

test('the package holds only what users need, in under 3 MB', async () => {
  const { names, unpackedSize } = pack(sandbox().folder);
  expect(unpackedSize).toBeLessThan(3_000_000);
  const expected =
    /^(?:dist\/.*\.(?:js|d\.ts|txt|cdx\.json)|register\/index\.(?:js|d\.ts)|README\.md|LICENSE|package\.json)$/;
  expect(names.filter((name) => !expected.test(name))).toEqual([]);
});

test('installing it brings no other package, and runs no script but prepare', async () => {
  expect({ ...manifest.dependencies, ...manifest.optionalDependencies }).toEqual({});
  const peers = Object.keys(manifest.peerDependencies ?? {});
  expect(peers.filter((name) => !manifest.peerDependenciesMeta?.[name]?.optional)).toEqual([]);
  expect(Object.keys(manifest.scripts).filter((name) => /^(?:pre|post)?install$/.test(name))).toEqual([]);
});

test('its declarations compile by themselves, so nothing that they need was left out', async () => {
  const entries = Object.values<{ types?: string }>(manifest.exports).flatMap(({ types }) => types ?? []);
  const flags = ['--ignoreConfig', '--noEmit', '--strict', '--module', 'nodenext', '--types', 'node'];
  const tsc = path.join(ROOT, 'node_modules/typescript/bin/tsc');
  const { stdout, status } = spawnSync(process.execPath, [tsc, ...flags, ...entries], { cwd: ROOT, encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});

/** The modules in some of the package's files, by the comment that esbuild puts above each. */
const modulesIn = (files: string[]) =>
  files.flatMap((file) => [...new Set(fs.readFileSync(file, 'utf8').match(/(?<=^\/\/ )(?:src|node_modules)\/\S+$/gm))]);

test('no module of ours ships twice', async () => {
  const dist = path.join(ROOT, 'dist');
  const modules = modulesIn(
    fs.readdirSync(dist).flatMap((name) => (name.endsWith('.js') ? path.join(dist, name) : [])),
  );
  expect(modules).toContain('src/errors.ts');
  expect(modules.filter((name, index) => name.startsWith('src/') && modules.indexOf(name) !== index)).toEqual([]);
});

test('any chunk can be the first that is loaded', async () => {
  const script = `
    const names = fs.readdirSync('dist').filter((name) => name.endsWith('.js') && name !== 'core.js');
    const chunks = names.filter((name) => /^'use strict';\\nmodule.exports/.test(fs.readFileSync('dist/' + name, 'utf8')));
    const table = Object.fromEntries(chunks.map((name) => [name.slice(0, -3), () => require('./dist/' + name)]));
    for (const [name, chunk] of Object.entries(table)) {
      delete require.cache[require.resolve('./dist/core.js')];
      chunk()(require('./dist/core.js')(table));
    }
    console.log(chunks.length > 20);`;
  const { stdout, stderr } = spawnSync(process.execPath, ['-e', script], { cwd: ROOT, encoding: 'utf8' });
  expect([stdout, stderr]).toEqual(['true\n', '']);
});

test('each path that a chunk names is there', () => {
  const isThere = (start: string) => {
    const [folder, name] = start.split(/\/(?=[^/]*$)/) as [string, string];
    return (
      fs.existsSync(path.join(ROOT, folder)) &&
      fs.readdirSync(path.join(ROOT, folder)).some((entry) => entry.startsWith(name))
    );
  };
  expect(
    Object.values<string[]>(CHUNKS)
      .flat()
      .filter((start) => !isThere(start)),
  ).toEqual([]);
});

describe('what an entry loads', () => {
  /** Runs some code, and gives the modules that it loaded, their size, and Node's modules that it asked for. */
  function loadedBy(code: string, files: Record<string, string> = {}, key = DEMO_KEY) {
    const script = `
      const builtins = new Set();
      const { getBuiltinModule } = process;
      process.getBuiltinModule = (name) => (builtins.add(name), getBuiltinModule(name));
      process.on('exit', () => console.log('\\n' + JSON.stringify([Object.keys(require.cache), [...builtins].sort()])));
      ${code}`;
    const { stdout, stderr } = sandbox(files).node(['-e', script], { env: { SOPS_AGE_KEY: key } });
    expect(stderr).toBe('');
    const [paths, builtins]: [string[], string[]] = JSON.parse(stdout.trim().split('\n').at(-1) ?? '');
    const bytes = paths.reduce((sum, file) => sum + fs.statSync(file).size, 0);
    return { modules: modulesIn(paths), bytes, builtins };
  }

  const START_BUDGET = 195_000;
  const DOTENV = { 'secrets.env': fs.readFileSync(path.join(ROOT, 'examples/demo/secrets.env'), 'utf8') };
  // Neither the comment nor this spelling of the regex changes what the MAC covers.
  const COMMENTED_YAML = fixture('encrypted_regex.yaml')
    .replace(/(?<=type:str\])$/m, ' # rotated monthly')
    .replace(/(?<=encrypted_regex: ).*/, '$&|^unused_.*[0-9]+$');
  const HEAVY = /^node_modules\/(?!bech32|shlex)|^src\/(?:keys\/services|vault\/|edit|cli)/;

  test.each([
    ['secrets.env', DOTENV['secrets.env']],
    ['secrets.yaml', fixture('encrypted_suffix.yaml')],
    ['secrets.yaml', COMMENTED_YAML],
    ['secrets.yml', fixture('documents.yaml')],
    ['secrets.json', fixture('app.json')],
    ['secrets.ini', fixture('app.ini')],
  ])('a start on %s, with settings, stays within its budget and loads no large library', async (name, content) => {
    const files = { [name]: content, 'package.json': '{ "dotsops": { "quiet": true } }' };
    for (const code of [
      "require('dotsops/register')",
      "require('dotsops').config()",
      "require('dotsops/promises').config()",
    ]) {
      const { modules, bytes, builtins } = loadedBy(code, files);
      expect(modules.filter((module) => HEAVY.test(module))).toEqual([]);
      expect(bytes).toBeLessThan(START_BUDGET);
      // Two of them hand the key on to forks and threads.
      expect(builtins).toEqual(['crypto', 'diagnostics_channel', 'fs', 'path', 'worker_threads']);
    }
  });

  test('a dotenv start loads no other format', async () => {
    const { modules } = loadedBy("require('dotsops/register')", DOTENV);
    expect(modules).toContain('src/formats/dotenv/lines.ts');
    expect(modules.filter((module) => /yaml|json|\/ini/.test(module))).toEqual([]);
  });

  test('a post-quantum key loads no curve, and no library at all where Node has ML-KEM', async () => {
    const { identity, recipient } = await ageKey(true);
    const { folder, node } = sandbox({ 'plain.env': 'A=a\n' });
    const sealed = node([
      path.join(ROOT, 'dist/cli.js'),
      'encrypt',
      '--age',
      recipient,
      path.join(folder, 'plain.env'),
    ]);
    const { modules } = loadedBy("require('dotsops/register')", { 'secrets.env': sealed.stdout }, identity);
    expect(modules).toContain('src/age/hybrid.ts');
    const unwanted = 'decapsulate' in crypto ? /@noble/ : /@noble\/(?:ciphers|curves\/ed25519)/;
    expect(modules.filter((module) => unwanted.test(module))).toEqual([]);
  });

  test("dotsops/web asks for none of Node's modules", async () => {
    const options = `{ source: ${JSON.stringify(fixture('app.json'))}, identity: process.env.SOPS_AGE_KEY }`;
    const { modules, bytes, builtins } = loadedBy(`require('dotsops/web').config(${options})`);
    expect(modules.filter((module) => /yaml|re2js|post-quantum/.test(module))).toEqual([]);
    expect(bytes).toBeLessThan(400_000);
    expect(builtins).toEqual([]);
  });

  test('dotsops/write loads no library before it is needed', async () => {
    const { modules, bytes, builtins } = loadedBy("require('dotsops/write')");
    expect(builtins.filter((name) => ['child_process', 'readline'].includes(name))).toEqual([]);
    expect(modules.filter((module) => /^node_modules\/(?!bech32|shlex)/.test(module))).toEqual([]);
    expect(bytes).toBeLessThan(500_000);
  });

  test.each([
    ['--version', /^src\/cli\/(?:commands\/|sops\/)/],
    ['--help', /^src\/cli\/(?:commands\/|sops\/)/],
    ['get GREETING', /^src\/(?:cli\/sops|edit|team|inspect|migrate|audit|rules|keys\/services)/],
    ['decrypt secrets.env', /^src\/(?:cli\/commands\/|team|inspect|migrate|audit)/],
  ])('dotsops %s loads no library, nor the code of other commands', (line, others) => {
    const words = [path.join(ROOT, 'dist/cli.js'), ...line.split(' ')];
    const { modules } = loadedBy(`process.argv.push(...${JSON.stringify(words)}); require(process.argv[1]);`, DOTENV);
    expect(modules).toContain('src/cli/main.ts');
    expect(modules.filter((module) => others.test(module) || /^node_modules\/(?!bech32)/.test(module))).toEqual([]);
  });

  test("a bundle of dotsops/web holds none of the code for Node's programs, prompts and servers", () => {
    const { metafile } = buildSync({
      entryPoints: [path.join(ROOT, 'dist/web.js')],
      bundle: true,
      write: false,
      metafile: true,
    });
    const modules = modulesIn(Object.keys(metafile.inputs));
    expect(modules).toContain('src/crypto/noble.ts');
    expect(
      modules.filter((module) => /^src\/(?:http|vault|keys\/services|platform\/(?:job|program|terminal))/.test(module)),
    ).toEqual([]);
  });
});
