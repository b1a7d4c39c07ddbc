/** Asks for a yes or a no, at the terminal or on stdin. */
import readline from 'node:readline';
import tty from 'node:tty';
import { DotsopsError } from '../errors';
import { askTerminal } from '../platform/terminal';
import { runAsync } from '../task';
import { print } from './output';

/** For a command that has one question. */
export async function agrees(): Promise<boolean> {
  const asker = newAsker();
  try {
    return await isAgreed(asker);
  } finally {
    asker.close();
  }
}

export interface Asker {
  /** Undefined at the end of the input. */
  ask(prompt: string): Promise<string | undefined>;
  close(): void;
}

/** At a terminal, reading stdin would swallow a passphrase that is asked for next. */
export function newAsker(): Asker {
  if (tty.isatty(0)) return { ask: (prompt) => runAsync(askTerminal(prompt, { hidden: false })), close() {} };
  const input = readline.createInterface({ input: process.stdin, terminal: false });
  const lines = input[Symbol.asyncIterator]();
  return {
    async ask(prompt) {
      print(prompt);
      return (await lines.next()).value;
    },
    close: () => input.close(),
  };
}

export async function isAgreed({ ask }: Asker): Promise<boolean> {
  for (;;) {
    const answer = await ask('Is this okay? (y/n): ');
    if (answer === undefined) {
      throw new DotsopsError('INVALID_OPTION', {
        problem: 'there was no answer, so nothing changed',
        remedy: 'To agree beforehand, add -y.',
      });
    }
    if (/^(?:y|yes|n|no)$/i.test(answer.trim())) return /y/i.test(answer);
  }
}
