/** The variables that `init --import` takes in: from plaintext dotenv, or from any store that the loader reads. */
import fs from 'node:fs';
import { blame, DotsopsError, fileArgument, type Origin } from '../../errors';
import { parseAsDotenvPackage } from '../../formats/dotenv/package';
import { syntaxError } from '../../formats/faults';
import { formatOfName, startsAsJson } from '../../formats/formats';
import { parseAsIniPackage } from '../../formats/ini/package';
import { asWritten } from '../../formats/yaml/scalars';
import { READ_BY_NODE } from '../../load/apply';
import { plaintextIn } from '../../load/documents';
import { foldName, type NamedValue, stackLayers, type Variable } from '../../load/names';
import { layersOf, nameSources, type Opened, openSources } from '../../load/pipeline';
import type { Context } from '../../load/settings';
import { READ_TOO_EARLY_NOTE } from '../../load/too-late';
import { COVERAGE_KINDS } from '../../sops/coverage';
import { leavesOf } from '../../sops/outline';
import { findSources } from '../../sources/find';
import { contentOf, type Secrets, type Source } from '../../sources/source';
import { fileLocation, parseLocation, plaintextStore, sourceOf } from '../../sources/stores';
import { runAsync } from '../../task';
import { type Comment, type Mapping, mapping } from '../../tree/tree';
import { changeFile } from '../file/change';
import { importedInClear } from '../file/clear-values';
import { DOTENVX_CIPHERTEXT, type Doubt, doubt, foreignSyntax, iniDoubts, readNested, someNames } from '../file/doubts';
import { type OpenFile, readExisting } from '../file/open';
import { variablesOf } from '../variables/content';
import { highestOf, writablePath } from '../variables/files';
import { documentsWith, secretsOf } from '../variables/variables';
import { planReferences, type References, withLiteralDollars } from './references';

const THE_INPUT: Origin = { label: 'the input', path: undefined };

export interface Imported extends Origin {
  variables: Map<string, string>;
  /** The comment lines above each name, without their "#". */
  comments: Map<string, string[]>;
  /** It leaves plaintext on disk, which a pipe does not. */
  isPlaintextFile: boolean;
  /** Only for plaintext dotenv. */
  doubts?: ImportDoubts;
  /** Other values that may not be what the app had before. */
  changed: Doubt[];
  /** Whether its values take the place of stored ones. */
  replaces?: boolean;
  /** Once `withReferences` has planned them. */
  references?: References;
}

export interface ImportReport {
  from: Imported;
  into: Origin;
  added: string[];
  /** Names that the project already has, with another value, which is kept. */
  differing: string[];
  replaced: string[];
  /** Paths that the file's coverage leaves unencrypted. */
  clear: string[];
}

/** `given` is a path, a store, or what came through stdin. */
export async function readImported(
  given: string | Uint8Array,
  context: Context,
  { mayBeEmpty = false, force = false } = {},
): Promise<Imported> {
  const imported = { ...(await read(given, context)), replaces: force };
  const pairs = [...imported.variables];
  const sealed = pairs.flatMap(([name, value]) => (DOTENVX_CIPHERTEXT.test(value) ? [name] : []));
  if (sealed.length > 0) {
    throw new DotsopsError('INVALID_VALUE', {
      problem: `${imported.label} holds dotenvx's ciphertext, and not the secret, in ${someNames(sealed)}`,
      remedy: 'Nothing was imported. Decrypt it first with:',
      command: ['dotenvx', 'decrypt', '-f', fileArgument(imported.label)],
      path: imported.path,
    });
  }
  const early = READ_BY_NODE.filter((name) => imported.variables.has(name));
  if (pairs.length > 0 || mayBeEmpty)
    return { ...imported, changed: [...imported.changed, ...doubt(READ_TOO_EARLY_NOTE, early)] };
  const problem = `${imported.label} has no variables`;
  throw new DotsopsError('MISSING_VARIABLE', {
    problem,
    remedy: 'Give --import a file with lines such as NAME=value.',
    path: imported.path,
  });
}

/** Adds the names that the project's files lack to the highest-ranking one. */
export async function importInto(sources: Source[], imported: Imported, context: Context): Promise<ImportReport> {
  const target = highestOf(sources, 'the imported variables', context);
  // An environment's file may override the general ones.
  const others = sources.filter((source) => source !== target && !context.settings.needsEnvironmentFile);
  const elsewhere = stackLayers(await runAsync(layersOf(others, context)));
  let report: ImportReport = { from: imported, into: target, added: [], differing: [], replaced: [], clear: [] };
  await changeFile(writablePath(target), { ...context, judgesClearValues: true }, (file) => {
    const result = withImported(file, imported, elsewhere, context);
    report = result.report;
    return report.added.length + report.replaced.length > 0 ? result.documents : undefined;
  });
  return report;
}

