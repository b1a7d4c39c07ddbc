/** Secrets that a command line must not hold: the value for `set`, and a new passphrase. */
import timers from 'node:timers/promises';
import tty from 'node:tty';
import { isSavedText, savedValue } from '../../bytes';
import { notText } from '../../edit/variables/names';
import { DotsopsError, shellLine, shown } from '../../errors';
import { givenPassphrase } from '../../keys/local/passphrases';
import type { Context } from '../../load/settings';
import { askNewSecret, withoutPasteMarks } from '../../platform/terminal';
import { perform, runAsync, type Task } from '../../task';
import { say } from '../output';
import { readStdin } from '../sops/transfer';

const PASTE_PAUSE_MS = 50;

export function inputValue(name: string): Promise<string> {
  return tty.isatty(0) ? askValue(name) : readValue(name);
}

async function askValue(name: string): Promise<string> {
  const refusal = (problem: string, remedy: string): DotsopsError =>
    new DotsopsError('INVALID_VALUE', { problem: `${problem}, so nothing was changed`, remedy });
  // Echo stays off until the rest of a paste is taken too: it would be shown, and then run by the shell.
  let rest = '';
  const takeRest = async (): Promise<void> => {
    rest = await restOfPaste();
  };
  const afterLine = (): Task<void> => perform({ sync: () => {}, async: takeRest });
  const value = await runAsync(askNewSecret(`Value for ${shown(name)} (not shown): `, afterLine));
  if (withoutPasteMarks(rest).trim() !== '') {
    throw refusal(
      'several lines were pasted',
      `Give such a value on stdin: ${shellLine(['dotsops', 'set', name])} < FILE`,
    );
  }
  // A stray Enter must not blank a secret.
  if (!value) throw refusal('no value was typed', `For an empty one: ${shellLine(['dotsops', 'set', name])} ''`);
  return value;
}

async function restOfPaste(): Promise<string> {
  let rest = '';
  process.stdin.setRawMode(true);
  process.stdin.on('data', (piece) => {
    rest += piece;
  });
  for (let seen = -1; seen < rest.length; ) {
    seen = rest.length;
    await timers.setTimeout(PASTE_PAUSE_MS);
    // Timers come before input in the event loop, so a busy machine must not be taken for a pause.
    await timers.setImmediate();
  }
  process.stdin.setRawMode(false).destroy();
  return rest;
}

async function readValue(name: string): Promise<string> {
  const bytes = await readStdin();
  if (!isSavedText(bytes)) throw notText(name);
  // On Windows every piped line ends with CRLF. Elsewhere a carriage return may be meant.
  const value = savedValue(bytes).replace(process.platform === 'win32' ? /\r?\n$/ : /\n$/, '');
  if (value.endsWith('\r')) say('The value ends with a carriage return, which is kept. Was it saved with CRLF?');
  return value;
}

/** A passphrase to encrypt with. One that is typed is asked for twice, since a typo would lose the content. */
export async function newPassphrase(context: Context): Promise<string> {
  const ask = (prompt: string): Promise<string | undefined> => runAsync(askNewSecret(prompt));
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
