/** Reads dotenv entries, which are still as they were typed, by the chosen quoting rules. */
import { DotsopsError, type Origin, shown } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv-package.lazy';
import { isQuoted, type Quoting, typedName, unquote } from '../formats/quoting';
import type { Context } from '../host/host';
import { type Entry, entriesOf, type Mapping, mapping, withValue } from '../tree/tree';

export interface Unquoted {
  document: Mapping;
  /** Names whose unquoted value holds `\n`, which a user of sops means as a line feed. */
  ambiguous: string[];
}

/** For a file that sops split: it turned each `\n` into a line feed, which is undone first. */
export function unquoteSplitLines(document: Mapping, quoting: Quoting): Unquoted {
  if (quoting === 'sops') return { document, ambiguous: [] };
  return readEntries(document, quoting, (value) => value.replaceAll('\n', '\\n'));
}

/** For text that sops never split. */
export function unquoteTypedText(document: Mapping, quoting: 'standard' | 'sops'): Unquoted {
  return readEntries(document, quoting, (value) => value);
}

function readEntries(document: Mapping, quoting: Quoting, asTyped: (value: string) => string): Unquoted {
  const result: Unquoted = { document: mapping(), ambiguous: [] };
  const encryptedAs = new Map<string, string>();
  for (const entry of entriesOf(document)) {
    const { value } = entry;
    const typed = value.kind === 'str' ? asTyped(value.value) : '';
    const { name, text } = READ[quoting](entry, typed);
    if (name === undefined) continue;
    if ('ciphertext' in value) encryptedAs.set(name, entry.key);
    else if ((encryptedAs.get(name) ?? entry.key) !== entry.key) throw shadowed(name, entry);
    if (quoting === 'standard' && typed.includes('\\n') && !isQuoted(typed)) result.ambiguous.push(name);
    const isChanged = value.kind === 'str' && value.value !== text;
    result.document.entries.push(withValue(entry, isChanged ? { ...value, value: text } : value, name));
  }
  return result;
}

/** A line that sets nothing has no name. */
type LineReader = (entry: Entry, typed: string) => { name: string | undefined; text: string };

const READ: Record<Quoting, LineReader> = {
  standard: ({ key }, typed) => ({ name: typedName(key), text: unquote(typed) }),
  sops: ({ key }, typed) => ({ name: key, text: typed.replaceAll('\\n', '\n') }),
  dotenv({ key, value }, typed) {
    // The MAC doesn't cover a clear value's name, so one such as "A: x #" must not be read as a value.
    const isTrusted = 'ciphertext' in value || /^[\w.-]+$/.test(typedName(key) ?? '');
    const [name, text = ''] = (isTrusted && parseAsDotenvPackage(`${key}=${typed}`)[0]) || [];
    return { name, text };
  },
};

/** The document, after a warning about its ambiguous values if the user has not chosen a quoting. */
export function warned({ document, ambiguous }: Unquoted, origin: Origin, context: Context): Mapping {
  if (ambiguous.length > 0 && context.settings.quoting === undefined) context.warn(ambiguity(ambiguous, origin));
  return document;
}

function ambiguity(names: string[], { label }: Origin): string {
  return (
    `${label}: \\n stays two characters in the unquoted ${names.map(shown).join(', ')}. ` +
    'For a line feed, put the value in double quotes or set quoting to "sops" (DOTSOPS_QUOTING). Set it to "standard" to keep this.'
  );
}

function shadowed(name: string, { line }: Entry): DotsopsError {
  return new DotsopsError(
    'NAME_COLLISION',
    `the unencrypted line ${line} would replace the encrypted ${shown(name)}\nRemove one of the two with: dotsops edit`,
  );
}
