import { expect, test } from 'vitest';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

test('check and updatekeys agree on a threshold that a flag gave', async () => {
  const app = await keyedProject();
  const others = [await ageKey(), await ageKey()];
  app.rules({ key_groups: [app.key, ...others].map(({ recipient }) => ({ age: [recipient] })) });
  app.write('secrets.env', 'A=1\n');
  app.ok(['encrypt', '-i', '--shamir-secret-sharing-threshold', '2', 'secrets.env']);
  expect(app.cli(['updatekeys', '-y', 'secrets.env']).stderr).toContain('already up to date');
  expect(app.cli(['check']).status).toBe(0);
});

test('the nearest .sops.yaml with a rule for a file governs it, from whichever folder', async () => {
  const app = await keyedProject({ 'team/secrets.env': 'A=1\n' });
  const { recipient } = await ageKey();
  app.write('team/.sops.yaml', `creation_rules:\n  - path_regex: env$\n    age: ${app.key.recipient},${recipient}\n`);
  expect(app.cli(['check']).stdout).toContain('Run: dotsops updatekeys team/secrets.env');
  expect(app.cli(['updatekeys', '-y', 'team/secrets.env']).stderr).not.toContain('warning');
  expect(app.cli(['check']).status).toBe(0);

  app.write('team/other.yaml', 'a: 1\n');
  expect(app.ok(['encrypt', 'other.yaml'], { cwd: 'team' }).match(/age1\w+/g)).toEqual([app.key.recipient]);
});
