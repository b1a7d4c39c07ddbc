/** Names as users type them. A word in a name's place may be a secret, so only one that looks like a name is repeated. */
import { DotsopsError, shown } from '../../errors';
import type { NamedValue } from '../../load/names';
import { nearestClause } from '../../nearest';

export function looksLikeName(word: string): boolean {
  return /^[A-Za-z_][\w.-]{0,63}$/.test(word);
}

export function unknownVariable(name: string, known: NamedValue[]): DotsopsError {
  const names = known.map((variable) => variable.name);
  const isName = looksLikeName(name);
  const near = isName ? nearestClause(name, names, shown) : '';
  return new DotsopsError('MISSING_VARIABLE', {
    problem: `the files have no variable ${isName ? name : 'of that name'}${near}`,
    remedy: 'See their names with: dotsops list',
  });
}

export function checkVariable(name: string, value: string): void {
  if (name.includes('=')) {
    throw new DotsopsError('INVALID_VALUE', {
      problem: 'a name can\'t hold "="',
      remedy: 'Give the name and the value apart: dotsops set NAME VALUE',
    });
  }
  if (name === '' || name.includes('\0')) {
    throw new DotsopsError('INVALID_VALUE', {
      problem: "a name can't be empty or hold a NUL",
      remedy: 'Give a name such as API_TOKEN.',
    });
  }
  if (value.includes('\0') || /\p{Surrogate}/u.test(value)) throw notText(name);
}

export function notText(name: string): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `the value for ${shown(name)} is not UTF-8 text, or holds a NUL`,
    remedy: 'Store it as base64, or as a file with: dotsops seal',
  });
}

export function cannotSet(
  name: string,
  reason: string,
  remedy = 'Keep it in a YAML or JSON file, named with -f.',
): DotsopsError {
  return new DotsopsError('INVALID_VALUE', { problem: `${shown(name)} can't be set: ${reason}`, remedy });
}
