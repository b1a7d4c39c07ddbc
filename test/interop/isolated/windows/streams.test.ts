import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { windowsProject } from './wine';

test("get prints to a stdout that the system won't describe", () => {
  const app = windowsProject();
  app.ok(['init']);
  app.ok(['set', 'TOKEN', 't']);
  const args = [app.at('../node_modules/dotsops/dist/cli.js'), 'get', 'TOKEN', '--env', 'development'];
  const env = { ...process.env, SOPS_AGE_KEY_FILE: app.at('../home/AppData/Roaming/sops/age/keys.txt') };
  expect(execFileSync('windows-node', args, { cwd: app.box.folder, env, input: '', encoding: 'utf8' })).toBe('t\n');
});
