import { expect, test, vi } from 'vitest';
import { armor } from '../../../src/age/armor';
import * as web from '../../../src/entries/web';
import { runAsync, runSync } from '../../../src/task';
import { failure } from '../../support/failure';
import {
  contextIn,
  DATA_KEY,
  lockedWith,
  opening,
  rejection,
  runBeside,
  sealedFor,
  wrappedFor,
} from '../../support/keyring';
import { ageKey } from '../../support/keys';
import { sandbox } from '../../support/sandbox';

const key = await ageKey();
const locked = await lockedWith('open sesame', `# a comment\n${key.identity}\n`);

test.each([
  ['binary', locked],
  ['armored', armor(locked)],
  ['armored, with CRLF and a BOM', `\uFEFF${armor(locked).replaceAll('\n', '\r\n')}`],
  ['armored, with literal \\n', `"${armor(locked).replaceAll('\n', '\\n')}"`],
])('a locked key file opens when it is %s', async (_, content) => {
  const box = sandbox({ key: content, pass: '\uFEFFopen sesame\r\n\r\n' });
  const context = contextIn(box, { SOPS_AGE_KEY_FILE: 'key', DOTSOPS_PASSPHRASE_FILE: 'pass' });
  expect(runSync(opening(await wrappedFor(box, key.recipient), context))).toEqual(DATA_KEY);
});

test('the passphrase function is called once for many files, and not at all if a later key needs none', async () => {
  const plain = await ageKey(true);
  const box = sandbox({ locked, plain: plain.identity });
  const passphrase = vi.fn(() => 'open sesame');
  const context = contextIn(box, {}, { identityFile: ['locked', 'plain'], passphrase });
  runSync(opening(await wrappedFor(box, key.recipient, plain.recipient), context));
  expect(passphrase).not.toHaveBeenCalled();
  for (const _ of [1, 2]) runSync(opening(await wrappedFor(box, key.recipient), context));
  expect(passphrase).toHaveBeenCalledOnce();
});

test('a promised passphrase is waited for with promises, and refused without', async () => {
  const box = sandbox({ locked });
  const groups = await wrappedFor(box, key.recipient);
  const task = () =>
    opening(groups, contextIn(box, {}, { identityFile: 'locked', passphrase: async () => 'open sesame' }));
  expect(await runAsync(task())).toEqual(DATA_KEY);
  expect(failure(() => runSync(task())).code).toBe('INVALID_OPTION');
});

test.each([
  ['a failing passphrase function', { locked }, { passphrase: () => JSON.parse('hunter2') }, {}, 'failed'],
  ['a wrong passphrase', { locked }, { passphrase: 'hunter2' }, {}, 'the given passphrase is wrong'],
  [
    'a passphrase in place of its path',
    { locked },
    {},
    { DOTSOPS_PASSPHRASE_FILE: 'hunter2' },
    "can't be read (ENOENT)",
  ],
  ['a key file that is cut short', { locked: locked.subarray(0, -5) }, { passphrase: 'open sesame' }, {}, 'cut short'],
])('%s is named, not shown, and the next key is still tried', async (_, files, options, env, expected) => {
  const box = sandbox(files);
  const groups = await wrappedFor(box, key.recipient);
  const task = (more = {}) =>
    opening(groups, contextIn(box, { SOPS_AGE_KEY_FILE: 'locked', ...env, ...more }, options));
  const { code, message } = failure(() => runSync(task()));
  expect([code, message.includes(expected), message.includes('hunter2')]).toEqual(['NO_KEY', true, false]);
  expect(runSync(task({ SOPS_AGE_KEY_CMD: `echo ${key.identity}` }))).toEqual(DATA_KEY);
});

test('a file that is encrypted with a passphrase runs no key command', async () => {
  const box = sandbox({ 'secrets.age': await lockedWith('open sesame', 'A=1\n'), pass: 'wrong' });
  const env = { DOTSOPS_PATH: 'secrets.age', DOTSOPS_PASSPHRASE_FILE: 'pass', SOPS_AGE_KEY_CMD: 'false' };
  const { stderr } = await runBeside(box, process.execPath, ['-r', 'dotsops/register', '-p', '1'], env);
  expect(stderr).toMatch(/encrypted for +a passphrase\n +the passphrase +the given passphrase is wrong\nPut right/);
});

test('dotsops/web opens passphrases, locked keys and post-quantum keys', async () => {
  const box = sandbox();
  const quantum = await ageKey(true);
  const passphrase = 'open sesame';
  const source = await lockedWith(passphrase, 'A=1\n');
  for (const options of [
    { source, passphrase },
    { source: await sealedFor(box, { recipients: [key.recipient] }), identity: armor(locked), passphrase },
    { source: await sealedFor(box, { recipients: [quantum.recipient] }), identity: quantum.identity },
  ])
    expect((await web.config(options)).parsed).toEqual({ A: '1' });
  expect((await rejection(web.config({ source }))).message).toContain('Give it as the option "passphrase"');
});
