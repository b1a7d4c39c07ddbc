/** Renames a variable where it stands in one file, and in that file's templates. */
import { fromUtf8, savedText } from '../bytes';
import { variablesOf, withVariables } from '../edit/variables/content';
import { spotsByName, spotsIn } from '../edit/variables/spots';
import { DotsopsError, shown, THE_FILE } from '../errors';
import type { Naming } from '../load/documents';
import { foldName, variableName } from '../load/names';
import { referencesIn } from '../load/template';
import type { Secrets } from '../sources/source';
import { type Entry, entriesOf, type Mapping } from '../tree/tree';

export interface Renaming {
  from: string;
  to: string;
}

/** `templates` are names before the change. Undefined if nothing changes. `secrets` is used up. */
export function withRenamed(
  secrets: Secrets,
  renaming: Renaming,
  templates: string[],
  naming: Naming,
): Secrets | undefined {
  const fold = (name: string): string => foldName(name, naming.platform);
  const stored = variablesOf(secrets, naming);
  const rewritten = templates.flatMap((name): [string, string][] => {
    const text = stored.get(fold(name))?.value;
    return text === undefined ? [] : [[name, renamedInTemplate(text, renaming)]];
  });
  const changed = withVariables(secrets, new Map(rewritten), naming);
  if (!stored.has(fold(renaming.from))) return changed;
  const before = variablesOf(changed ?? secrets, naming);
  const renamed = withKeyRenamed(changed ?? secrets, renaming, naming);
  const after = variablesOf(renamed, naming);
  const isExact = [...before].every(
    ([name, { value }]) => after.get(name === fold(renaming.from) ? fold(renaming.to) : name)?.value === value,
  );
  if (isExact && after.size === before.size) return renamed;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `${shown(renaming.from)} can't become ${shown(renaming.to)} where it stands`,
    remedy: 'Rename it in this file by hand, and then run this again for the others:',
    command: ['dotsops', 'edit', THE_FILE],
  });
}

export function renamedInTemplate(text: string, { from, to }: Renaming): string {
  if (!referencesIn(text).includes(from)) return text;
  if (!/^[A-Za-z_][\w.]*$/.test(to)) {
    throw new DotsopsError('INVALID_VALUE', {
      problem: `a template refers to ${shown(from)}, and none can refer to ${shown(to)}`,
      remedy: 'Choose a name of letters, digits and _.',
    });
  }
  return text.replace(/\\\$|\$\{([\w.]+)|\$(\w+)/g, (token, braced, bare) => {
    if (braced === from) return `\${${to}`;
    return bare === from ? (to.includes('.') ? `\${${to}}` : `$${to}`) : token;
  });
}

function withKeyRenamed(secrets: Secrets, { from, to }: Renaming, naming: Naming): Secrets {
  const { select = [], prefix = '', quoting, platform } = naming;
  const [oldKey, newKey] = [from.slice(prefix.length), to.slice(prefix.length)];
  if (secrets.kind === 'whole') {
    const rename = (line: string, lead: string, key: string): string => (key === oldKey ? lead + newKey : line);
    const keys = /^([ \t]*(?:export[ \t]+)?["']?)([\w.-]+)(?=["']?[ \t]*[:=])/gm;
    return { ...secrets, bytes: fromUtf8(savedText(secrets.bytes).replace(keys, rename)) };
  }
  const { documents, format, asTyped } = secrets;
  const spots = spotsIn(documents, { format, hasTypedKeys: asTyped && quoting !== 'sops' });
  const named = spotsByName(spots, select, { prefix, platform }).get(foldName(from, platform)) ?? [];
  for (const { holder, path, node } of named) {
    if (!('entry' in holder) || node.kind === 'map' || node.kind === 'list') continue;
    const { entry, map } = holder;
    const [branch, key = ''] = [path.slice(select.length, -1), path.at(-1)];
    const branchName = variableName([...branch, '']);
    if (branch.length === 0) {
      // A dotenv line may have "export" before its name.
      const at = entry.key.lastIndexOf(key);
      entry.key = entry.key.slice(0, at) + newKey + entry.key.slice(at + key.length);
    } else if (newKey.startsWith(branchName) && newKey === newKey.toUpperCase()) {
      const rest = newKey.slice(branchName.length);
      entry.key = key === key.toUpperCase() ? rest : rest.toLowerCase();
    } else if (format !== 'ini') {
      const tops =
        select.length > 0 ? spots.map((spot) => spot.path.join('/') === select.join('/') && spot.node) : documents;
      const top = tops.findLast((one) => one && one.kind === 'map');
      if (top) moveOut(entry, newKey, map, top, branch[0]);
    }
  }
  return secrets;
}

/** A name that no key of its branch can give goes to the top, just after that branch, and takes its comments along. */
function moveOut(entry: Entry, key: string, from: Mapping, top: Mapping, branch: string | undefined): void {
  const end = from.entries.indexOf(entry);
  const start = from.entries.findLastIndex((other, index) => index < end && other.kind === 'entry') + 1;
  const moved = from.entries.splice(start, end + 1 - start);
  entry.key = key;
  const after = entriesOf(top).findLast((other) => other.key === branch);
  top.entries.splice(after ? top.entries.indexOf(after) + 1 : top.entries.length, 0, ...moved);
}
