/** Opens the terminal and writes to it. A start that asks nothing needs only this, and not the code for prompts. */
import fs from 'node:fs';
import { printable } from '../errors';

export function openTerminal(side: 'input' | 'output', flags = 0): number | undefined {
  const onWindows = side === 'input' ? '\\\\.\\CONIN$' : '\\\\.\\CONOUT$';
  try {
    return fs.openSync(process.platform === 'win32' ? onWindows : '/dev/tty', fs.constants.O_RDWR | flags);
  } catch {
    return undefined;
  }
}

export function hasTerminal(): boolean {
  return tellTerminal('');
}

/** Shows text on the terminal. False if there is none. */
export function tellTerminal(text: string): boolean {
  const output = openTerminal('output');
  if (output === undefined) return false;
  try {
    if (text !== '') fs.writeSync(output, text.split('\n').map(printable).join('\r\n'));
  } finally {
    fs.closeSync(output);
  }
  return true;
}
