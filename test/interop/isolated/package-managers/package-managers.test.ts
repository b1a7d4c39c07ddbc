/** dotsops as npm, pnpm and Yarn install it, and git's drivers under each. pnpm and Yarn would call home. */
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { pack } from '../../../support/packed';
import { ROOT } from '../../../support/sandbox';
import { deployed, installed, type Project } from '../../runtimes/support/project';

const tools = installed('test/interop/isolated/package-managers/tools');
let tarball = '';
beforeAll(() => {
  tarball = pack(tools.home).tarball;
  tools.write('../home/.gitconfig', '[user]\nname = Test\nemail = test@example.com\n');
});

const MANAGERS = {
  npm: { install: ['npm', 'install', '--no-audit', '--no-fund'], dotsops: ['npx', '--no', 'dotsops'] },
  pnpm: { install: ['pnpm', 'install', '--no-frozen-lockfile'], dotsops: ['pnpm', 'exec', 'dotsops'] },
  yarn: { install: ['yarn', 'install'], dotsops: ['yarn', 'dotsops'] },
};
type Manager = keyof typeof MANAGERS;

const QUIET = {
  YARN_ENABLE_TELEMETRY: '0',
  YARN_ENABLE_NETWORK: '0',
  YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
  pnpm_config_update_notifier: 'false',
  pnpm_config_offline: 'true',
  npm_config_offline: 'true',
};

/** The shell must take this name as text, and git must not take the % for a placeholder. */
const AWKWARD = "it's 100%A $HOME";

/** A git checkout whose package at `home` depends on dotsops. With another `home` than the top, it is a workspace. */
function checkout(manager: Manager, { home = '.', dependencies = {} } = {}) {
  const project = deployed(tools, {});
  // Only the package managers: the dotsops that is installed beside them must stay out of reach.
  for (const name of ['pnpm', 'yarn']) {
    project.write(`bin/${name}`, `#!/bin/sh\nexec '${tools.at(`node_modules/.bin/${name}`)}' "$@"\n`);
    fs.chmodSync(project.at(`bin/${name}`), 0o755);
  }
  Object.assign(project.env, QUIET, { PATH: `${project.at('bin')}:${project.env.PATH}` });
  const app = within(project, manager === 'yarn' ? AWKWARD : 'app');
  const own = within(app, home);
  app.write('package.json', JSON.stringify({ private: true, workspaces: ['apps/*'] }));
  app.write('pnpm-workspace.yaml', 'packages: [apps/*]\n');
  app.write('yarn.lock', '');
  app.write('.gitignore', 'node_modules\n.yarn\n.pnp.*\n');
  own.write(
    'package.json',
    JSON.stringify({ name: 'api', dependencies: { dotsops: `file:${tarball}`, ...dependencies } }),
  );
  own.write('app.js', 'console.log(process.env.TOKEN);\n');
  app.succeed(['git', 'init', '-q', '-b', 'main']);
  const install = () => app.succeed(MANAGERS[manager].install);
  const dotsops = (...args: string[]) => own.succeed([...MANAGERS[manager].dotsops, ...args]);
  return { project, app, own, install, dotsops };
}

/** The same project, with programs started in one of its folders. */
function within(outer: Project, folder: string): Project {
  const there = (command: string[]) => ['env', '-C', outer.at(folder), ...command];
  return {
    ...outer,
    folder: outer.at(folder),
    at: (name) => path.resolve(outer.at(folder), name),
    read: (name) => outer.read(path.join(folder, name)),
    write: (name, content) => outer.write(path.join(folder, name), content),
    run: (command, variables) => outer.run(there(command), variables),
    succeed: (command, variables) => outer.succeed(there(command), variables),
  };
}

const direct = (app: Project, ...args: string[]) => app.succeed(['node', path.join(ROOT, 'dist/cli.js'), ...args]);

/** Leaves `main` with OURS set, and `topic` with THEIRS. */
function diverge(own: Project) {
  const commit = () => own.succeed(['sh', '-c', 'git add -A && git commit -qm Change']);
  commit();
  own.succeed(['git', 'checkout', '-qb', 'topic']);
  direct(own, 'set', 'THEIRS', 'b');
  commit();
  own.succeed(['git', 'checkout', '-q', 'main']);
  direct(own, 'set', 'OURS', 'a');
  commit();
}

