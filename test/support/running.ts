import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { onTestFinished } from 'vitest';
import { config, preload } from '../../src/load/start';
import { reloadLast } from '../../src/reload/reload';
import { runSync } from '../../src/task';
import { until } from './delivery';
import { DEMO_KEY } from './fixtures';
import { launchable } from './launches';
import type { Sandbox } from './sandbox';

/** A project, and apps that start in this process and go on running. */
export async function reloadable(files: Record<string, string>) {
  const app = await launchable(files);
  const running = (options?: object, env: object = {}, cwd = '.') => {
    const variables: Record<string, string | undefined> = { SOPS_AGE_KEY: DEMO_KEY, ...env };
    const log: string[] = [];
    const machine = app.machine(variables, cwd, log);
    runSync<unknown>(options ? config(options, machine) : preload(machine));
    const values = () =>
      Object.fromEntries(Object.entries(variables).filter(([name]) => !/^(?:(?:DOT)?SOPS_|NODE_ENV$)/.test(name)));
    return { variables, machine, log, values, reload: () => runSync(reloadLast(machine)) };
  };
  return { ...app, running };
}

/** Updates a folder in the kubelet's steps: a new generation, one swap of `..data`, then the names' own links. */
export function publish(folder: string, files: Record<string, string>) {
  fs.mkdirSync(folder, { recursive: true });
  const before = fs.readdirSync(folder);
  const generation = fs.mkdtempSync(`${folder}/..2030_`);
  for (const [name, content] of Object.entries(files)) fs.writeFileSync(`${generation}/${name}`, content);
  fs.symlinkSync(generation, `${folder}/..data_tmp`);
  fs.renameSync(`${folder}/..data_tmp`, `${folder}/..data`);
  for (const name of Object.keys(files))
    if (!before.includes(name)) fs.symlinkSync(`..data/${name}`, `${folder}/${name}`);
  for (const name of before)
    if (name !== '..data' && !(name in files)) fs.rmSync(`${folder}/${name}`, { recursive: true });
}

/** Starts Node, and gathers its lines. Its whole process group is ended after the test. */
export function followed(box: Sandbox, args: string[], env: object = {}) {
  const child = spawn(process.execPath, args, { cwd: box.folder, env: { ...box.env, ...env }, detached: true });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) child[name].on('data', (chunk) => (output[name] += chunk));
  const ended = new Promise((resolve) => child.on('close', (status, signal) => resolve(status ?? signal)));
  onTestFinished(({ task }) => {
    if (task.result?.state === 'fail') console.log(output);
    try {
      if (child.pid) process.kill(-child.pid, 'SIGKILL');
    } catch {
      // It has ended.
    }
  });
  const lines = () => output.stdout.split('\n').slice(0, -1);
  return {
    child,
    ended,
    output,
    lines,
    printed: (count: number) => until(() => lines().length >= count),
    said: (text: string) => until(() => output.stderr.includes(text)),
  };
}
