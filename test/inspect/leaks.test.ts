import fs from 'node:fs';
import zlib from 'node:zlib';
import { expect, test } from 'vitest';
import { DEMO_KEY } from '../support/fixtures';
import { ageKey } from '../support/keys';
import { encrypted, leakyProject, TOKEN, VALUES } from '../support/leaks';

type Box = ReturnType<typeof leakyProject>;
const found = (box: Box, args: string[] = [], cwd = '.') => {
  const { status, stdout, stderr } = box.cli(['scan', '--json', ...args], { cwd });
  expect(stdout + stderr).not.toContain(TOKEN);
  const places = JSON.parse(stdout).findings.map(
    (one: Record<string, string>) => `${one.file}:${one.line} ${one.name}`,
  );
  expect(status).toBe(places.length > 0 ? 1 : 0);
  return places.sort();
};

test('scan gives the line in large, binary and UTF-16 files, and passes what is no secret', () => {
  const wide = Buffer.from(`\ufeff\u010a\n${TOKEN}`, 'utf16le');
  const box = leakyProject(
    {},
    {
      'dist/large': `${'\n'.repeat(2 ** 20 - 5)}${TOKEN}\nZq8-walnut-41`,
      'dist/little': wide,
      'dist/big': Buffer.from(wide).swap16(),
      'dist/program': Buffer.concat([Buffer.of(1), Buffer.from(TOKEN, 'utf16le')]),
      [`dist/${TOKEN}`]: DEMO_KEY.match(/AGE-.*/)?.[0] ?? '',
      'dist/fine': Object.values(VALUES).slice(2).join('\n'),
    },
  );
  fs.symlinkSync('.', box.at('dist/loop'));
  expect(found(box, ['dist'])).toEqual([
    'dist/[redacted TOKEN]:1 SOPS_AGE_KEY',
    'dist/big:2 TOKEN',
    'dist/large:1048572 TOKEN',
    'dist/large:1048573 DATABASE_URL',
    'dist/little:2 TOKEN',
    'dist/program:1 TOKEN',
  ]);
});

test('scan knows every environment, local files, templates and other packages', async () => {
  const box = leakyProject(
    { local: true, expand: ['LINK'] },
    {
      'secrets.production.json': await encrypted({ TOKEN: 'live-3c1d9e-otter', LINK: 'https://acme.io/$PORT' }),
      '.env.local': 'MINE=mine-41c7-vole',
      'api/package.json': JSON.stringify({ dotsops: { public: ['SITE'] } }),
      'api/secrets.json': await encrypted({ API: 'api-90be-stoat', SITE: 'https://site.acme.io' }),
      'a.js': `${TOKEN}\nlive-3c1d9e-otter\nmine-41c7-vole\napi-90be-stoat\nhttps://acme.io/3000\nhttps://site.acme.io https://acme.io/$PORT`,
    },
  );
  const lines = ['a.js:1 TOKEN', 'a.js:2 TOKEN', 'a.js:3 MINE', 'a.js:4 API', 'a.js:5 LINK'];
  expect(found(box)).toEqual(['.env.local:1 MINE', ...lines]);
  expect(found(box, ['--env', 'production', 'a.js'])).toEqual(['a.js:1 TOKEN', 'a.js:2 TOKEN', 'a.js:5 LINK']);
});

test('scan names the environments that stay closed, and fails if all do', async () => {
  const stranger = await ageKey();
  const box = leakyProject({}, { 'secrets.production.json': await encrypted({ A: TOKEN }, stranger.recipient) });
  const closed = expect.stringContaining('the environment "production" (secrets.production.json)');
  expect(box.cli(['scan'])).toMatchObject({ status: 0, stdout: '', stderr: closed });
  expect(box.cli(['scan'], { env: { SOPS_AGE_KEY: undefined } })).toMatchObject({ status: 1, stderr: closed });
});

test("scan fails for a path that is absent or can't be read", () => {
  const box = leakyProject({}, { 'dist/a': '' });
  fs.symlinkSync('self', box.at('dist/self'));
  expect(box.cli(['scan', 'dsit'])).toMatchObject({ status: 1, stderr: expect.stringContaining('FILE_NOT_FOUND') });
  expect(box.cli(['scan', 'dist'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("dist/self can't be read"),
  });
});

test('check fails for the same, with a key', () => {
  const box = leakyProject({}, { 'a.js': `\n${TOKEN}` });
  const { status, stdout } = box.cli(['check']);
  expect([status, stdout]).toEqual([
    1,
    expect.stringContaining('a.js:2: error: it holds the secret TOKEN, from secrets.json'),
  ]);
  expect(box.cli(['check', 'a.js']).stdout).toContain('a.js:2: error');
  expect(box.cli(['check'], { env: { SOPS_AGE_KEY: undefined } }).stdout).not.toContain('a.js');
});

test('explain says which names are looked for', () => {
  const { stdout } = leakyProject().cli(['explain']);
  expect(stdout).toMatch(/looked for +TOKEN, DATABASE_URL\n/);
  expect(stdout).toMatch(/public or in clear +VITE_API, APP_URL, ID_unencrypted\n +too short or ordinary +PORT\n/);
});

test("scan counts the compressed files that it can't look into", () => {
  const files = { 'dist/a': zlib.gzipSync(TOKEN), 'dist/b.js.br': zlib.brotliCompressSync('b'), 'dist/c': 'x' };
  const box = leakyProject({}, files);
  expect(box.cli(['scan', 'dist']).stderr).toContain('Could not look into 2 compressed files, such as dist/a\n');
  expect(JSON.parse(box.cli(['scan', 'dist', '--json']).stdout).compressed).toEqual(['dist/a', 'dist/b.js.br']);
});

test('scan leaves out a short password, the prefixes of other frameworks, and a part of a public value', async () => {
  const id = 'Hk3fpLm2Zr8Vw4Ty';
  const open = ['REACT_APP_', 'NUXT_PUBLIC_', 'GATSBY_', 'VUE_APP_'].map((start) => [`${start}A`, `${start}/${id}`]);
  const values = { DB_PASSWORD: 'xK9qL2z', HOOK: `https://acme.io/${id}`, ...Object.fromEntries(open) };
  const box = leakyProject({}, { 'secrets.json': await encrypted(values), 'a.js': `xK9qL2z ${open}\n${values.HOOK}` });
  expect(found(box)).toEqual(['a.js:2 HOOK']);
});
