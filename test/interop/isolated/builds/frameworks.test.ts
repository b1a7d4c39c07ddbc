import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { deployed, installed } from '../../runtimes/support/project';
import { appIn, expectNothingSecretOnDisk, expectRefusal, SOON, seenIn, served, variablesOf } from './apps';

const LONG = 600_000;
const tools = installed('test/interop/isolated/builds/frameworks');

describe.each([
  { name: 'sveltekit', build: ['vite', 'build', '--mode'], output: 'build', server: ['build/index.js'] },
  { name: 'astro', build: ['astro', 'build', '--mode'], output: 'dist', server: ['dist/server/entry.mjs'] },
  {
    name: 'react-router',
    build: ['react-router', 'build', '--mode'],
    output: 'build',
    server: [tools.at('node_modules/.bin/react-router-serve'), 'build/server/index.js'],
  },
  { name: 'nuxt', build: ['nuxt', 'build', '--envName'], output: '.output', server: ['.output/server/index.mjs'] },
])('$name', ({ name, build: [program = '', ...flags], output, server }) => {
  test(
    'built for staging, its server needs only a key, and ends without one',
    async () => {
      const app = appIn(tools, name);
      const built = app.succeed(app.command(program, ...flags, 'staging'));
      expect(built.output).not.toMatch(/dotsops:|circular/i);
      expectNothingSecretOnDisk(app);

      const image = deployed(app, { [output]: output });
      const command = ['node24', ...server];
      const running = await served(image, command);
      expect([await running.get('/'), await running.get('/static.txt')], running.output()).toEqual([
        seenIn('staging'),
        'staging',
      ]);
      await expectRefusal(image, command, { SOPS_AGE_KEY: undefined }, 'NO_KEY');
    },
    LONG,
  );

  test(
    'a secret in a prerendered page fails the build',
    () => {
      const app = appIn(tools, name);
      const { status, output } = app.run(app.command(program, ...flags, 'staging'), { LEAK: '1' });
      expect(output).toMatch(/TOKEN is in \S*static\.txt/);
      expect([status, output.includes('tok_')]).toEqual([1, false]);
    },
    LONG,
  );
});

test(
  'SvelteKit, which runs its server as it builds, builds with no key under DOTSOPS_SKIP',
  async () => {
    const app = appIn(tools, 'sveltekit');
    app.encrypt('secrets.staging.env', variablesOf('staging').replace(/^\w*_SITE=.*\n/gm, ''));
    const unset = { PUBLIC_SITE: 'site-staging', DB: 'x', TOKEN: 'x', URL: 'x' };
    const skipping = { ...unset, DOTSOPS_SKIP: '1', SOPS_AGE_KEY: undefined };
    expect(app.succeed(app.command('vite', 'build', '--mode', 'staging'), skipping).stderr).toContain("wasn't checked");
    const server = await served(deployed(app, { build: '.' }), ['node24', 'index.js'], { PUBLIC_SITE: 'site-staging' });
    expect(await server.get('/')).toBe(seenIn('staging'));
  },
  LONG,
);

test(
  "Nuxt's dev server takes a changed secret, twice",
  async () => {
    const app = appIn(tools, 'nuxt');
    const command = app.command('nuxt', 'dev', '--host', '127.0.0.1', '--port', '$PORT');
    const server = await served(app, command, { NODE_ENV: undefined });
    await expect.poll(() => server.get('/'), SOON).toBe(seenIn('development'));
    for (const database of ['test', 'local']) {
      app.encrypt('new.env', variablesOf('development', database));
      fs.renameSync(app.at('new.env'), app.at('secrets.development.env'));
      await expect.poll(() => server.get('/'), SOON).toBe(seenIn('development', database));
    }
  },
  LONG,
);
