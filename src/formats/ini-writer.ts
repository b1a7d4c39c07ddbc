/** Writes INI as Go's writer does, and also quotes the values that it would lose. */
import { type Entry, entriesOf, type Mapping } from '../tree/tree';
import { cannotHold } from './cannot-hold';
import { flatText } from './flat-text';
import { DEFAULT_SECTION } from './ini-sections';

/** Go also trims U+0085. */
const PADDED = /^[\s\x85]|[\s\x85]$/;

/** Values are not lined up behind a longer key: each line of its section would grow by that much. */
const WIDEST_COLUMN = 200;

export function writeIni(document: Mapping): string {
  return entriesOf(document).map(sectionText).filter(Boolean).join('\n');
}

function sectionText({ key: name, value: section }: Entry, index: number): string {
  if (section.kind !== 'map') throw cannotHold('INI', name, 'a value must be in a section, such as DEFAULT');
  if (name === '' || /[\r\n]/.test(name)) throw cannotHold('INI', name, 'a section needs a name on one line');
  const longest = entriesOf(section).reduce((most, { key }) => Math.max(most, Buffer.byteLength(keyText(key))), 0);
  const width = Math.min(longest, WIDEST_COLUMN);
  // In the tree a comment follows what it describes, and in the text it stands above it.
  const rows = [{ above: '', line: index === 0 && name === DEFAULT_SECTION ? '' : `[${name}]\n` }];
  for (const entry of section.entries) {
    const last = rows.at(-1);
    if (entry.kind === 'entry') {
      const key = keyText(entry.key);
      const padding = ' '.repeat(Math.max(0, width - Buffer.byteLength(key)));
      rows.push({ above: '', line: `${key}${padding} = ${valueText(flatText(entry, 'INI'))}\n` });
    } else if (last) last.above += commentText(entry.text);
  }
  return rows.map(({ above, line }) => above + line).join('');
}

/** To sops, several lines are one comment whose later lines keep their marks. */
function commentText(text: string): string {
  const marked = (line: string, index: number): string => (index > 0 && /^[#;]/.test(line) ? line : `; ${line}`);
  return `${text.split('\n').map(marked).join('\n')}\n`;
}

function keyText(key: string): string {
  // Go reads "-" as a counter.
  if (key === '' || key === '-' || PADDED.test(key) || /[\r\n]/.test(key)) {
    throw cannotHold('INI', key, 'a name may not be empty or "-", have space around it, or hold a line break');
  }
  if (key.includes('`')) return `"""${key}"""`;
  return /^[#;[]|["=:]/.test(key) ? `\`${key}\`` : key;
}

function valueText(value: string): string {
  if (/[\n`]/.test(value)) return `"""${value}"""`;
  if (/[#;]|\\$|^"""|^(?:"[^"]*"|'[^']*')$/.test(value)) return `\`${value}\``;
  if (!PADDED.test(value)) return value;
  return value.includes('"') ? `\`${value}\`` : `"${value}"`;
}
