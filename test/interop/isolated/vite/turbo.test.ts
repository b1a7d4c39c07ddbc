/** The recipe, and what happens without it, against the real Turborepo, which reports on its use. */
import { expect, test } from 'vitest';
import { TURBO_RECIPE } from '../../../../src/inspect/turbo';
import { inside, installed, RECIPIENT, type Variables } from '../../runtimes/support/project';

const tools = installed('test/interop/isolated/vite/tools');
const RECIPE = JSON.stringify({ ...TURBO_RECIPE, tasks: { build: { outputs: ['dist/**'] } } });
const QUIET = { TURBO_TELEMETRY_DISABLED: '1', TURBO_NO_UPDATE_NOTIFIER: '1', TURBO_DAEMON: 'false' };

/** A root with the secrets of two environments, and a package that extends it. */
function monorepo(turboJson: string, script: string) {
  const app = inside(tools);
  Object.assign(app.env, QUIET, { PATH: `${tools.at('node_modules/.bin')}:${app.env.PATH}` });
  const root = { name: 'root', packageManager: 'npm@10.8.2', workspaces: ['apps/*'] };
  app.write('package.json', JSON.stringify(root));
  const web = { name: 'web', type: 'module', scripts: { build: script }, dotsops: { extends: '../..' } };
  app.write('apps/web/package.json', JSON.stringify(web));
  app.write('package-lock.json', JSON.stringify({ lockfileVersion: 3, packages: { '': root, 'apps/web': {} } }));
  app.write('turbo.json', turboJson);
  app.write('.gitignore', 'dist\n.turbo\nnode_modules\n');
  app.write('.sops.yaml', `creation_rules:\n  - age: ${RECIPIENT}\n`);
  app.encrypt('secrets.production.env', 'VITE_API=api-production\n');
  app.encrypt('secrets.staging.env', 'VITE_API=api-staging\n');
  app.succeed(['git', 'init', '-q']);
  const warnings = () =>
    JSON.parse(app.run(['dotsops', 'check', '--json'], { SOPS_AGE_KEY: undefined }).stdout)
      .findings.filter(({ problem }: { problem: string }) => problem === 'turbo')
      .map(({ message }: { message: string }) => message)
      .join('\n');
  return { ...app, warnings };
}

test("the recipe builds each environment once, and again after a change to the root's file", () => {
  const app = monorepo(RECIPE, 'vite build');
  app.write('apps/web/vite.config.js', "import dotsops from 'dotsops/vite';\nexport default { plugins: [dotsops()] };");
  app.write('apps/web/index.html', '%VITE_API%');
  const build = (variables?: Variables) => {
    const { stdout } = app.succeed(['turbo', 'run', 'build'], variables);
    return `${app.read('apps/web/dist/index.html').trim()}, ${/cache (hit|miss)/.exec(stdout)?.[1]}`;
  };
  expect(build()).toBe('api-production, miss');
  expect(build({ DOTSOPS_ENV: 'staging' })).toBe('api-staging, miss');
  // The key is in no hash, so people with different keys share the cache.
  expect(build({ SOPS_AGE_KEY: undefined })).toBe('api-production, hit');
  app.succeed(['dotsops', 'set', 'VITE_API', 'api-changed', '--env', 'production']);
  expect(build()).toBe('api-changed, miss');
  expect(app.warnings()).toBe('');
});

test('without the recipe, check fails with its lines, and a build stops rather than guess', () => {
  const app = monorepo(JSON.stringify({ tasks: { build: {} } }), 'node -r dotsops/register -p 1');
  expect(app.warnings()).toContain("another environment's secrets");
  expect(app.run(['turbo', 'run', 'build'], { DOTSOPS_ENV: 'staging' }).output).toContain('Turborepo runs this build');
});

test("the recipe lets each host's variables through, and hashes them", () => {
  const app = monorepo(RECIPE, 'env');
  const given = { VERCEL: '1', VERCEL_ENV: 'a', VERCEL_TARGET_ENV: 'a', NETLIFY: '1', CONTEXT: 'a', DOTSOPS_SKIP: '1' };
  const hash = (variables?: Variables) =>
    JSON.parse(app.succeed(['turbo', 'run', 'build', '--dry=json'], variables).stdout).tasks[0].hash;
  const hashes = [hash(), ...Object.entries(given).map(([name, value]) => hash({ [name]: value }))];
  expect(new Set(hashes).size).toBe(hashes.length);
  const { stdout } = app.succeed(['turbo', 'run', 'build'], { ...given, XDG_CONFIG_HOME: app.at('config') });
  for (const name of [...Object.keys(given), 'XDG_CONFIG_HOME', 'SOPS_AGE_KEY']) expect(stdout).toContain(` ${name}=`);
});
