/** Secrets that a command line must not hold: the value for `set`, and a new passphrase. */
import tty from 'node:tty';
import { isSavedText, savedText } from '../../bytes';
import { notText } from '../../edit/variables/names';
import { DotsopsError, shellLine, shown } from '../../errors';
import { givenPassphrase, passphraseOfSeveralLines } from '../../keys/local/passphrases';
import type { Context } from '../../load/settings';
import { askNewSecret } from '../../platform/terminal';
import { runAsync } from '../../task';
import { say } from '../output';
import { readStdin } from '../sops/transfer';

/** `words` are the command's name and the flags that chose its file, for suggesting it again. */
export function inputValue(name: string, words: string[]): Promise<string> {
  return tty.isatty(0) ? askValue(name, words) : readValue(name);
}

async function askValue(name: string, words: string[]): Promise<string> {
  const command = shellLine(['dotsops', ...words, name]);
  const prompt = `Value for ${shown(name)} (not shown): `;
  const value = await runAsync(askNewSecret(prompt, `Give such a value on stdin: ${command} < FILE`));
  if (value) return value;
  // A stray Enter must not blank a secret.
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'no value was typed, so nothing was changed',
    remedy: `For an empty one: ${command} ''`,
  });
}

async function readValue(name: string): Promise<string> {
  const bytes = await readStdin();
  if (!isSavedText(bytes)) throw notText(name);
  // On Windows every piped line ends with CRLF. Elsewhere a carriage return may be meant.
  const value = savedText(bytes).replace(process.platform === 'win32' ? /\r?\n$/ : /\n$/, '');
  if (value === '\r') return '';
  if (value.endsWith('\r')) say('The value ends with a carriage return, which is kept. Was it saved with CRLF?');
  return value;
}

/** A passphrase to encrypt with. One that is typed is asked for twice, since a typo would lose the content. */
export async function newPassphrase(context: Context): Promise<string> {
  const ask = (prompt: string): Promise<string | undefined> =>
    runAsync(askNewSecret(prompt, passphraseOfSeveralLines()));
  const given = await runAsync(givenPassphrase(context.keyring));
  const passphrase = given ?? (await ask('New passphrase: '));
  if (!passphrase) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'no passphrase was given',
      remedy: 'Type one at a terminal, or name a file that holds it in DOTSOPS_PASSPHRASE_FILE.',
    });
  }
  if (given !== undefined || (await ask('Once more: ')) === passphrase) return passphrase;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the two passphrases differ, so nothing was written',
    remedy: 'Try again.',
  });
}
