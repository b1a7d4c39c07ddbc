import fs from 'node:fs';
import { expect, test } from 'vitest';
import { encrypt, set } from '../../../src/entries/write';
import { CLI } from '../../support/cli';
import { ageKey } from '../../support/keys';
import { keyedProject } from '../../support/project';

const FILE = 'secrets.env';

/** The rule lists a guest until `removeGuest`, a shell command, is run. */
async function withGuest(files: Record<string, string> = {}) {
  const [app, guest] = [await keyedProject(), await ageKey()];
  const recipients = [app.key.recipient, guest.recipient];
  app.write('.sops.yaml', `creation_rules:\n  - age: ${recipients.join(',')}\n`);
  for (const [name, text] of Object.entries(files)) app.write(name, await encrypt(name, text, { recipients }));
  const removeGuest = `'${process.execPath}' '${CLI}' access remove ${guest.recipient} >/dev/null 2>&1`;
  return { ...app, guest, removeGuest };
}

test.each([
  ['set', ['set', 'NEW', 'x']],
  ['set by index', ['set', FILE, '["A"]', '"x"']],
  ['edit', ['edit', FILE]],
  ['accept', ['accept', '--yes']],
  ['generate', ['generate']],
  ['init --import', ['init', '--import', '-']],
])('%s stores nothing for a reader whom the rule does not list, until the cure is run', async (_, args) => {
  const app = await withGuest({ [FILE]: 'A=1\n' });
  app.write('package.json', JSON.stringify({ dotsops: { generators: { NEW: { random: 16 } } } }));
  app.rules({ age: app.key.recipient });
  if (args[0] === 'accept') app.ok(['propose', 'NEW', 'x']);
  const before = app.read(FILE);
  const { stderr } = app.cli(args, { input: 'NEW=x\n' });
  expect([stderr.includes('UNKNOWN_RECIPIENT'), app.read(FILE)]).toEqual([true, before]);
  app.ok([...(/dotsops (updatekeys.*)/.exec(stderr)?.[1]?.split(' ') ?? []), '-y']);
  app.ok(args, { input: 'NEW=x\n' });
});

test('code is refused too, and so is a rule that cannot be read, but a value can still be removed', async () => {
  const app = await withGuest({ [FILE]: 'A=1\nB=2\n' });
  const { identity } = app.key;
  app.rules({ age: app.key.recipient });
  await expect(set(app.at(FILE), 'A', 'x', { identity })).rejects.toMatchObject({ code: 'UNKNOWN_RECIPIENT' });
  app.write('.sops.yaml', 'creation_rules: [\n');
  await expect(set(app.at(FILE), 'A', 'x', { identity })).rejects.toMatchObject({ reason: 'config' });
  app.ok(['unset', 'B']);
  fs.rmSync(app.at('.sops.yaml'));
  expect(await set(app.at(FILE), 'A', 'x', { identity })).toBe(true);
});

test('no value is stored where one reader could open what the rule shares out among two', async () => {
  const app = await withGuest({ [FILE]: 'A=1\n' });
  app.rules({ key_groups: [{ age: [app.key.recipient] }, { age: [app.guest.recipient] }] });
  expect(app.cli(['set', 'A', '2']).stderr).toMatch(/UNKNOWN_RECIPIENT.*than the 2/);
});

test.each([
  ['a new file', 'new.env'],
  ['an old file', FILE],
  ['a new age file', 'new.age'],
])('an edit of %s is saved, but not for someone who was removed while the editor was open', async (_, name) => {
  const app = await withGuest({ [FILE]: 'A=1\n' });
  app.write('editor.sh', `${app.removeGuest}; echo NEW=x >> "$1"`);
  app.ok(['edit', name], { env: { EDITOR: 'sh editor.sh' } });
  expect(app.ok(['decrypt', name])).toContain('NEW=x');
  expect(app.cli(['decrypt', name], { env: { SOPS_AGE_KEY: app.guest.identity } }).stderr).toContain('NO_KEY');
});

test.each([
  ['propose A', '.dotsops/proposals/*'],
  ['set A --env production', 'secrets.production.env'],
])('%s reads the rule once it has its value', async (words, written) => {
  const app = await withGuest({ [FILE]: 'A=1\n' });
  // The removal runs when the command first asks for its input.
  app.write(
    'hook.cjs',
    `const { stdin } = process;
    Object.defineProperty(process, 'stdin', { get: () => (require('child_process').execSync(${JSON.stringify(app.removeGuest)}), stdin) });`,
  );
  expect(app.node(['-r', './hook.cjs', CLI, ...words.split(' ')], { input: 'x' }).status).toBe(0);
  const recipients = app.run('sh', ['-c', `cat ${written}`]).stdout.match(/age1\w{58}/g);
  expect(recipients).toEqual([app.key.recipient]);
});

test("a file's first secret is not stored under the data key that its maker chose", async () => {
  const app = await keyedProject({ [FILE]: '# nothing yet\nPORT_unencrypted=80\nEMPTY=\n' });
  const isKey = (line: string) => line.startsWith('sops_age');
  const wrapped = () => app.read(FILE).split('\n').filter(isKey);
  const supplied = wrapped();
  app.ok(['set', 'A', 'first']);
  const first = wrapped();
  app.ok(['set', 'B', 'second']);
  expect(wrapped()).toEqual(first);
  const values = app
    .read(FILE)
    .split('\n')
    .filter((line) => !isKey(line));
  app.write('joined.env', [...supplied, ...values].join('\n'));
  expect(app.cli(['decrypt', 'joined.env']).stderr).toContain('MAC_MISMATCH');
});
