import path from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { encodeKey } from '../../../src/age/identities';
import { runAsync } from '../../../src/task';
import {
  contextIn,
  DATA_KEY,
  installPlugin,
  opening,
  RUNNERS,
  rejection,
  sealedFor,
  wrappedFor,
  wrapping,
} from '../../support/keyring';
import { ageKey } from '../../support/keys';
import { sandbox } from '../../support/sandbox';

describe.each(RUNNERS)('a plug-in, run $way,', ({ run }) => {
  test('wraps and unwraps, and is started only for its own recipient', async () => {
    const box = sandbox();
    const { identity, recipient } = installPlugin(box);
    const groups = await runAsync(wrapping([[(await ageKey()).recipient, recipient]], contextIn(box)));
    const env = { SOPS_AGE_KEY: `# Serial: 1\n${identity}\n`, PLUGIN_DOES: 'message', PLUGIN_LOG: box.at('log') };
    expect(await run(opening(groups, contextIn(box, env)))).toEqual(DATA_KEY);
    expect(box.read('log')).toMatch(/^\d+\n$/);
  });

  test.each([
    ['crash', 'age-plugin-test ended before it had finished'],
    ['babble', 'age-plugin-test does not speak the plug-in protocol'],
  ])('that does "%s" is explained', async (PLUGIN_DOES, expected) => {
    const box = sandbox();
    const { identity, recipient } = installPlugin(box);
    const error = await rejection(
      run(opening(await wrappedFor(box, recipient), contextIn(box, { PLUGIN_DOES }, { identity }))),
    );
    expect([error.code, error.message]).toEqual(['NO_KEY', expect.stringContaining(expected)]);
  });

  test.each([
    ['the next recipient', (ours: string, spare: string) => [[spare, ours]]],
    ['the next key group', (ours: string, spare: string) => [[spare], [ours], [ours]]],
  ])('that fails on one recipient is still tried on %s', async (_, groupsOf) => {
    const box = sandbox();
    const { identity, recipient } = installPlugin(box);
    const lists = groupsOf(recipient, encodeKey('age1test', Uint8Array.of(4)));
    const threshold = Math.min(lists.length, 2);
    const groups = await runAsync(wrapping(lists, contextIn(box), threshold));
    const context = contextIn(box, { PLUGIN_DOES: 'fail-once', PLUGIN_LOG: box.at('log') }, { identity });
    expect(await run(opening(groups, context, threshold))).toEqual(DATA_KEY);
  });

  test('that failed on one file still opens the next', async () => {
    const box = sandbox();
    const { identity, recipient } = installPlugin(box);
    const context = contextIn(box, { PLUGIN_DOES: 'fail-once', PLUGIN_LOG: box.at('log') }, { identity });
    const open = async (to: string) => run(opening(await wrappedFor(box, to), context));
    expect((await rejection(open(recipient))).message).toContain('age-plugin-test says: no such token');
    expect(await open(recipient)).toEqual(DATA_KEY);
    expect((await rejection(open((await ageKey()).recipient))).message).not.toContain('no such token');
  });

  test('that hangs is given up and ended, and not started for the next recipient', async () => {
    const box = sandbox();
    const { identity, recipient } = installPlugin(box);
    const context = contextIn(box, { PLUGIN_DOES: 'hang', PLUGIN_LOG: box.at('log') }, { identity, timeout: 3000 });
    const { message } = await rejection(run(opening(await wrappedFor(box, recipient, recipient), context)));
    expect(message).toContain('age-plugin-test timed out after 3000 ms');
    expect(box.read('log')).toMatch(/^\d+\n$/);
    await vi.waitFor(() => expect(() => process.kill(Number(box.read('log')), 0)).toThrow('ESRCH'), 10_000);
  });

  test('is not looked for through a relative entry of PATH', async () => {
    const box = sandbox();
    const { identity, recipient } = installPlugin(box);
    const context = contextIn(box, { PATH: path.relative('.', box.at('bin')) }, { identity });
    expect((await rejection(run(opening(await wrappedFor(box, recipient), context)))).message).toContain(
      'is not on PATH',
    );
  });
});

test("a plug-in's labels decide what it may share a file with", async () => {
  const box = sandbox();
  const recipients = [installPlugin(box).recipient, (await ageKey(true)).recipient];
  expect((await sealedFor(box, { recipients }, { PLUGIN_LABELS: 'postquantum' })).length).toBeGreaterThan(1000);
  expect((await rejection(sealedFor(box, { recipients }))).message).toContain("can't share an age file");
});

test('where Node allows no worker, the message says what to do', async () => {
  const box = sandbox();
  const { identity, recipient } = installPlugin(box);
  box.write('secrets.age', await sealedFor(box, { recipients: [recipient] }));
  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const args = [permission, '--allow-fs-read=*', '-r', 'dotsops/register', '-p', '1'];
  expect(box.node(args, { env: { SOPS_AGE_KEY: identity, DOTSOPS_PATH: 'secrets.age' } }).stderr).toContain(
    '--allow-worker',
  );
});
