import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { ageKey } from '../../../support/keys';
import { ROOT, sandbox } from '../../../support/sandbox';

interface Options {
  /** null removes a variable. */
  env?: Record<string, string | null>;
  input?: string;
  /** Folders of PATH before `bin`, as Windows spells them. */
  folders?: string[];
}

/** Wine's drive Z: is the root of the real file system. */
export const onWindows = (file: string) => `Z:${file.replaceAll('/', '\\')}`;

/** A project for Windows's Node, with the built package. Its folder `../my tools` is on PATH. */
export function windowsProject(files: Record<string, string> = {}) {
  const box = sandbox(files);
  fs.unlinkSync(box.at('../node_modules/dotsops'));
  for (const name of ['package.json', 'dist', 'register'])
    fs.cpSync(path.join(ROOT, name), box.at(`../node_modules/dotsops/${name}`), { recursive: true });
  fs.mkdirSync(box.at('../temp'));
  const at = (name: string) => onWindows(box.at(name));
  const env: Record<string, string | null> = {
    USERPROFILE: at('../home'),
    APPDATA: at('../home/AppData/Roaming'),
    TEMP: at('../temp'),
    npm_config_update_notifier: 'false',
  };
  const node = (args: string[], { env: more, input = '', folders = [] }: Options = {}) => {
    const request = { args, cwd: at('.'), env: { ...env, ...more }, folders: [...folders, at('../my tools')], input };
    const script = onWindows(path.join(import.meta.dirname, 'inside.cjs'));
    const reply = execFileSync('windows-node', [script], { input: JSON.stringify(request), encoding: 'utf8' });
    return JSON.parse(reply) as { status: number; stdout: string; stderr: string };
  };
  const cli = (args: string[], options?: Options) =>
    node([at('../node_modules/dotsops/dist/cli.js'), ...args], options);
  return {
    box,
    at,
    env,
    node,
    cli,
    ok(args: string[], options?: Options) {
      const { status, stdout, stderr } = cli(args, options);
      expect(status, stdout + stderr).toBe(0);
      return stdout;
    },
    /** Puts a batch file on PATH that hands its arguments to a script. */
    tool(name: string, script: string) {
      box.write(`../my tools/${name}.cjs`, script);
      box.write(`../my tools/${name}`, `@node "%~dp0${name}.cjs" %*\r\n`);
    },
  };
}

/** The same, with a key in SOPS_AGE_KEY and a secrets.env that the real sops encrypted. */
export async function keyedWindowsProject(files: Record<string, string> = {}) {
  const key = await ageKey();
  const rules = `creation_rules:\n  - age: ${key.recipient}\n`;
  const app = windowsProject({ '.sops.yaml': rules, 'secrets.env': 'TOKEN=t\n', ...files });
  expect(app.box.run('sops', ['encrypt', '-i', 'secrets.env']).status).toBe(0);
  app.env.SOPS_AGE_KEY = key.identity;
  app.box.env.SOPS_AGE_KEY = key.identity;
  return { ...app, key };
}

export type WindowsProject = ReturnType<typeof windowsProject>;
