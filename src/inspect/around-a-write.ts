/** What a write to one file means to the starts that load it with others: what it hides, and what hides it. */
import path from 'node:path';
import { expected, type Origin, shown } from '../errors';
import { foldName, type NamedValue } from '../load/names';
import { nameSource, openSource } from '../load/pipeline';
import type { Context, Settings } from '../load/settings';
import { parseTemplate } from '../load/template';
import { layerWithoutKey } from '../load/without-key';
import { relativeLabel } from '../platform/paths';
import { environmentOf, isLocalName, isNamedAsSecrets } from '../project/file-names';
import { localSources } from '../project/local';
import { memberIn, readCheckout, startOf, startsOf } from '../repository/checkout';
import { storeOf } from '../sources/stores';
import type { Task } from '../task';

/** A file of one start. */
interface Neighbour extends Origin {
  settings: Settings;
  /** It is in another folder, and wins over the file that is written. */
  wins: boolean;
  /** With a stand-in for an encrypted value. */
  get(name: string): NamedValue | undefined;
}

/** The files of each start that loads this one, or will once it is made. None is decrypted. */
function* neighbours(file: string, context: Context): Task<Neighbour[]> {
  const folder = path.dirname(file);
  const isLocal = isLocalName(file);
  const own = isLocal ? (file.endsWith('.test.local') ? 'test' : 'development') : environmentOf(file);
  const found: Neighbour[] = [];
  try {
    const { members } = yield* readCheckout((yield* memberIn(folder, context)).context, { walks: false });
    for (const member of members) {
      const { settings } = member.context;
      const isNear = member.folder === folder || settings.folders?.some((extended) => extended.path === folder);
      const isListed = settings.locations?.some((listed) => listed.path === file);
      if (!(isLocal ? isNear : (isListed ?? (isNear && isNamedAsSecrets(file))))) continue;
      for (const { environment, sources: shared } of own ? [yield* startOf(member, own)] : yield* startsOf(member)) {
        const stored = shared.filter(({ namedStore }) => !namedStore);
        const sources = isLocal ? [...(yield* localSources(shared, member.package, environment)), ...stored] : stored;
        for (const [rank, source] of sources.entries()) {
          const { address } = source;
          const inClear = layerWithoutKey(source, context.settings);
          const layer =
            inClear !== 'needs key'
              ? inClear
              : !storeOf(source.content)
                ? nameSource(yield* openSource(source, context), context.settings)
                : undefined;
          found.push({
            label: relativeLabel(address, context.machine),
            path: address,
            settings,
            wins: path.dirname(address) !== folder && rank < sources.findIndex((other) => other.address === file),
            get: (name) => layer?.variables.get(foldName(name, settings.platform)),
          });
        }
      }
    }
  } catch (error) {
    // A start will say what is wrong.
    expected(error);
  }
  return found;
}

/** What to tell whoever stores or proposes this value. It needs no key, and shows no part of the value. */
export function* notesOnWrite(name: string, value: string, file: string, context: Context): Task<Set<string>> {
  const files = yield* neighbours(file, context);
  const notes = new Set<string>();
  for (const { wins, get, label } of files)
    if (wins && get(name)) notes.add(`${label} overrides ${shown(name)} where it is loaded.`);
  const quotingOf = ({ quoting = 'standard' }: Settings): string => quoting;
  const isQuoted = /^\s|\s$|['"`#\\\r\n]/.test(value) && !/\.(?:ya?ml|json|ini)$/.test(file);
  for (const { settings } of isQuoted ? files : []) {
    if (quotingOf(settings) === quotingOf(context.settings)) continue;
    const manifest = settings.project ? relativeLabel(settings.project.path, context.machine) : 'a package';
    notes.add(
      `Warning: ${shown(name)} was written in the quoting "${quotingOf(context.settings)}", but ${manifest} loads this file with "${quotingOf(settings)}", and may get another value.`,
    );
  }
  // With -f, the name is given without the package's prefix.
  const isTemplate = [context, ...files].some(({ settings: { expand, prefix = '' } }) =>
    expand?.includes(context.settings.prefix ? name : prefix + name),
  );
  const isSound = parseTemplate(value)?.every(
    (part) =>
      typeof part === 'string' || part.fallback || (part.name !== name && files.some(({ get }) => get(part.name))),
  );
  if (isTemplate && !isSound) {
    notes.add(
      `Warning: ${shown(name)} is in "expand", and a "$" in it names no other stored variable.\nIt may not load, or load changed. For a plain "$", write \\$.`,
    );
  }
  return notes;
}