/** `elsewhere` has the variables of the project's other files, by folded name. */
export function withImported(
  file: OpenFile,
  imported: Imported,
  elsewhere: Map<string, Variable>,
  context: Context,
): { documents: Mapping[]; report: ImportReport } {
  const present = new Map<string, NamedValue>([
    ...elsewhere,
    ...variablesOf(secretsOf(file, context), context.settings),
  ]);
  const held = (name: string): string | undefined => present.get(foldName(name, context.machine.platform))?.value;
  const added = new Map([...imported.variables].filter(([name]) => held(name) === undefined));
  const differing = [...imported.variables].filter(([name, value]) => (held(name) ?? value) !== value);
  const replaced = imported.replaces ? differing : [];
  const documents = documentsWith(file, new Map([...added, ...replaced]), context) ?? file.documents;
  const commentsOn = (key: string): Comment[] =>
    (added.has(key) ? (imported.comments.get(key) ?? []) : []).map((text) => ({ kind: 'comment', text }));
  const commented = ({ entries }: Mapping): Mapping =>
    mapping(entries.flatMap((entry) => (entry.kind === 'entry' ? [...commentsOn(entry.key), entry] : [entry])));
  // A comment may be an old secret, and a rule that picks keys to encrypt would leave it in clear.
  const kind = file.kind === 'sops' ? COVERAGE_KINDS[file.metadata.coverage.name] : undefined;
  const keepsComments = (file.format === 'dotenv' || file.format === 'yaml') && !(kind?.encrypts && kind.on === 'key');
  const result = keepsComments ? documents.map(commented) : documents;
  return {
    documents: result,
    report: {
      from: imported,
      into: file.origin,
      added: [...added.keys()],
      differing: imported.replaces ? [] : differing.map(([name]) => name),
      replaced: replaced.map(([name]) => name),
      clear: importedInClear(file, result),
    },
  };
}

/** Plans the templates of a plaintext dotenv that goes into `folder`, whose app loads `sources`. */
export async function withReferences(
  imported: Imported,
  { folder, expands, sources }: { folder: string; expands: boolean; sources: Source[] },
  context: Context,
): Promise<Imported> {
  if (!imported.doubts) return imported;
  const references = await planReferences([imported.variables], folder, expands, context, sources);
  return { ...withLiteralDollars(imported, references), references };
}

async function read(given: string | Uint8Array, context: Context): Promise<Imported> {
  const location = typeof given === 'string' ? parseLocation(given, context.machine) : fileLocation(THE_INPUT);
  const { quoting, platform, wait } = context.settings;
  const reading = { allowPlaintext: true, wait };
  // What was read is handed on, since a pipe can be read only once.
  const piped = typeof given === 'string' ? undefined : contentOf(given, THE_INPUT);
  const content = piped ?? (location.namedStore ? undefined : await readExisting(location.address));
  const sources = content
    ? [sourceOf(content, 'listed', reading)]
    : await runAsync(
        findSources({ ...reading, locations: [location], environment: '', needsEnvironmentFile: false }, context),
      );
  const isPlaintext = content !== undefined && sources[0]?.store === plaintextStore;
  const known = {
    label: location.label,
    path: location.path,
    isPlaintextFile: isPlaintext && !piped && fs.statSync(location.address).isFile(),
  };
  if (isPlaintext && (formatOfName(location.label) ?? 'dotenv') === 'dotenv' && !startsAsJson(content.text)) {
    try {
      return { ...known, ...readDotenv(plaintextIn(content.bytes)) };
    } catch (error) {
      throw blame(location, error);
    }
  }
  const opened = (await runAsync(openSources(sources, context))).map((one) =>
    isPlaintext ? withSpellingKept(one) : { ...one, changed: [] },
  );
  // The project's own select and prefix say how to read its files, not this one.
  const winners = stackLayers(nameSources(opened, { quoting, platform }, context.warn));
  return {
    ...known,
    variables: new Map([...winners.values()].map(({ name, value }) => [name, value])),
    comments: new Map(),
    changed: opened.flatMap(({ changed }) => changed),
  };
}

