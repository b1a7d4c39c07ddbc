/** `dotsops/vite` with the real Vite and Vitest, each in its current major and the one before. */
import fs from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { deployed, inside, installed, type Project, RECIPIENT, type Variables } from './support/project';
import { freePort, serve, start } from './support/server';

const TOKEN = 'tok_9fK2mQx7Lw3Z';
const LIVE_TOKEN = 'tok_4hV8nRb1Tc6Y';
const SOON = { timeout: 60_000, interval: 100 };

const configOf = (rest = '', plugins = 'dotsops()') =>
  `import dotsops from 'dotsops/vite';\nexport default { plugins: [${plugins}], ${rest} };\n`;

function outputOf(app: Project, folder = 'dist') {
  if (!fs.existsSync(app.at(folder))) return '';
  const entries = fs.readdirSync(app.at(folder), { recursive: true, withFileTypes: true });
  return entries.map((entry) => (entry.isFile() ? app.read(`${entry.parentPath}/${entry.name}`) : '')).join('\n');
}

describe.each([
  { majors: 'Vite 8 and Vitest 5', template: 'current', node: 'node24' },
  { majors: 'Vite 7 and Vitest 4', template: 'previous', node: 'node' },
])('$majors', ({ template, node }) => {
  const tools = installed(`test/interop/runtimes/vite/${template}`);
  const command = (name: string, ...args: string[]) => [node, tools.at(`node_modules/.bin/${name}`), ...args];

  function site(config = configOf()) {
    const app = inside(tools);
    app.write('package.json', '{ "type": "module" }');
    app.write('vite.config.js', config);
    app.write('index.html', '<script type="module" src="/main.js"></script>');
    app.write('main.js', 'console.log(import.meta.env);\n');
    app.encrypt('secrets.env', `VITE_API=api-general\nVITE_OLD=old-name\nTOKEN=${TOKEN}\n`);
    app.encrypt('secrets.production.env', `VITE_API=api-production\nTOKEN=${LIVE_TOKEN}\n`);
    app.encrypt('secrets.staging.env', 'VITE_API=api-staging\n');
    const build = (flags: string[] = [], variables?: Variables, launcher: string[] = []) => {
      fs.rmSync(app.at('dist'), { recursive: true, force: true });
      const result = app.run([...launcher, ...command('vite', 'build', ...flags)], variables);
      const built = outputOf(app);
      return { ...result, built, api: [...new Set(built.match(/api-\w+/g))].join() };
    };
    return { ...app, build };
  }

  describe('a build', () => {
    test.each([
      [[], {}, 'api-production'],
      [[], { NODE_ENV: 'development' }, 'api-production'],
      [[], { DOTSOPS_ENV: 'staging' }, 'api-staging'],
      [['--mode', 'development'], {}, 'api-general'],
      [[], { VERCEL: '1', VERCEL_TARGET_ENV: 'staging' }, 'api-staging'],
      [['--mode', 'staging'], { VERCEL: '1', VERCEL_ENV: 'production' }, 'api-staging'],
      [['--mode', 'staging'], { DOTSOPS_ENV: 'staging' }, 'api-staging'],
      [['--mode', 'staging'], { VITE_API: 'api-shell' }, 'api-shell'],
    ])('with %j and %j has %s, and no secret', (flags, variables, api) => {
      const result = site().build(flags, variables);
      expect(result, result.output).toMatchObject({ status: 0, api });
      expect(result.built).not.toMatch(/tok_|DOTSOPS/);
    });

    test.each([
      [['--mode', 'stagin'], {}, '[FILE_NOT_FOUND] the environment "stagin" has no file of its own'],
      [['--mode', 'staging'], { DOTSOPS_ENV: 'production' }, `mode is "staging", but DOTSOPS_ENV is "production"`],
      [['--mode', 'a.b'], {}, `Vite's mode "a.b" can't be an environment`],
      [[], { SOPS_AGE_KEY: undefined }, '[NO_KEY]'],
      [[], { DOTSOPS_SKIP: '1' }, 'DOTSOPS_SKIP is set, and so is SOPS_AGE_KEY'],
      [[], { DOTSOPS_SKIP: '1', SOPS_AGE_KEY: undefined }, 'public values, which the client would lack'],
    ])('with %j and %j is refused', (flags, variables, message) => {
      expect(site().build(flags, variables)).toMatchObject({
        status: 1,
        built: '',
        stderr: expect.stringContaining(message),
      });
    });

    test('in a mode that is not listed points to --mode, since DOTSOPS_ENV would be refused too', () => {
      const app = site(configOf('', `dotsops({ environments: ['staging', 'production'] })`));
      expect(app.build(['--mode', 'stagin']).stderr).toMatch(
        /nearest is "staging"\n.*\n *Choose one of them with --mode/,
      );
    });

    test('starts from envDir, and takes envPrefix as public, though another plug-in sets them', () => {
      const other = `{ name: 'other', config: () => ({ envDir: 'env', envPrefix: ['APP_', 'VITE_'] }) }`;
      const app = site(configOf('', `dotsops(), ${other}`));
      app.encrypt('env/secrets.env', `APP_KEY=${TOKEN}\n`);
      const { status, output, built, api } = app.build();
      expect(status, output).toBe(0);
      expect([built.includes(TOKEN), api]).toEqual([true, '']);
    });

    test("fills process.env before other plug-ins' config hooks, from a CommonJS config too", () => {
      const app = site();
      fs.rmSync(app.at('vite.config.js'));
      const other = `{ name: 'other', config: () => ({ base: '/' + process.env.VITE_OLD + '/' }) }`;
      app.write('vite.config.cjs', `module.exports = { plugins: [${other}, require('dotsops/vite')()] };`);
      expect(app.build().built).toContain('src="/old-name/assets/');
    });

    test("is refused where Vite itself read another environment's encrypted .env", () => {
      const app = site();
      app.encrypt('other.env', 'VITE_LIVE=1\n');
      fs.renameSync(app.at('other.env'), app.at('.env.production'));
      const stderr = expect.stringContaining('has ciphertext for VITE_LIVE');
      expect(app.build([], { DOTSOPS_ENV: 'staging' })).toMatchObject({ status: 1, built: '', stderr });
    });

    test("takes config()'s options, and refuses those that make no sense here", () => {
      const app = site(configOf('', "dotsops({ environment: 'staging' })"));
      expect(app.build(['--mode', 'analyze']).api).toBe('api-staging');
      app.write('vite.config.js', configOf('', 'dotsops({ processEnv: {} })'));
      expect(app.build().stderr).toContain('except "processEnv" and "sdks"');
    });

    test('under run fails if the config kept a secret of the environment that run had loaded', () => {
      const app = site(configOf('define: { X: JSON.stringify(process.env.TOKEN) }'));
      app.write('main.js', 'alert(X);');
      const result = app.build([], { NODE_ENV: 'development' }, command('dotsops', 'run', '--keep-key', '--'));
      expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining('TOKEN is in assets') });
      expect(result.built).not.toContain(TOKEN);
    });

    const QUOTED = 'p"4\\ss\tw0rd-Xq';
    test.each<[string, string, Record<string, string>, RegExp]>([
      ['define', 'define: { X: JSON.stringify(process.env.TOKEN) }', {}, /TOKEN is in assets\/index-\S+\.js, line/],
      ['a map', "build: { sourcemap: 'hidden' }", { 'main.js': `alert(1); // ${LIVE_TOKEN}` }, /TOKEN is in \S+\.map/],
      [
        'an inline map',
        "build: { sourcemap: 'inline' }",
        { 'main.js': `alert(1); // ${QUOTED}` },
        /QUOTED is in the source map in/,
      ],
      ['the page', '', { 'index.html': `\n<p>${LIVE_TOKEN}</p>` }, /TOKEN is in index\.html, line 2/],
      ['a public file', '', { [`public/${LIVE_TOKEN}.txt`]: LIVE_TOKEN }, /TOKEN is in public.\[redacted TOKEN\]/],
      [
        'a worker',
        '',
        { 'main.js': "new Worker(new URL('./work.js', import.meta.url))", 'work.js': `postMessage('${LIVE_TOKEN}')` },
        /TOKEN is in assets\/work/,
      ],
    ])('with a secret in %s fails, writes none and shows none', (place, rest, files, message) => {
      const app = site(
        place === 'define' ? configOf('', `dotsops(), { name: 'x', config: () => ({ ${rest} }) }`) : configOf(rest),
      );
      app.write('main.js', 'alert(X);');
      app.encrypt('secrets.json', JSON.stringify({ QUOTED }));
      for (const [name, content] of Object.entries(files)) app.write(name, content);
      const { status, output, built } = app.build();
      expect(output).toMatch(message);
      expect([status, built, output.includes(LIVE_TOKEN)]).toEqual([1, '', false]);
    });

    test('looks for the private key and for a value that the shell overrode, but not for public or clear ones', () => {
      const app = site();
      app.write('package.json', '{ "type": "module", "dotsops": { "public": ["MAP_KEY"] } }');
      app.encrypt('secrets.staging.env', 'MAP_KEY=pk_3Jd82mZq\nID_unencrypted=id_7Wn41xPe\n');
      app.write('main.js', `alert(['pk_3Jd82mZq', 'id_7Wn41xPe', '${TOKEN}', '${app.env.SOPS_AGE_KEY}']);`);
      const { output } = app.build(['--mode', 'staging'], { TOKEN: 'other' });
      expect(output.match(/[A-Z_]+(?= is in )/g)?.sort()).toEqual(['SOPS_AGE_KEY', 'TOKEN']);
    });

    test('for the server loads before a package that it imports, with only a key, and a library has nothing', () => {
      const app = site();
      app.write('node_modules/early/package.json', '{ "name": "early" }');
      app.write('node_modules/early/index.js', 'module.exports = process.env.TOKEN;');
      const print = `console.log(import.meta.env.VITE_API, early === '${TOKEN}', process.env.SOPS_AGE_KEY);`;
      app.write('server.js', `#!/usr/bin/env node\nimport early from 'early';\nimport 'dotsops/register';\n${print}`);
      const { status, output } = app.build(['--ssr', 'server.js', '--mode', 'staging']);
      expect(status, output).toBe(0);
      const image = deployed(app, {
        dist: '.',
        'package.json': 'package.json',
        'node_modules/early': 'node_modules/early',
      });
      expect(image.succeed([node, 'server.js'], { NODE_ENV: 'production' }).output).toBe(
        'api-staging true undefined\n',
      );

      const oneFile = 'build: { rollupOptions: { output: { inlineDynamicImports: true } } }';
      app.write('vite.config.js', configOf(oneFile));
      expect(app.build(['--ssr', 'server.js'])).toMatchObject({
        status: 1,
        output: expect.stringContaining('as one file'),
      });
      app.write('vite.config.js', configOf(`${oneFile}, ssr: { noExternal: true }`));
      expect(app.build(['--ssr', 'server.js', '--mode', 'staging']).status).toBe(0);
      expect(app.succeed([node, 'dist/server.js']).output).toContain('api-staging true');

      app.write('vite.config.js', configOf());
      app.write('old.cjs', "'use strict';\nconsole.log(process.env.TOKEN.length);\nmodule.exports = {};");
      expect(app.build(['--ssr', 'old.cjs']).status).toBe(0);
      expect(app.succeed([node, 'dist/old.js']).output).toBe(`${LIVE_TOKEN.length}\n`);

      for (const config of [
        configOf("build: { lib: { entry: 'main.js', formats: ['es'] } }"),
        configOf('', 'dotsops({ embed: false })'),
      ]) {
        app.write('vite.config.js', config);
        expect(app.build(['--ssr', 'main.js'])).toMatchObject({
          status: 0,
          built: expect.not.stringContaining('ENC['),
        });
      }
    });

    test("is a development build if the mode's file has NODE_ENV=development", () => {
      const app = site();
      app.encrypt('secrets.staging.env', 'NODE_ENV=development\n');
      app.write('main.js', "alert(import.meta.env.DEV ? 'api-dev' : 'api-prod');");
      expect([app.build(['--mode', 'staging']).api, app.build().api]).toEqual(['api-dev', 'api-prod']);
    });

    test("gives the config the mode's variables through loadEnv, with those of a plaintext .env and without the key", () => {
      const app = site(`import dotsops, { loadEnv } from 'dotsops/vite';
        export default ({ mode }) => {
          const all = loadEnv(mode, process.cwd(), '');
          console.log(JSON.stringify([loadEnv(mode, '.'), all.TOKEN.length, all.SOPS_AGE_KEY, process.env.TOKEN]));
          return { plugins: [dotsops()] };
        };`);
      app.write('.env', 'VITE_PLAIN=plain\n');
      const { stdout, output } = app.build(['--mode', 'staging']);
      const exposed = { VITE_API: 'api-staging', VITE_OLD: 'old-name', VITE_PLAIN: 'plain' };
      expect(JSON.parse(stdout.split('\n')[0] ?? ''), output).toEqual([exposed, TOKEN.length, null, null]);
    });

    test('under dotsops run needs no key, is still checked, and never takes another environment', () => {
      const app = site();
      const run = (...flags: string[]) => command('dotsops', 'run', ...flags, '--');
      expect(app.build([], {}, run('--env', 'staging'))).toMatchObject({ status: 0, api: 'api-staging' });
      expect(app.build(['--mode', 'staging'], {}, run('--env', 'production')).stderr).toContain('mode is "staging"');
      expect(app.build([], { NODE_ENV: 'development' }, run()).stderr).toContain(
        'Give it --env production, or --keep-key',
      );
      app.write('main.js', `alert('${TOKEN}');`);
      expect(app.build([], {}, run('--env', 'staging')).stderr).toContain('TOKEN is in');
    });

    test('from a script gets its own mode each time, and two at once are refused rather than mixed', () => {
      const app = site();
      app.encrypt('secrets.staging.env', 'VITE_API=api-staging\nVITE_EXTRA=api-extra\n');
      app.write(
        'build.js',
        `import { build } from 'vite';
        import dotsops from 'dotsops/vite';
        const one = (mode) => build({ mode, configFile: false, plugins: [dotsops()], logLevel: 'silent', build: { outDir: mode } });
        await one('staging');
        await one('production');
        const both = await Promise.allSettled([one('staging'), one('production')]);
        console.log(both.map(({ reason }) => reason?.message).join());`,
      );
      expect(app.succeed([node, 'build.js']).stdout).toContain('two Vite configs were resolved at once');
      const apis = (folder: string) => outputOf(app, folder).match(/api-\w+/g);
      expect([apis('staging'), apis('production')]).toEqual([['api-staging', 'api-extra'], ['api-production']]);
    });

    test('without the plug-in is refused where the mode would be missed', () => {
      const app = site("import 'dotsops/register';\nexport default {};");
      expect(app.build(['--mode', 'staging']).stderr).toContain('Load with the plug-in dotsops/vite');
      app.write('vite.config.js', 'export default {};');
      expect(app.build([], {}, command('dotsops', 'run', '--')).stderr).toContain('nothing says for which environment');
    });
  });

  test('the dev server refuses to send a secret through define', () => {
    const app = site(configOf("define: { 'process.env': process.env }"));
    const { status, output } = app.run(command('vite', '--host', '127.0.0.1'));
    expect(output).toContain('TOKEN is in "define", under process.env');
    expect([status, output.includes(TOKEN)]).toEqual([1, false]);
  });

  test('the dev server follows changed, removed and new files in an extended folder, and outlives a bad one', async () => {
    const app = site();
    app.write('.sops.yaml', `creation_rules:\n  - age: ${RECIPIENT}\n`);
    app.write('web/package.json', '{ "type": "module", "dotsops": { "extends": "..", "local": true } }');
    for (const name of ['vite.config.js', 'index.html', 'main.js']) fs.renameSync(app.at(name), app.at(`web/${name}`));
    const port = await freePort();
    const server = await serve(app, port, command('vite', 'web', '--host', '127.0.0.1', '--port', port));
    const exposed = async () => {
      const code = await (await fetch(`${server.url}/main.js`)).text();
      return [...code.matchAll(/"VITE_\w+": "(.*?)"/g)].map(([, value]) => value).join();
    };
    const shows = (values: string) => expect.poll(exposed, SOON).toBe(values);
    await shows('api-general,old-name');
    app.succeed(command('dotsops', 'set', 'VITE_API', 'api-changed', '--general'));
    await shows('api-changed,old-name');
    app.succeed(command('dotsops', 'unset', 'VITE_OLD', '--general'));
    await shows('api-changed');

    const good = app.read('secrets.env');
    app.write('secrets.env', good.replace(/^TOKEN=.*\n/m, ''));
    await expect.poll(server.output, SOON).toContain('dotsops keeps the old values. [MAC_MISMATCH]');
    await shows('api-changed');
    app.write('secrets.env', good);
    app.write('secrets.development.yaml', 'VITE_API: plaintext\n');
    await expect.poll(server.output, SOON).toContain('secrets.development.yaml');
    app.encrypt('new.yaml', 'VITE_API: api-development\n');
    fs.renameSync(app.at('new.yaml'), app.at('secrets.development.yaml'));
    await shows('api-development');
    app.write('web/.env.local', 'VITE_API=api-mine\n');
    await shows('api-mine');
    fs.rmSync(app.at('web/.env.local'));
    await shows('api-development');
    fs.rmSync(app.at('secrets.development.yaml'));
    await expect.poll(server.output, SOON).toContain('secrets.development.yaml was loaded, and is gone');
    await shows('api-development');
    expect(server.output()).not.toContain(TOKEN);
  });

  describe('Vitest', () => {
    const testOf = (expression: string, expected: unknown) =>
      `import { expect, test } from 'vitest';\ntest('env', () => expect(${expression}).toEqual(${JSON.stringify(expected)}));\n`;

    test.each(['forks', 'threads'])('gives tests in %s, and globalSetup, the environment test', (pool) => {
      const app = site(configOf(`test: { pool: '${pool}', globalSetup: 'setup.js', env: { OWN: 'config' } }`));
      app.encrypt('secrets.test.env', 'VITE_API=api-test\nBASE_URL=http://test\nOWN=file\n');
      app.write('setup.js', "export default () => console.log('setup has', process.env.VITE_API);");
      const got = '[import.meta.env.VITE_API, process.env.TOKEN, process.env.BASE_URL, process.env.OWN]';
      app.write('a.test.js', testOf(got, ['api-test', TOKEN, 'http://test', 'config']));
      expect(app.succeed(command('vitest', 'run')).stdout).toMatch(/setup has api-test.*1 passed/s);
    });

    function workspace() {
      const app = site("export default { test: { projects: ['apps/*'] } };");
      for (const name of ['a', 'b']) {
        app.write(`apps/${name}/vite.config.js`, configOf(name === 'b' ? "test: { pool: 'threads' }" : ''));
        app.encrypt(`apps/${name}/secrets.test.env`, `VITE_APP=${name}\nONLY_${name}=secret-of-${name}\n`);
        const got =
          '[import.meta.env.VITE_APP, process.env.TOKEN, Object.keys(process.env).filter((n) => /^ONLY/.test(n))]';
        app.write(`apps/${name}/a.test.js`, testOf(`${got}.map(String)`, [name, 'undefined', `ONLY_${name}`]));
      }
      return app;
    }

    test("gives each project its own folder's variables and none of another's, and the html report no secret", () => {
      const app = workspace();
      const { stdout } = app.succeed(command('vitest', 'run', '--reporter=default', '--reporter=html'));
      expect(stdout).toMatch(/Tests +2 passed/);
      const files = fs.readdirSync(app.folder, { recursive: true, encoding: 'utf8' });
      const report = files.find((name) => name.endsWith('html.meta.json.gz'));
      const text = gunzipSync(fs.readFileSync(app.at(String(report)))).toString();
      expect([text.includes('a.test.js'), /secret-of-|DOTSOPS_LOADED/.test(text)]).toEqual([true, false]);
    });

    test('gives each project the environment of --mode, and refuses one that has no file', () => {
      const app = workspace();
      for (const name of ['a', 'b']) {
        app.encrypt(`apps/${name}/secrets.staging.env`, `VITE_APP=staging-${name}\n`);
        app.write(`apps/${name}/a.test.js`, testOf('process.env.VITE_APP', `staging-${name}`));
      }
      expect(app.succeed(command('vitest', 'run', '--mode', 'staging')).stdout).toMatch(/Tests +2 passed/);
      expect(app.run(command('vitest', 'run', '--mode', 'stagin')).output).toContain('FILE_NOT_FOUND');
    });

    test('gives inline projects that extend the root config their own folder too', () => {
      const app = workspace();
      for (const name of ['a', 'b']) fs.rmSync(app.at(`apps/${name}/vite.config.js`));
      const projects =
        "[{ extends: true, test: { name: 'a', root: 'apps/a' } }, { extends: true, test: { name: 'top', include: ['*.test.js'] } }]";
      app.write('vite.config.js', configOf(`test: { projects: ${projects} }`));
      app.write('apps/a/a.test.js', testOf('[process.env.VITE_APP, process.env.TOKEN]', ['a', TOKEN]));
      app.write('top.test.js', testOf('[process.env.VITE_API, process.env.ONLY_a ?? 0]', ['api-general', 0]));
      expect(app.succeed(command('vitest', 'run')).stdout).toMatch(/Tests +2 passed/);
    });

    test("refuses a project that would keep another environment's variables", () => {
      const app = workspace();
      app.encrypt('secrets.development.env', 'DEV_DATABASE=dev\n');
      const { status, output } = app.run(command('dotsops', 'run', '--keep-key', '--', ...command('vitest', 'run')));
      expect(output).toMatch(/can't unset .*DEV_DATABASE/);
      expect(status).toBe(1);
    });

    test("runs again in watch mode when a project's file changes", async () => {
      const app = workspace();
      app.write('apps/a/a.test.js', `console.log('got', process.env.VITE_APP);\n${testOf('1', 1)}`);
      const vitest = start(app, command('vitest', '--watch'));
      await expect.poll(vitest.output, SOON).toMatch(/got a\n.*Waiting for file changes/s);
      app.succeed(command('dotsops', 'set', 'VITE_APP', 'changed', '-f', 'apps/a/secrets.test.env'));
      await expect.poll(vitest.output, SOON).toMatch(/got changed.*Waiting for file changes/s);
      app.write('apps/a/secrets.test.env', 'VITE_APP=plaintext\n');
      await expect.poll(vitest.output, SOON).toContain('dotsops keeps the old values');
      app.encrypt('apps/a/secrets.test.env', 'VITE_APP=mended\n');
      await expect.poll(vitest.output, SOON).toContain('got mended');
    });
  });
});
