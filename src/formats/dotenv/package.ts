/** dotenv as the dotenv package reads it. */
import { parse } from 'dotenv';
import { DotsopsError } from '../../errors';

/** Names and values as the dotenv package reads this text. */
export function parseAsDotenvPackage(text: string): [name: string, value: string][] {
  try {
    return Object.entries(parse(text));
  } catch {
    // Its regex runs out of stack on a quoted value of several megabytes.
    throw new DotsopsError('LIMIT_EXCEEDED', {
      problem: 'a quoted value is too long for the dotenv package to read',
      remedy: 'Keep it in YAML or JSON, or in a file of its own.',
    });
  }
}
