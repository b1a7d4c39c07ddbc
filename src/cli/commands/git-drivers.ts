/** The commands that git runs: `diff` and `merge`. */
import { asShellWord, DotsopsError, headlineOf, printable } from '../../errors';
import { thisMachine } from '../../platform/machine';
import { type Content, readContent } from '../../sources/source';
import { runAsync } from '../../task';
import { decryptedText, reviewText } from '../../team/diff';
import { mergeFiles } from '../../team/merge/driver';
import { command } from '../command';
import { contextFor } from '../context';
import { print, say } from '../output';

export const diffCommand = command({
  name: 'diff',
  usage: 'FILE',
  takesFile: true,
  details:
    'git runs this once dotsops init has set it up. It needs no key and never fails.\n' +
    'The mark beside each name is made from its ciphertext, so it tells nothing about the value.',
  examples: ['git diff', "git -c diff.dotsops.textconv='npx --no -- dotsops diff --values' diff"],
  words: [1, 1],
  flags: { values: { help: 'Decrypt, and print the values' } },
  async run({ flags, words: [file = ''] }) {
    const content = await unlessItFails(() => runAsync(readContent(file, thisMachine())));
    if (!content) return say(`dotsops: there is nothing to show for ${printable(file)}`);
    const decrypted = flags.values ? await unlessItFails(() => withValues(content)) : undefined;
    print(decrypted ?? reviewText(content) ?? content.bytes);
  },
});

async function withValues(content: Content): Promise<string | Uint8Array> {
  const context = await contextFor({ file: [], env: undefined });
  return (await decryptedText(content, context)) ?? content.bytes;
}

/** A failure here would end git's whole diff or log. */
async function unlessItFails<T>(attempt: () => Promise<T>): Promise<T | undefined> {
  try {
    return await attempt();
  } catch (error) {
    if (!(error instanceof DotsopsError)) throw error;
    say(`dotsops: ${headlineOf(error)}`);
    return undefined;
  }
}

export const mergeCommand = command({
  name: 'merge',
  usage: 'BASE OURS THEIRS PATH',
  details:
    'git runs this once dotsops init has set it up. The result replaces OURS.\n' +
    'If anything fails, OURS is left with conflict markers, to be resolved with dotsops edit.',
  examples: ['git merge topic', 'dotsops merge base.env ours.env theirs.env secrets.env'],
  words: [4, 4],
  flags: {},
  async run({ words: [base = '', ours = '', theirs = '', file = ''] }) {
    const { isClean, report } = await mergeFiles({ base, ours, theirs }, file, () =>
      contextFor({ file: [], env: undefined }),
    );
    if (report.length === 0) return isClean ? 0 : 1;
    say(`dotsops: ${report.join('\n')}`);
    if (isClean) return 0;
    say(
      `It is left with conflict markers, and will not load. With a key, resolve it with: dotsops edit ${asShellWord(file)}`,
    );
    return 1;
  },
});
