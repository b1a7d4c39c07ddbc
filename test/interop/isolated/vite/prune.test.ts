/** The steps of the manual's Dockerfile, with folders in the place of its stages. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { deployed, inside, installed } from '../../runtimes/support/project';

const tools = installed('test/interop/isolated/vite/tools');
const QUIET = { TURBO_TELEMETRY_DISABLED: '1', TURBO_NO_UPDATE_NOTIFIER: '1', TURBO_DAEMON: 'false' };

test('a pruned workspace builds with no key, and its server starts with only one', () => {
  const [repository, stage] = [inside(tools), inside(tools)];
  const variables = { ...QUIET, PATH: `${tools.at('node_modules/.bin')}:${stage.env.PATH}`, SOPS_AGE_KEY: undefined };
  const root = { name: 'root', packageManager: 'npm@10.8.2', workspaces: ['apps/*'] };
  const scripts = { build: 'vite build --ssr index.js --outDir build' };
  const packages = { '': root, 'apps/web': {}, 'node_modules/web': { resolved: 'apps/web', link: true } };
  repository.write('package.json', JSON.stringify(root));
  repository.write('package-lock.json', JSON.stringify({ lockfileVersion: 3, packages }));
  repository.write('turbo.json', '{ "globalEnv": ["DOTSOPS_ENV", "DOTSOPS_SKIP"], "tasks": { "build": {} } }');
  repository.write('apps/web/package.json', JSON.stringify({ name: 'web', scripts, dotsops: { extends: '../..' } }));
  repository.write(
    'apps/web/vite.config.mjs',
    "import dotsops from 'dotsops/vite'; export default { plugins: [dotsops()] };",
  );
  repository.write('apps/web/index.js', 'console.log(process.env.DB);');
  repository.encrypt('secrets.production.env', 'DB=live\n');
  repository.succeed(['turbo', 'prune', 'web', '--docker'], variables);

  for (const part of ['json', 'full']) fs.cpSync(repository.at(`out/${part}`), stage.folder, { recursive: true });
  const build = () => stage.run(['turbo', 'build'], { ...variables, DOTSOPS_SKIP: '1', DOTSOPS_ENV: 'production' });
  expect(build().output).toContain('FILE_NOT_FOUND');
  stage.write('secrets.production.env', repository.read('secrets.production.env'));
  const { status, output } = build();
  expect(status, output).toBe(0);
  expect(deployed(stage, { 'apps/web/build': '.' }).succeed(['node', 'index.mjs']).output).toBe('live\n');
});
