/** What a format can't read, and what it can't hold. */
import { DotsopsError, shown } from '../errors';
import { scalarText } from '../tree/scalars';
import type { Entry } from '../tree/tree';

/** `problem` never quotes the text, which may be a decrypted secret. */
export function syntaxError(format: string, line: number, problem: string): DotsopsError {
  return new DotsopsError('PARSE_ERROR', {
    problem: `line ${line} is not valid ${format}: ${problem}`,
    remedy: 'Correct that line, or restore the file from version control.',
    line,
  });
}

/** `reason` never quotes the value. */
export function cannotHold(format: string, key: string, reason: string): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `${format} can't hold "${shown(key)}": ${reason}`,
    remedy: 'Change it, or keep it in a file of another format.',
  });
}

/** An entry's value in a format that has only text. */
export function flatText({ key, value }: Entry, format: string): string {
  switch (value.kind) {
    case 'map':
    case 'list':
      throw cannotHold(format, key, 'it is a list or a mapping');
    case 'bytes':
      throw cannotHold(format, key, 'it is not UTF-8 text');
    case 'null':
      return '';
    default:
      return scalarText(value);
  }
}
