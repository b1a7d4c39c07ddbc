/** What a write to one file means to the starts that load it with others: what it hides, and what hides it. */
import path from 'node:path';
import { storedValue } from '../edit/variables/dotenv-lines';
import { DotsopsError, expected, type Origin, shown } from '../errors';
import { foldName, type NamedValue } from '../load/names';
import { nameSource, openSource } from '../load/pipeline';
import type { Context, Settings } from '../load/settings';
import { type Part, parseTemplate } from '../load/template';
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

/** What to tell whoever has stored or proposed a value. It needs no key. */
export function* notesOnWrite(name: string, file: string, context: Context): Task<Set<string>> {
  const winners = (yield* neighbours(file, context)).filter(({ wins, get }) => wins && get(name));
  return new Set(winners.map(({ label }) => `${label} overrides ${shown(name)} where it is loaded.`));
}

/** Refuses a value that some start would load as another, or not at all. It shows no part of the value. */
export function* checkLoadsAsTyped(name: string, value: string, file: string, context: Context): Task<void> {
  // Any other reads the same in every quoting, and is no template.
  if (!/^\s|\s$|[$'"`#\\\r\n]/.test(value)) return;
  const files = yield* neighbours(file, context);
  const spelling = ({ quoting = 'standard' }: Settings): string | undefined => storedValue(value, quoting);
  const isDotenv = !/\.(?:ya?ml|json|ini)$/.test(file) && !isLocalName(file);
  const other = isDotenv && files.find(({ settings }) => spelling(settings) !== spelling(context.settings))?.settings;
  if (other) {
    const manifest = other.project ? relativeLabel(other.project.path, context.machine) : 'a package';
    throw new DotsopsError('INVALID_VALUE', {
      problem: `${manifest} loads this file with the quoting "${other.quoting ?? 'standard'}", and would get another value for ${shown(name)}`,
      remedy: 'Nothing was changed. Give the packages that share a file the same "quoting".',
    });
  }
  // With -f, the name is given without the package's prefix.
  const isTemplate = [context, ...files].some(({ settings: { expand, prefix = '' } }) =>
    expand?.includes(context.settings.prefix ? name : prefix + name),
  );
  // Braces show that a reference is meant, though only the host may have its variable.
  const isMeant = (part: Part): boolean =>
    typeof part === 'string' || value.includes(`\${${part.name}`) || files.some(({ get }) => get(part.name));
  if (!isTemplate || parseTemplate(value)?.every(isMeant)) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `${shown(name)} is in "expand", and a "$" in this value names no stored variable, so nothing was changed`,
    remedy: `For a plain "$", write \\$. For a variable that the host sets, write \${NAME}.`,
  });
}
