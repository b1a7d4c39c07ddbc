/** Each row of the table of loaders against the real one. dotenvx may call its service, so these are isolated. */
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { holdsTo, listing, type RealLoader } from '../../../support/loaders';
import { installed } from '../../runtimes/support/project';

const tools = installed('test/interop/isolated/migrate/tools');
const real = (name: string) => createRequire(tools.at('package.json'))(name);
const byDotenv = (path: string[]) => real('dotenv').config({ path, quiet: true });
const byFlow = (path: string, environment: string) =>
  real('dotenv-flow').config({ path, node_env: environment, silent: true });

const byNest =
  (expandVariables: boolean): RealLoader =>
  async (_, __, envFilePath) => {
    real('reflect-metadata');
    await real('@nestjs/config').ConfigModule.forRoot({ envFilePath, expandVariables });
  };

const byNext: RealLoader = (folder, environment) => {
  const next = real('@next/env');
  // It keeps the variables of its first call.
  process.env.NODE_ENV = environment;
  next.updateInitialEnv({ NODE_ENV: environment });
  next.loadEnvConfig(folder, environment === 'development', { info() {}, error: expect.fail }, true);
};

const NEST = listing({ '@nestjs/config': '12' });

test.each<[string, Record<string, string>, RealLoader]>([
  ['Next.js', listing({ next: '16' }), byNext],
  ['Vite 7', listing({ vite: '~7.3.0' }), (folder, mode) => real('vite-7').loadEnv(mode, folder, '')],
  ['dotenv-flow', listing({ 'dotenv-flow': '4' }), (folder, environment) => void byFlow(folder, environment)],
  [
    'dotenv-flow with dotenv-expand',
    listing({ 'dotenv-flow': '4', 'dotenv-expand': '13' }),
    (folder, environment) => void real('dotenv-expand').expand(byFlow(folder, environment)),
  ],
  ['NestJS', NEST, byNest(false)],
  ['NestJS with expandVariables', { ...NEST, 'module.ts': 'expandVariables: true' }, byNest(true)],
  ...['10', '13', '1000'].map((major): [string, Record<string, string>, RealLoader] => [
    `dotenv-expand ${major}`,
    listing({ dotenv: '18', 'dotenv-expand': major }),
    (_, __, paths) => void real(major === '13' ? 'dotenv-expand' : `dotenv-expand-${major}`).expand(byDotenv(paths)),
  ]),
  [
    'dotenvx',
    listing({ '@dotenvx/dotenvx': '2' }),
    (_, __, path) => void real('@dotenvx/dotenvx').config({ path, quiet: true, noArmor: true, noNative: true }),
  ],
])('the row of %s gives what the real one does', (_, signs, loader) => holdsTo(signs, loader));

test("the row of Node's --env-file gives what the real one does", () => {
  const byNode: RealLoader = (_, __, paths) => {
    const args = [...paths.toReversed().map((file) => `--env-file=${file}`), '-p', 'JSON.stringify(process.env)'];
    return JSON.parse(execFileSync(process.execPath, args, { env: {}, encoding: 'utf8' }));
  };
  return holdsTo({ 'package.json': '{"scripts":{"start":"node --env-file=.env app.js"}}' }, byNode, 30);
});
