import { spawn } from 'node:child_process';
import crypto from 'node:crypto';
import { once } from 'node:events';
import fc from 'fast-check';
import { quote } from 'shlex';
import { expect, test, vi } from 'vitest';
import { exportVariables, misreadByNode } from '../../../src/deliver/export';
import { AWKWARD_VALUES, awkwardText, numbered } from '../../support/awkward';
import { CLI } from '../../support/cli';
import { DEMO_RECIPIENT, project } from '../../support/demo-project';
import { DEMO_KEY_FILE } from '../../support/fixtures';
import { ageKey } from '../../support/keys';

type Project = ReturnType<typeof project>;

function peer(app: Project, program: string, args: string[], input?: Uint8Array | string) {
  const result = app.run(program, args, input === undefined ? {} : { input });
  expect(result.status, result.stderr).toBe(0);
  return result;
}

test.each(['sh', 'bash'])('%s reads exported values back as text', (shell) => {
  const variables = numbered([...AWKWARD_VALUES, ...fc.sample(awkwardText, { numRuns: 500, seed: 1 })]);
  const app = project({ exported: exportVariables(Object.entries(variables), 'shell') });
  const script = 'eval "$(cat exported)"; "$0" -p "JSON.stringify(process.env)"';
  expect(JSON.parse(peer(app, shell, ['-c', script, process.execPath]).stdout)).toMatchObject(variables);
});

test.each([process.execPath, 'node22', 'node24'])(
  '%s --env-file reads back each value that export does not warn of',
  (node) => {
    const usual = [
      '{\n  "id": "a b"\n}',
      `{\n  "it's": "a\\nb"\n}`,
      ...AWKWARD_VALUES.filter((value) => !value.includes('\r')),
    ];
    expect(misreadByNode(Object.entries(numbered(usual)))).toEqual([]);
    const all = Object.entries(numbered([...usual, ...fc.sample(awkwardText, { numRuns: 500, seed: 1 })]));
    const misread = new Set(misreadByNode(all));
    const pairs = all.filter(([name]) => !misread.has(name));
    const app = project({ exported: exportVariables(pairs, 'dotenv') });
    const { stdout } = peer(app, node, ['--env-file=exported', '-p', 'JSON.stringify(process.env)']);
    expect(JSON.parse(stdout)).toMatchObject(Object.fromEntries(pairs));
  },
);

test('sops opens what init made, and a round through sops keeps what set stored', () => {
  const app = project();
  app.ok(['init', '-f', 'secrets.env']);
  expect(peer(app, 'sops', ['decrypt', 'secrets.env']).stdout).toBe('');
  for (const [name, value] of Object.entries(numbered(AWKWARD_VALUES))) app.ok(['set', name, value]);
  peer(app, 'sops', ['decrypt', '-i', 'secrets.env']);
  peer(app, 'sops', ['encrypt', '-i', 'secrets.env']);
  expect(app.loaded()).toEqual(numbered(AWKWARD_VALUES));
});

test('the .sops.yaml that init derives asks sops for no change, also for key groups and files elsewhere', async () => {
  const { recipient } = await ageKey();
  const groups = `creation_rules:\n  - key_groups:\n      - age: [${DEMO_RECIPIENT}]\n      - age: [${DEMO_RECIPIENT}, ${recipient}]\n`;
  const app = project({ 'secrets.yaml': 'a: 1\n', 'cluster/db (old).yaml': 'a: 1\n', 'rules.txt': groups });
  peer(app, 'git', ['init', '-q']);
  peer(app, 'sops', ['--config', 'rules.txt', 'encrypt', '-i', 'secrets.yaml']);
  peer(app, 'sops', ['encrypt', '--age', recipient, '-i', 'cluster/db (old).yaml']);
  app.ok(['init']);
  for (const file of ['secrets.yaml', 'cluster/db (old).yaml']) {
    expect(peer(app, 'sops', ['updatekeys', '-y', file]).stderr).toContain('already up to date');
  }
});

test('init says so when git would ignore the new file', () => {
  const app = project({ '.gitignore': '*.env\n' });
  peer(app, 'git', ['init', '-q']);
  expect(app.ok(['init']).stderr).toContain('!secrets.development.env');
});

test.each([[[]], [['--armor']]])('age and seal read each other with %j', (flags) => {
  const app = project();
  const content = crypto.randomBytes(3 * 65_536);
  const ours = app.ok(['seal', '-r', DEMO_RECIPIENT, ...flags], { input: content }).bytes;
  const theirs = peer(app, 'age', ['-r', DEMO_RECIPIENT, ...flags], content).bytes;
  expect(content.equals(peer(app, 'age', ['-d', '-i', DEMO_KEY_FILE], ours).bytes)).toBe(true);
  expect(content.equals(app.ok(['unseal'], { input: theirs }).bytes)).toBe(true);
});

test('age-keygen finds the same recipient in a key that keygen made', () => {
  const app = project();
  expect(app.ok(['keygen', '-o', 'key.txt']).stdout).toBe(peer(app, 'age-keygen', ['-y', 'key.txt']).stdout);
});

/** Runs `set A` on a terminal, types at its prompt, and gives all that the terminal showed. */
async function typeAtPrompt(app: Project, keys: string, words = 'set A') {
  const line = `${[process.execPath, CLI].map(quote).join(' ')} ${words}`;
  const terminal = spawn('script', ['-qec', line, '/dev/null'], { cwd: app.folder, env: app.env });
  let screen = '';
  terminal.stdout.on('data', (piece) => {
    screen += piece;
  });
  await vi.waitUntil(() => screen.includes('not shown'), { timeout: 60_000 });
  terminal.stdin.write(keys);
  await once(terminal, 'close');
  return screen;
}

test.each([
  ['a typed value is stored', 'hunter2\r', 'Set A', 'hunter2'],
  ['Enter alone changes nothing', '\r', 'no value was typed', 'old'],
  ['a paste of several lines changes nothing', 'hunter2\rhunter2\r', 'several lines', 'old'],
])('at the prompt %s, and nothing is echoed', async (_, keys, message, value) => {
  const app = project();
  app.encrypt('secrets.env', 'A=old\n');
  const screen = await typeAtPrompt(app, keys);
  expect(screen).toContain(message);
  expect(screen).not.toContain('hunter2');
  expect(app.loaded()).toEqual({ A: value });
});

test.each(['set --env production A', 'set --local A', 'set -f secrets.production.env A'])(
  'what the prompt of %s suggests is for the same file',
  async (words) => {
    const app = project();
    app.encrypt('secrets.env', 'A=old\n');
    app.encrypt('secrets.production.env', 'A=live\n');
    expect(await typeAtPrompt(app, '\r', words)).toContain(`dotsops ${words} ''`);
    expect(await typeAtPrompt(app, 'a\rb\r', words)).toContain(`dotsops ${words} < FILE`);
  },
);