/** A variable is text, so `PIN: 012345` need not become a number as it must for sops. */
function withSpellingKept({ source, secrets }: Opened): Opened & { changed: Doubt[] } {
  const { format } = secrets;
  if (secrets.kind !== 'whole' || format === 'dotenv') return { source, secrets, changed: [] };
  try {
    const text = plaintextIn(secrets.bytes);
    if (format === 'ini') checkIniLines(text);
    if (format === 'ini') return { source, secrets, changed: iniDoubts(text, (ini) => [parseAsIniPackage(ini)]) };
    const { documents, doubts } = readNested(text, format, asWritten);
    const kept: Secrets = { kind: 'documents', format, documents, asTyped: false, isAllEncrypted: false };
    const nulls = leavesOf(documents).flatMap(({ node, path }) => (node.kind === 'null' ? [path.join('/')] : []));
    return { source, secrets: kept, changed: [...doubts, ...doubt('These are null, and give no variable', nulls)] };
  } catch (error) {
    throw blame(source, error);
  }
}

/** The ini package takes all of `password: x` or `[db] ; note` for a name, and names are stored in clear. */
function checkIniLines(text: string): void {
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (/^\s*(?:[#;]|$)|^\[[^\]]*\]\s*$/.test(line)) continue;
    const [name = ''] = line.trim().split('=');
    if (name.startsWith('['))
      throw syntaxError('INI', index + 1, 'a section must stand alone at the start of its line');
    if (line.includes('=') ? /:\s/.test(name.trimEnd()) : name.includes(':'))
      throw syntaxError('INI', index + 1, 'put "=" after the name, not ":"');
  }
}

/** The values are those that the dotenv package gives, since that is what the app has been running on. */
function readDotenv(text: string): Pick<Imported, 'variables' | 'comments' | 'doubts' | 'changed'> {
  const variables = new Map(parseAsDotenvPackage(text));
  const linesOfValues = new Set([...variables.values()].flatMap((value) => value.split('\n').slice(1)));
  const comments = new Map<string, string[]>();
  let waiting: string[] = [];
  for (const line of text.split(/\r\n?|\n/)) {
    const name = /^(?:export\s+)?([\w.-]+)\s*[=:]/.exec(line.trimStart())?.[1];
    if (name !== undefined && variables.has(name) && !comments.has(name)) {
      comments.set(name, waiting);
      waiting = [];
    } else if (line.trimStart().startsWith('#') && !linesOfValues.has(line.replace(/["'`]\s*$/, ''))) {
      waiting.push(line.trim().slice(1));
    }
  }
  return { variables, comments, doubts: importDoubts(text, variables), changed: foreignSyntax([...variables]) };
}

/** What the dotenv package silently drops or leaves unexpanded. It is told before the user deletes the plaintext. */
export interface ImportDoubts {
  /** Names whose value ends at a `#` in the middle of a word. */
  cutShort: string[];
  /** Names whose value refers to a variable or command, which dotenv-expand or dotenvx would have filled in. */
  unexpanded: string[];
  /** Lines that are neither a variable, a part of one, nor a comment. */
  skippedLines: number[];
}

export function importDoubts(text: string, variables: Map<string, string>): ImportDoubts {
  const laterLines = new Set([...variables.values()].flatMap((value) => value.split('\n').slice(1, -1)));
  const cutShort = new Set<string>();
  const skippedLines: number[] = [];
  let openQuote: string | undefined;
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (openQuote !== undefined) {
      if (!laterLines.has(line) && line.includes(openQuote)) openQuote = undefined;
      continue;
    }
    const [start = '', name = ''] = /^(?:export\s+)?([\w.-]+)\s*[=:]/.exec(line.trimStart()) ?? [];
    const value = variables.get(name);
    if (value === undefined) {
      if (!/^\s*(?:#|$)/.test(line)) skippedLines.push(index + 1);
      continue;
    }
    const typed = line.trimStart().slice(start.length);
    if (typed.trimStart().startsWith(`${value}#`) && (value !== '' || typed.startsWith('#'))) cutShort.add(name);
    const quote = /^\s*(["'`])/.exec(typed)?.[1];
    if (quote && value.includes('\n') && !typed.trim().slice(1).replaceAll(`\\${quote}`, '').includes(quote)) {
      openQuote = quote;
    }
  }
  const refers = (value: string): boolean =>
    /\$[{(]/.test(value) || [...value.matchAll(/\$(\w+)/g)].some(([, name = '']) => variables.has(name));
  const unexpanded = [...variables].flatMap(([name, value]) => (refers(value) ? [name] : []));
  return { cutShort: [...cutShort], unexpanded, skippedLines };
}
