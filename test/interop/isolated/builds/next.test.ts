import fs from 'node:fs';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { deployed, installed } from '../../runtimes/support/project';
import {
  appIn,
  expectNothingSecretOnDisk,
  expectRefusal,
  filesWith,
  SOON,
  seenIn,
  served,
  TOKEN,
  variablesOf,
} from './apps';

const LONG = 600_000;
const PAGES = ['/', '/static', '/api', '/edge', '/proxied'];

describe('a site with a proxy, an Edge route and instrumentation', () => {
  const tools = installed('test/interop/isolated/builds/next');
  let site: ReturnType<typeof appIn>;
  beforeAll(() => {
    site = appIn(tools, 'site');
  });

  test.each([
    ['Turbopack', []],
    ['webpack', ['--webpack']],
  ])(
    'built for staging by %s, from another folder, needs only a key',
    async (bundler, flags) => {
      const CONTROL = 'ctl_Zr81qWm4Hd0v';
      fs.rmSync(site.at('.next'), { recursive: true, force: true });
      // Next 16.5 can't build an Edge route with webpack, with or without dotsops.
      const pages = PAGES.filter((page) => bundler !== 'webpack' || page !== '/edge');
      if (bundler === 'webpack') {
        fs.renameSync(site.at('app/edge'), site.at('app/_edge'));
        onTestFinished(() => fs.renameSync(site.at('app/_edge'), site.at('app/edge')));
      }
      const variables = { DOTSOPS_ENV: 'staging', OUTPUT: 'standalone', CONTROL };
      const { output } = tools.succeed(site.command('next', 'build', 'site', ...flags), variables);
      expect(output).not.toMatch(/dotsops|Node\.js API|with warnings/i);
      tools.succeed(['node24', 'unpack-cache.mjs', 'site/.next/cache']);
      // Any other variable is in Turbopack's cache, so the search can see into it.
      if (bundler === 'Turbopack') expect(filesWith(site.at('.next/cache'), [CONTROL])).not.toEqual([]);
      expectNothingSecretOnDisk(site);
      expect(filesWith(site.at('.next/static'), ['ENC[AES'])).toEqual([]);

      const image = deployed(site, { '.next/standalone': '.' });
      const server = await served(image, ['node', 'site/server.js']);
      for (const page of pages) expect(await server.get(page), server.output()).toContain(seenIn('staging'));
      const api = await fetch(`${server.url}/api`);
      expect(api.headers.get('x-config')).toBe('staging');
      expect(await api.json()).toMatchObject({ instrumentation: seenIn('staging'), key: false });
      expect(server.output()).not.toContain('dotsops');

      await expectRefusal(image, ['node', 'site/server.js'], { SOPS_AGE_KEY: undefined }, 'NO_KEY');
      await expectRefusal(image, ['node', 'site/server.js'], { DOTSOPS_ENV: 'production' }, 'INVALID_OPTION');
    },
    LONG,
  );

  test(
    "built by Vercel's builder for the host's environment, each function needs only a key",
    async () => {
      const host = { VERCEL: '1', VERCEL_ENV: 'preview', VERCEL_TARGET_ENV: 'staging' };
      fs.rmSync(site.at('.next'), { recursive: true, force: true });
      tools.succeed(['node24', 'vercel-build.mjs'], { ...host, NOW_BUILDER: '1' });
      expectNothingSecretOnDisk(site);
      for (const [name, page] of Object.entries({ index: '/', api: '/api', edge: '/edge', _middleware: '/proxied' })) {
        const task = deployed(tools, { [`functions/${name}`]: '.' });
        const server = await served(task, ['node24', tools.at('vercel-serve.mjs'), name, page], host);
        expect(await server.get(page), server.output()).toContain(seenIn('staging'));
      }
    },
    LONG,
  );

  test(
    'a secret in a prerendered page fails the build',
    () => {
      const { status, output } = site.run(site.command('next', 'build'), { LEAK: '1' });
      expect(output).toMatch(/TOKEN is in \.next.server.\S*static\.html/);
      expect([status, output.includes('tok_')]).toEqual([1, false]);
    },
    LONG,
  );

  test("a secret in the config's headers fails the build", () => {
    const { status, output } = site.run(site.command('next', 'build'), { IN_HEADER: 'TOKEN' });
    expect(output).toContain('TOKEN is in headers() in next.config');
    expect([status, output.includes(TOKEN)]).toEqual([1, false]);
  });

  test.each(['.env', '.env.production'])('a secret in a leftover %s fails a standalone build', (name) => {
    site.write(name, `PORT=3000\nTOKEN=${TOKEN}\n`);
    onTestFinished(() => fs.rmSync(site.at(name)));
    const { status, output } = site.run(site.command('next', 'build'), { OUTPUT: 'standalone' });
    expect(output).toContain(`TOKEN is in ${name}, line 2`);
    expect([status, output.includes(TOKEN)]).toEqual([1, false]);
  });

  test(
    'the dev server takes a changed secret, keeps them all when a .env changes, and writes none to disk',
    async () => {
      fs.rmSync(site.at('.next'), { recursive: true, force: true });
      const command = site.command('next', 'dev', '--hostname', '127.0.0.1');
      const server = await served(site, command, { NODE_ENV: undefined });
      const api = async () => JSON.parse(await server.get('/api'));
      expect(await api()).toMatchObject({ seen: seenIn('development'), key: false });
      expect(await server.get('/edge')).toBe(seenIn('development'));

      site.write('.env.local', 'OTHER=1\n');
      await expect.poll(server.output, SOON).toContain('Reload env');
      expect(await api()).toMatchObject({ now: 'development', key: false });

      site.encrypt('new.env', variablesOf('development', 'test'));
      fs.renameSync(site.at('new.env'), site.at('secrets.development.env'));
      await expect.poll(api, SOON).toMatchObject({ seen: seenIn('development', 'test') });
      expect(fs.existsSync(site.at('.next/dev/cache/turbopack'))).toBe(false);
      expectNothingSecretOnDisk(site);
    },
    LONG,
  );
});

describe('examples/next', () => {
  const example = installed('examples/next');

  test(
    'has its secrets on the server only, and next start takes a newer file from disk',
    async () => {
      const { output } = example.succeed(['npm', 'run', 'build']);
      expect(output.replace(/^.*No build cache found.*$/m, '')).not.toMatch(/warning|⚠/i);
      expect(filesWith(example.at('.next/static'), ['The example site'])).not.toEqual([]);
      expect(filesWith(example.at('.next'), ['not-a-real-password', 'not-a-real-token'])).toEqual([]);

      example.succeed(['npx', 'dotsops', 'set', 'DATABASE_URL', 'postgres://newer.example.com/app']);
      const server = await served(example, ['npm', 'start', '--', '--hostname', '127.0.0.1']);
      const page = await server.get('/');
      expect(page).toContain('The database is at db.example.com');
      expect(page).toContain('The example site has no token in the browser');
      expect(await server.get('/api'), server.output()).toBe('{"database":"newer.example.com"}');
    },
    LONG,
  );
});
