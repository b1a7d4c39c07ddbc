import { expect } from 'vitest';
import { dotsops } from './cli';
import { launchable } from './launches';
import { DEMO_RECIPIENT } from './stores';

export const APP = 'apps/api';

/** These files, encrypted, and a package in `cwd` with these settings. Commands run there, and are split at spaces. */
export async function project(files: Record<string, string>, settings: object, cwd = '.') {
  const box = await launchable(files);
  box.write('.sops.yaml', `creation_rules:\n  - age: ${DEMO_RECIPIENT}\n`);
  box.settings(settings, cwd);
  const cli = (line: string, options: object = {}) => dotsops(box, line.split(' '), { cwd, ...options });
  const ok = (line: string, options?: object) => {
    const { status, stdout, stderr } = cli(line, options);
    expect(status, stdout + stderr).toBe(0);
    return stdout + stderr;
  };
  const refused = (line: string, options?: object) => {
    const { status, stdout, stderr } = cli(line, options);
    expect(status, stdout + stderr).toBe(1);
    return stdout + stderr;
  };
  const findings = (line: string, options?: object) =>
    JSON.parse(cli(`${line} --json`, options).stdout).findings.map(
      ({ file, severity, problem }: Record<string, string>) => `${file} ${severity} ${problem}`,
    );
  return { ...box, cli, ok, refused, findings, held: (file: string) => box.call({ path: file }).values };
}
