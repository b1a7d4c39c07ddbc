/** The manual's recipe, and `check`'s warnings, against the real Turborepo, which reports on its use. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../../support/sandbox';
import { inside, installed, RECIPIENT, type Variables } from '../../runtimes/support/project';

const tools = installed('test/interop/isolated/vite/tools');
const PAGE = fs.readFileSync(path.join(ROOT, 'docs/turborepo.md'), 'utf8');
const [RECIPE = '', PER_TASK = ''] = [...PAGE.matchAll(/^```json\n(.*?)^```/gms)].map(([, json]) => json);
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

test.each([
  ['for all tasks', RECIPE],
  ['for one task', PER_TASK],
])("the recipe %s builds each environment once, and again after a change to the root's file", (_, recipe) => {
  const app = monorepo(recipe, 'vite build');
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

const build = (definition: object) => ({ tasks: { build: definition } });
const ALL = { env: ['*_ENV'], passThroughEnv: ['SOPS_*'], inputs: ['$TURBO_DEFAULT$', '$TURBO_ROOT$/secrets*.env'] };

test.each<[string, object, object?]>([
  ['nothing said', build({})],
  ['loose mode', { envMode: 'loose', ...build({}) }],
  ['passing through', { globalPassThroughEnv: ['*'], globalDependencies: ['secrets.env'], ...build({}) }],
  ['exclusions', { globalEnv: ['!NODE_*', '*_ENV'], globalDependencies: ['**/*.env', '!*.staging.*'], ...build({}) }],
  ['relative inputs', build({ env: ['DOTSOPS_ENV'], inputs: ['../../secrets.{staging,other}.env'] })],
  ['a task for one package', { tasks: { build: ALL, 'web#build': {} } }],
  ["a package's lists", build(ALL), build({ env: ['NODE_ENV'], inputs: ['$TURBO_EXTENDS$', 'src/**'] })],
  ['a fresh task', build(ALL), build({ extends: false, env: ['DOTSOPS_ENV'] })],
  [
    'the global key',
    { futureFlags: { globalConfiguration: true }, global: { env: ['*_ENV'], inputs: ['./secrets*'] }, ...build({}) },
  ],
])('with %s, check warns of just what Turborepo strips or leaves out of the hash', (_, config, own) => {
  const app = monorepo(JSON.stringify(config), 'env');
  if (own) app.write('apps/web/turbo.json', JSON.stringify({ extends: ['//'], ...own }));
  const hash = (variables?: Variables) =>
    JSON.parse(app.succeed(['turbo', 'run', 'build', '--dry=json'], variables).stdout).tasks[0].hash;
  const received = app.succeed(['turbo', 'run', 'build'], { DOTSOPS_ENV: 'a', NODE_ENV: 'a' }).stdout;
  const warnings = app.warnings();
  const first = hash();
  for (const name of ['DOTSOPS_ENV', 'NODE_ENV', 'SOPS_AGE_KEY']) {
    const isReceived = received.includes(` ${name}=`);
    expect(warnings.includes(`strips ${name}`), `${name}: ${warnings}`).toBe(!isReceived);
    if (isReceived && name !== 'SOPS_AGE_KEY')
      expect(warnings.includes(`${name} is not in`), `${name}: ${warnings}`).toBe(hash({ [name]: 'a' }) === first);
  }
  fs.appendFileSync(app.at('secrets.staging.env'), '\n');
  expect(warnings.includes('secrets.staging.env'), warnings).toBe(hash() === first);
});
