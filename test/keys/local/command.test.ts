import fs from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { contextIn, DATA_KEY, opening, RUNNERS, rejection, wrappedFor } from '../../support/keyring';
import { ageKey } from '../../support/keys';
import { sandbox } from '../../support/sandbox';

const [key, other] = [await ageKey(), await ageKey()];

describe.each(RUNNERS)('a key command, run $way,', ({ run }) => {
  test('is told each recipient in turn, gets no NODE_OPTIONS, and serves later files without running', async () => {
    const box = sandbox({ [`my keys/${key.recipient}`]: key.identity });
    const script = 'cd "$0"; echo "$SOPS_AGE_RECIPIENT$NODE_OPTIONS" >> runs; cat "my keys/$SOPS_AGE_RECIPIENT"';
    const context = contextIn(box, { SOPS_AGE_KEY_CMD: `sh -c '${script}' ${box.folder}`, NODE_OPTIONS: '--x' });
    expect(await run(opening(await wrappedFor(box, other.recipient, key.recipient), context))).toEqual(DATA_KEY);
    expect(await run(opening(await wrappedFor(box, (await ageKey()).recipient, key.recipient), context))).toEqual(
      DATA_KEY,
    );
    expect(box.read('runs')).toBe(`${other.recipient}\n${key.recipient}\n`);
  });

  test('is not told text from the file that is no recipient', async () => {
    const box = sandbox();
    const groups = await wrappedFor(box, key.recipient);
    Object.assign(groups[0]?.[0]?.fields ?? {}, { recipient: '../../other\0key' });
    const SOPS_AGE_KEY_CMD = `sh -c 'test -z "$SOPS_AGE_RECIPIENT" && echo ${key.identity}'`;
    expect(await run(opening(groups, contextIn(box, { SOPS_AGE_KEY_CMD })))).toEqual(DATA_KEY);
  });

  test.each([
    ['its stderr', '>/dev/null', 60_000, []],
    ['its stdout too, at the cost of the time limit', '', 2000, [expect.stringContaining('kept its output open')]],
  ])('may leave a helper running that holds %s', async (_, redirection, timeout, warnings) => {
    const box = sandbox({ key: key.identity });
    const SOPS_AGE_KEY_CMD = `sh -c 'cd "$0"; cat key; sleep 100 ${redirection} & echo $! > pid' ${box.folder}`;
    const lines: string[] = [];
    const context = contextIn(box, { SOPS_AGE_KEY_CMD }, { timeout }, (line) => void lines.push(line));
    onTestFinished(() => void process.kill(Number(box.read('pid'))));
    expect(await run(opening(await wrappedFor(box, key.recipient), context))).toEqual(DATA_KEY);
    expect(lines).toEqual(warnings);
  });

  test('is not run if a local key fits', async () => {
    const box = sandbox();
    const context = contextIn(box, { SOPS_AGE_KEY: key.identity, SOPS_AGE_KEY_CMD: `touch ${box.at('ran')}` });
    await run(opening(await wrappedFor(box, other.recipient, key.recipient), context));
    expect(fs.existsSync(box.at('ran'))).toBe(false);
  });

  test.each([
    ['fails', `sh -c 'echo hunter2; echo hunter2 >&2; exit 3'`, 'ended with status 3', undefined],
    ['does not exist', 'hunter2 --show', 'its program was not found', undefined],
    ['has an open quote', `echo 'hunter2`, 'a quote that is never closed', undefined],
    ['prints no key', 'echo hunter2', 'its output holds no age key', undefined],
    ['waits for stdin', 'cat', 'its output is empty', undefined],
    ['prints for ever', 'yes hunter2', 'printed more than 1 MiB', undefined],
    ['prints a key but never ends', `sh -c 'echo ${key.identity}; exec sleep 5'`, 'timed out after 200 ms', 200],
    ['hangs in a child', `sh -c 'sleep 5; echo hunter2'`, 'timed out after 200 ms', 200],
  ])('that %s is explained without its text, and the next is still tried', async (_, command, expected, timeout) => {
    const box = sandbox();
    const groups = await wrappedFor(box, key.recipient);
    const task = (env = {}) => opening(groups, contextIn(box, { SOPS_AGE_KEY_CMD: command, ...env }, { timeout }));
    const { code, message } = await rejection(run(task()));
    expect(code).toBe('NO_KEY');
    expect(message).toContain(expected);
    expect(message).not.toContain('hunter2');
    expect(await run(task({ SOPS_AGE_SSH_PRIVATE_KEY_CMD: `echo ${key.identity}` }))).toEqual(DATA_KEY);
  });
});
