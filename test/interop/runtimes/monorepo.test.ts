import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { pack } from '../../support/packed';
import { ROOT } from '../../support/sandbox';
import { deployed, installed, type Project } from './support/project';

const EXPECTED = {
  development: 'api: localhost/shop, trial payments\nworker: localhost/app, no payments\n',
  test: 'api: test-db.example.com/shop, trial payments\nworker: test-db.example.com/app, no payments\n',
  production: 'api: db.example.com/shop, live payments\nworker: db.example.com/app, no payments\n',
};
const PRODUCTION = { NODE_ENV: 'production' };
const START = ['npm', 'start', '--silent'];

describe('examples/monorepo', () => {
  const tools = installed('test/interop/runtimes/pnpm');

  /** A copy whose apps depend on the packed dotsops. */
  function copy(): Project {
    const project = deployed(tools, { [path.join(ROOT, 'examples/monorepo')]: '.' });
    const { tarball } = pack(tools.home);
    for (const manifest of ['apps/api/package.json', 'apps/worker/package.json'])
      project.write(manifest, project.read(manifest).replace('file:../../../..', `file:${tarball}`));
    return project;
  }

  test('starts in each environment, passes check, and starts from a copy with no .git', () => {
    const example = copy();
    execFileSync('npm', ['install', '--no-audit', '--prefer-offline', '--loglevel=error'], { cwd: example.folder });
    example.succeed(['git', 'init', '-q']);
    example.write('apps/api/.env.local', 'DB_NAME=mine\n');
    example.succeed(['git', 'add', '.', ':!node_modules']);
    expect(example.succeed(START).output).toBe(EXPECTED.development.replace('shop', 'mine'));
    expect(example.succeed(['node_modules/.bin/dotsops', 'check']).stdout).toContain(
      '7 of them verified with a key: 0 errors',
    );
    fs.rmSync(example.at('apps/api/.env.local'));

    const names = fs.readdirSync(example.folder).filter((name) => name !== '.git');
    const image = deployed(example, Object.fromEntries(names.map((name) => [name, name])));
    for (const [NODE_ENV, output] of Object.entries(EXPECTED))
      expect(image.succeed(START, { NODE_ENV }).output).toBe(output);
    expect(image.run(START, { NODE_ENV: 'staging' }).stderr).toContain('INVALID_OPTION');
    expect(image.run(START, { PAYMENT_KEY: 'wrong' }).stderr).toContain('must be a key of the payment service');
  });

  test("starts after pnpm deploy, once the root's files are copied too", () => {
    const example = copy();
    const registry = execFileSync('npm', ['config', 'get', 'registry'], { encoding: 'utf8' }).trim();
    const env = {
      ...process.env,
      ...example.env,
      pnpm_config_registry: registry,
      pnpm_config_update_notifier: 'false',
    };
    const pnpm = (...args: string[]) =>
      execFileSync(tools.at('node_modules/.bin/pnpm'), args, { cwd: example.folder, env });
    pnpm('install', '--no-frozen-lockfile');
    pnpm('--filter', 'api', '--prod', 'deploy', 'out/apps/api');
    const start = ['env', '-C', 'apps/api', ...START];

    const { stdout, stderr } = deployed(example, { out: '.' }).run(start, PRODUCTION);
    expect([stdout, stderr]).toEqual(['', expect.stringMatching(/FILE_NOT_FOUND.*"extends" names/)]);
    for (const name of ['package.json', 'secrets.env', 'secrets.production.env'])
      fs.cpSync(example.at(name), example.at(`out/${name}`));
    expect(deployed(example, { out: '.' }).succeed(start, PRODUCTION).output).toBe(
      'api: db.example.com/shop, live payments\n',
    );
  });
});
