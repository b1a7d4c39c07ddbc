/** Which imported values are templates, the settings that they need, and how each value is spelt to load as it did. */
import { expected } from '../../errors';
import { layersOf } from '../../load/pipeline';
import { isPublic } from '../../load/public';
import type { Context, Settings } from '../../load/settings';
import { parseTemplate, referencesIn } from '../../load/template';
import { layerWithoutKey } from '../../load/without-key';
import { isTemplateName } from '../../project/file-names';
import { folderAt, packageOf, standingOf } from '../../project/package';
import type { Source } from '../../sources/source';
import { runAsync, type Task } from '../../task';
import { type Assignment, hasCommand, withPlainDollars } from './expansions';
import type { Tool } from './tools';

/** How a package's values were read. */
export interface Syntax {
  /** Undefined if every value is to stay text. */
  tool: Tool | undefined;
  /** The names that a reference could have meant. */
  defined: Set<string>;
}

export interface References {
  /** To be added to `expand`. */
  expand: string[];
  /** To be added to `public`, since a public template refers to them. */
  public: string[];
  /** Left as text, since each leads back to itself through others. */
  circular: string[];
  /** Left as text, since listing one would change a value that is stored already. */
  wouldChange: string[];
}

/** A password may have a `$` by accident, so a reference must name a variable of the files or have braces. */
export function isTemplate({ name, value, isLiteral }: Assignment, { tool, defined }: Syntax): boolean {
  if (!tool?.expand || isLiteral || hasCommand(value) || parseTemplate(value) === undefined) return false;
  const braces = tool.isAssumed ? /(?<!\\)\$\{[\w.]+:?-/ : /(?<!\\)\$\{/;
  return braces.test(value) || referencesIn(value).some((target) => target === name || defined.has(target));
}

/** `stored` are the encrypted files that a name in `expand` would also apply to. */
export async function planReferences(
  assignments: Assignment[],
  syntax: Syntax,
  { expand: listed = [], public: shown = [] }: Settings,
  stored: Source[],
  context: Context,
): Promise<References> {
  const targets = new Map<string, string[]>();
  for (const { name, value } of assignments.filter((one) => isTemplate(one, syntax))) {
    const others = referencesIn(value).filter((target) => target !== name);
    targets.set(name, [...(targets.get(name) ?? []), ...others]);
  }

  const candidates = [...targets.keys()].filter((name) => !listed.includes(name));
  const circular = candidates.filter((name) => reachedFrom([name], targets).has(name));
  const held = candidates.length > 0 ? await storedValues(stored, context) : [];
  const texts = new Set(held.flatMap((one) => (isMistakable(one.value) && !isTemplate(one, syntax) ? one.name : [])));
  const wouldChange = candidates.filter((name) => texts.has(name));
  for (const name of [...circular, ...wouldChange]) targets.delete(name);

  const exposed = reachedFrom(
    [...targets.keys()].filter((name) => isPublic(name, shown)),
    targets,
  );
  return {
    expand: candidates.filter((name) => targets.has(name)),
    public: [...exposed].filter((name) => syntax.defined.has(name) && !isPublic(name, shown)),
    circular,
    wouldChange,
  };
}

/**
 * The value to store. `listed` are the names in `expand`, which holds in every environment, so a password under such
 * a name has its `$` escaped. Where another loader finds no value it puts in nothing, and dotsops refuses to start, so
 * a reference gets an empty default if its name `isFromShell`. A template's own name always is.
 */
export function spelt(
  assignment: Assignment,
  syntax: Syntax,
  listed: readonly string[],
  isFromShell: (name: string) => boolean = () => false,
): string {
  const { name, value, isLiteral } = assignment;
  if (isTemplate(assignment, syntax)) {
    if (!listed.includes(name)) return value;
    return value.replace(/(?<!\\)\$(?:([A-Za-z_]\w*)|\{([A-Za-z_][\w.]*)\})/g, (reference, bare, braced) => {
      const target = bare ?? braced;
      return target === name || isFromShell(target) ? `\${${target}:-}` : reference;
    });
  }
  // A guess at the loader is no ground for taking a character out of a password.
  const text = syntax.tool?.expand && !syntax.tool.isAssumed && !isLiteral ? withPlainDollars(value) : value;
  return listed.includes(name) && isMistakable(text) ? text.replaceAll('$', '\\$$') : text;
}

/** Whether the loader would change this text, or refuse it, if its name were listed. */
function isMistakable(value: string): boolean {
  return parseTemplate(value) === undefined || referencesIn(value).length > 0 || value.includes('\\$');
}

/** The names that these refer to, directly or through other templates. */
function reachedFrom(names: string[], targets: Map<string, string[]>): Set<string> {
  const reached = new Set(names.flatMap((name) => targets.get(name) ?? []));
  for (const name of reached) for (const next of targets.get(name) ?? []) reached.add(next);
  return reached;
}

/** Of every environment. A value that the user can't open may be anything, and so counts as one that listing would change. */
async function storedValues(sources: Source[], context: Context): Promise<Assignment[]> {
  const values: Assignment[] = [];
  for (const source of sources) {
    try {
      const [layer] = await runAsync(layersOf([source], { ...context, warn() {} }));
      for (const { name, value } of layer?.variables.values() ?? []) values.push({ name, value });
    } catch (error) {
      const layer = expected(error).code === 'NO_KEY' ? layerWithoutKey(source, context.settings) : undefined;
      for (const { name } of typeof layer === 'object' ? layer.variables.values() : [])
        values.push({ name, value: '${' });
    }
  }
  return values;
}

/** The folder's own, of any environment. */
export function* encryptedFilesIn(path: string, context: Context): Task<Source[]> {
  const one = packageOf(context);
  const folder = yield* folderAt(path, one);
  const sources: Source[] = [];
  for (const file of folder.files) {
    if (isTemplateName(file.environment, context.settings.environments)) continue;
    const standing = yield* standingOf(file, folder, one);
    if (standing.is === 'broken') throw standing.fault;
    if (standing.is === 'encrypted') sources.push(standing.source);
  }
  return sources;
}
