import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { DEMO_KEY } from '../../../support/fixtures';
import { install, pack } from '../../../support/packed';
import { ROOT } from '../../../support/sandbox';

export type Variables = Record<string, string | undefined>;

const KEY = /^AGE-SECRET-KEY-\w+/m.exec(DEMO_KEY)?.[0] ?? '';
export const RECIPIENT = /\bage1\w+/.exec(DEMO_KEY)?.[0] ?? '';

/** No tool may report on its use or look for an update. */
const OFFLINE = {
  CI: '1',
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  npm_config_update_notifier: 'false',
  SOPS_DISABLE_VERSION_CHECK: '1',
  DENO_NO_UPDATE_CHECK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  ASTRO_TELEMETRY_DISABLED: '1',
  ASTRO_DISABLE_UPDATE_CHECK: 'true',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_SEND_ERROR_REPORTS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  WRANGLER_NO_SKILLS_UPDATE_PROMPTS: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  AWS_EC2_METADATA_DISABLED: 'true',
};

const temporary = () => fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'dotsops-')));
const remove = (folder: string) => fs.rmSync(folder, { recursive: true, force: true });

/** A folder to run programs in. They get the demo key, and nothing of the developer's environment. */
export function projectAt(folder: string, home: string) {
  const env: Variables = { ...OFFLINE, PATH: process.env.PATH, HOME: home, SOPS_AGE_KEY: KEY };
  const at = (name: string) => path.resolve(folder, name);
  const write = (name: string, content: string) => {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), content);
  };
  const run = ([program = '', ...args]: string[], variables: Variables = {}) => {
    const options = { cwd: folder, env: { ...env, ...variables }, timeout: 300_000, encoding: 'utf8' } as const;
    const { status, stdout, stderr, error } = spawnSync(program, args, options);
    if (error) throw new Error(`${program} did not run to its end; is it on PATH?`, { cause: error });
    return { status, stdout, stderr, output: stdout + stderr };
  };
  const succeed = (command: string[], variables?: Variables) => {
    const result = run(command, variables);
    expect(result.status, result.output).toBe(0);
    return result;
  };
  /** Writes a file as the real sops encrypts it. */
  const encrypt = (name: string, plain: string, flags = ['--age', RECIPIENT], variables?: Variables) => {
    write(name, plain);
    succeed(['sops', 'encrypt', '--in-place', ...flags, name], variables);
  };
  const read = (name: string) => fs.readFileSync(at(name), 'utf8');
  return { folder, home, env, at, read, write, run, succeed, encrypt };
}

export type Project = ReturnType<typeof projectAt>;

/** A copy of one of this repository's folders, with its dependencies and the packed dotsops. Lasts for the suite. */
export function installed(template?: string): Project {
  const top = temporary();
  const project = projectAt(path.join(top, 'project'), path.join(top, 'home'));
  beforeAll(() => {
    fs.mkdirSync(project.home);
    const filter = (file: string) => !['node_modules', '.next', 'dist'].includes(path.basename(file));
    if (template) fs.cpSync(path.join(ROOT, template), project.folder, { recursive: true, filter });
    else project.write('package.json', '{ "private": true }');
    install(pack(top).tarball, project.folder);
  });
  afterAll(() => remove(top));
  return project;
}

/** A new folder for one test, which finds its packages in `parent`. */
export function inside(parent: Project): Project {
  const folder = fs.mkdtempSync(parent.at('app-'));
  onTestFinished(() => remove(folder));
  return projectAt(folder, parent.home);
}

/** What a server or image gets: the given files and folders alone, with no node_modules or .git above them. */
export function deployed(from: Project, copies: Record<string, string>): Project {
  const folder = temporary();
  onTestFinished(() => remove(folder));
  for (const [name, target] of Object.entries(copies))
    fs.cpSync(from.at(name), path.join(folder, target), { recursive: true, verbatimSymlinks: true });
  return projectAt(folder, from.home);
}

/** The real path of a program on PATH. */
export function located(program: string) {
  const found = process.env.PATH?.split(path.delimiter)
    .map((folder) => path.join(folder, program))
    .find((file) => fs.existsSync(file));
  if (!found) throw new Error(`${program} is not on PATH; .ci/setup/runtimes.sh installs it`);
  return fs.realpathSync(found);
}
