import { scalarText } from '../tree/scalars';
import type { Entry } from '../tree/tree';
import { cannotHold } from './cannot-hold';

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
