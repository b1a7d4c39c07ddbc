/** Which imported values are templates, and the settings that make them work as they did under dotenv-expand. */
import fs from 'node:fs';
import path from 'node:path';
import { expected } from '../../errors';
import { layersOf } from '../../load/pipeline';
import { isPublic } from '../../load/public';
import type { Context } from '../../load/settings';
import { parseTemplate, referencesIn } from '../../load/template';
import { isNamedAsSecrets, roleOf } from '../../sources/discovery';
import type { Source } from '../../sources/source';
import { sourceOf, storeOf } from '../../sources/stores';
import { runAsync } from '../../task';
import { readExisting } from '../file/open';
import { storedSettings } from './settings';

type Values = Map<string, string>;

export interface References {
  /** All that are listed in `expand` from now on. */
  templates: string[];
  /** To be added to `expand`. */
  expand: string[];
  /** To be added to `public`, since a public template refers to them. */
  public: string[];
  /** Templates that also refer to a name that no file defines. */
  incomplete: string[];
  /** Left as text, since each leads back to itself. */
  circular: string[];
  /** Left as text, since listing one would change a value that is stored already. */
  wouldChange: string[];
  /** Whether this value of a name would be read as a template, though it is none. */
  isMistaken(name: string, value: string): boolean;
}

/**
 * `files` are the plaintexts that may refer to each other's names. Unless `expands`, every value stays text.
 * `named` are encrypted files to respect beside those that discovery finds in `folder`.
 */
export async function planReferences(
  files: Values[],
  folder: string,
  expands: boolean,
  context: Context,
  named: Source[] = [],
): Promise<References> {
  const { expand: listed = [], public: shown = [] } = await storedSettings(folder);
  const defined = new Set(files.flatMap((values) => [...values.keys()]));
  const refers = (value: string): boolean =>
    parseTemplate(value) !== undefined && referencesIn(value).some((name) => defined.has(name));
  // Braces are no accident, as the $ in a password is.
  const isTemplate = (value: string): boolean =>
    refers(value) || (/(?<!\\)\$\{/.test(value) && parseTemplate(value) !== undefined);
  const needsOther = (value: string): boolean =>
    (parseTemplate(value) ?? []).some((part) => typeof part !== 'string' && !part.fallback && !defined.has(part.name));
  const pairs = files.flatMap((values) => [...values]);
  const targets = new Map<string, string[]>();
  for (const [name, value] of expands ? pairs : []) {
    if (refers(value)) targets.set(name, [...(targets.get(name) ?? []), ...referencesIn(value)]);
  }

  const candidates = [...targets.keys()].filter((name) => !listed.includes(name));
  const circular = candidates.filter((name) => reachedFrom([name], targets).has(name));
  const stored =
    candidates.length > 0 ? await storedValues([...named, ...(await encryptedFilesIn(folder))], context) : [];
  const isText = (value: string): boolean => !isTemplate(value) && (looksLikeTemplate(value) || value.includes('\\$'));
  const texts = new Set(stored.flatMap(([name, value]) => (isText(value) ? [name] : [])));
  const wouldChange = candidates.filter((name) => texts.has(name));
  for (const name of [...circular, ...wouldChange]) targets.delete(name);

  const exposed = reachedFrom(
    [...targets.keys()].filter((name) => isPublic(name, shown)),
    targets,
  );
  return {
    templates: [...new Set([...listed, ...targets.keys()])],
    expand: candidates.filter((name) => targets.has(name)),
    public: [...exposed].filter((name) => defined.has(name) && !isPublic(name, shown)),
    incomplete: [
      ...new Set(
        pairs.flatMap(([name, value]) => (targets.has(name) && isTemplate(value) && needsOther(value) ? [name] : [])),
      ),
    ],
    circular,
    wouldChange,
    isMistaken: (name, value) =>
      (targets.has(name) || listed.includes(name)) && looksLikeTemplate(value) && !(expands && isTemplate(value)),
  };
}

/** `expand` holds in every environment, so one where the name is a password must spell its `$` as `\$`. */
export function withLiteralDollars<Content extends { variables: Values }>(
  content: Content,
  { isMistaken }: References,
): Content {
  const spelt = (name: string, value: string): string =>
    isMistaken(name, value) ? value.replace(/(?<!\\)\$/g, '\\$$') : value;
  return { ...content, variables: new Map([...content.variables].map(([name, value]) => [name, spelt(name, value)])) };
}

/** Whether the loader would fill something in, or refuse it, if its name were listed. */
function looksLikeTemplate(value: string): boolean {
  return parseTemplate(value) === undefined || referencesIn(value).length > 0;
}

/** The names that these refer to, directly or through other templates. */
function reachedFrom(names: string[], targets: Map<string, string[]>): Set<string> {
  const reached = new Set(names.flatMap((name) => targets.get(name) ?? []));
  for (const name of reached) for (const next of targets.get(name) ?? []) reached.add(next);
  return reached;
}

/** Of every environment whose files the user can open. */
async function storedValues(sources: Source[], context: Context): Promise<[name: string, value: string][]> {
  const values: [string, string][] = [];
  for (const source of sources) {
    try {
      const [layer] = await runAsync(layersOf([source], { ...context, warn() {} }));
      for (const { name, value } of layer?.variables.values() ?? []) values.push([name, value]);
    } catch (error) {
      expected(error);
    }
  }
  return values;
}

/** Those with discovery's names, for any environment. */
export async function encryptedFilesIn(folder: string): Promise<Source[]> {
  const sources: Source[] = [];
  for (const name of (fs.existsSync(folder) ? fs.readdirSync(folder) : []).filter(isNamedAsSecrets).sort()) {
    const file = path.join(folder, name);
    const content = fs.statSync(file, { throwIfNoEntry: false })?.isFile() ? await readExisting(file) : undefined;
    if (content && storeOf(content)) sources.push(sourceOf(content, roleOf(file)));
  }
  return sources;
}