function expectWorkingDrivers(own: Project) {
  const diff = own.succeed(['git', 'diff', 'main', 'topic']);
  expect([diff.stdout, diff.stderr]).toEqual([expect.stringMatching(/^\+THEIRS = \(encrypted/m), '']);
  own.succeed(['git', 'merge', '--no-edit', 'topic'], { NODE_OPTIONS: '--require ./missing.js' });
  expect(own.succeed(['sops', 'decrypt', 'secrets.development.env']).stdout.trim().split('\n')).toEqual(
    expect.arrayContaining(['OURS=a', 'THEIRS=b']),
  );
}

function expectDeadDrivers(own: Project) {
  const diff = own.succeed(['git', 'diff', 'main', 'topic']);
  expect(diff.stdout).toContain('+THEIRS=ENC[');
  expect(diff.stderr).toContain("dotsops: git's diff driver can't run");
  const merge = own.run(['git', 'merge', '--no-edit', 'topic']);
  expect([merge.status, merge.stderr]).toEqual([1, expect.stringContaining("dotsops: git's merge driver can't run")]);
  expect(own.read('secrets.development.env')).toMatch(/^<{7} ours/m);
  own.succeed(['git', 'merge', '--abort']);
  expect(direct(own, 'check').stdout).toContain("git's diff and merge drivers are set up in this clone, but can't");
}

/** The lines of the manual's recipe under a heading, less the one that adds the package from the registry. */
function recipe(heading: string): string {
  const page = fs.readFileSync(path.join(ROOT, 'docs/package-managers.md'), 'utf8');
  const [, code = ''] = new RegExp(`^## ${heading}\n.*?^\`\`\`sh\n(.*?)^\`\`\``, 'ms').exec(page) ?? [];
  return code.slice(code.indexOf('\n'));
}

describe.each([
  ['npm', 'npm'],
  ['pnpm', 'pnpm'],
  ['yarn', 'Yarn'],
] as const)('under %s', (manager, heading) => {
  test("the manual's recipe starts an app, and the drivers say so when the packages are gone", () => {
    const { app, install, dotsops } = checkout(manager);
    install();
    expect(fs.existsSync(app.at('node_modules'))).toBe(manager !== 'yarn');
    expect(app.succeed(['sh', '-ec', recipe(heading)]).stdout).toBe('hello\nhello\n');
    diverge(app);
    // The drivers are in order. Only production's file is still to be made.
    expect(dotsops('check').stdout).toMatch(/"production" has no file of its own.*0 errors, 1 warning\./s);

    for (const name of ['node_modules', '.pnp.cjs']) fs.rmSync(app.at(name), { recursive: true, force: true });
    expectDeadDrivers(app);
    install();
    expectWorkingDrivers(app);
  });

  test('the drivers find a dotsops that only one workspace has, from a linked work tree too', () => {
    const { project, app, own, install, dotsops } = checkout(manager, { home: 'apps/api' });
    install();
    dotsops('init');
    diverge(own);
    app.succeed(['git', 'worktree', 'add', '-q', '--detach', project.at('linked')]);
    expectWorkingDrivers(within(project, 'linked/apps/api'));
    expectWorkingDrivers(own);
  });
});

describe("Yarn's Plug'n'Play", () => {
  test('init names commands that work there, and the drivers outlast a move and another zip file', () => {
    const { project, app, install, dotsops } = checkout('yarn');
    install();
    expect(dotsops('init').stderr).toContain('  yarn dotsops set NAME\n  yarn node -r dotsops/register app.js');
    expect(app.read('.git/config')).not.toContain('.zip');
    diverge(app);

    fs.renameSync(app.folder, project.at('moved'));
    const moved = within(project, 'moved');
    // A cache in the project, as for zero-installs.
    moved.succeed(['yarn', 'install'], { YARN_ENABLE_GLOBAL_CACHE: '0' });
    expectWorkingDrivers(moved);

    moved.succeed(['git', 'reset', '-q', '--hard', 'HEAD~']);
    fs.rmSync(moved.at('.yarn/cache'), { recursive: true });
    expectDeadDrivers(moved);
  });

  test('init says so if the project has no dotsops for the drivers', () => {
    const { app, own, install, dotsops } = checkout('yarn', { home: 'apps/api' });
    install();
    const cli = own.succeed(['yarn', 'bin', 'dotsops']).stdout.trim();
    expect(app.succeed(['yarn', 'node', cli, 'init']).stderr).toContain("git's drivers can't start dotsops yet");
    expect(dotsops('init').stderr).not.toContain("can't start");
  });

  test('--import works once Yarn has its ESM loader', () => {
    const { app, install, dotsops } = checkout('yarn');
    app.write('.yarnrc.yml', 'pnpEnableEsmLoader: true\n');
    install();
    dotsops('init');
    dotsops('set', 'TOKEN', 'hello');
    expect(app.succeed(['yarn', 'node', '--import', 'dotsops/register', 'app.js']).stdout).toBe('hello\n');
    expect(app.succeed(['node', '-r', './.pnp.cjs', '-r', 'dotsops/register', 'app.js']).stdout).toBe('hello\n');
  });

  test("a cloud's SDK is found from the worker that a synchronous start waits for", () => {
    const { app, install } = checkout('yarn', { dependencies: { '@aws-sdk/client-kms': 'file:./sdk' } });
    app.write('sdk/package.json', '{ "name": "@aws-sdk/client-kms", "version": "3.999.0" }');
    app.write('sdk/index.js', `throw new Error('loaded from ' + (__filename.includes('.zip') ? 'a zip' : 'disk'));`);
    install();
    direct(app, 'init');
    const kms = { arn: 'arn:aws:kms:eu-west-1:111122223333:key/k', enc: 'AAAA', created_at: '2024-01-01T00:00:00Z' };
    const lines = Object.entries(kms).map(([name, value]) => `sops_kms__list_0__map_${name}=${value}\n`);
    app.write('secrets.development.env', app.read('secrets.development.env') + lines.join(''));
    const start = app.run(['yarn', 'node', '-r', 'dotsops/register', 'app.js'], { SOPS_AGE_KEY: undefined });
    expect(start.stderr).toContain('loaded from a zip');
  });
});
