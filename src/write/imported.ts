/** The variables that `init --import` takes in: from plaintext dotenv, or from any store that the loader reads. */
import fs from 'node:fs';
import { foldName, type Variable } from '../env/names';
import { textOf } from '../env/plaintext.lazy';
import { stackLayers } from '../env/precedence';
import { blame, DotsopsError, type Origin } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv-package.lazy';
import { formatOfName } from '../formats/formats';
import type { Context } from '../host/host';
import { readLayers } from '../load';
import { startsAsJson } from '../sops/recognise';
import { filePath } from '../sources/find';
import { namedSource, type Source } from '../sources/source';
import { recogniseStore } from '../sources/stores';
import { runAsync } from '../task';
import { type Comment, type Mapping, mapping } from '../tree/tree';
import { changeFile } from './change';
import { type ImportDoubts, importDoubts } from './import-doubts';
import { type OpenFile, readExisting } from './open';
import { highestOf, withSettings, writablePath } from './variable-files';
import { variablesOf } from './variable-secrets';
import { documentsWith, secretsOf } from './variables';

export interface Imported extends Origin {
  variables: Map<string, string>;
  /** The comment lines above each name, without their "#". */
  comments: Map<string, string[]>;
  /** It leaves plaintext on disk, which a pipe does not. */
  isPlaintextFile: boolean;
  /** Only for plaintext dotenv. */
  doubts?: ImportDoubts;
}

export interface ImportReport {
  from: Imported;
  into: Origin;
  added: string[];
  /** Names that the project already has, with another value, which is kept. */
  differing: string[];
}

export async function readImported(given: string, context: Context): Promise<Imported> {
  const imported = await read(given, context);
  if (imported.variables.size > 0) return imported;
  const problem = `${imported.label} has no variables`;
  throw new DotsopsError(
    'MISSING_VARIABLE',
    `${problem}\nGive --import a file with lines such as NAME=value.`,
    imported.path,
  );
}

/** Adds the names that the project's files lack to the highest-ranking one. */
export async function importInto(sources: Source[], imported: Imported, context: Context): Promise<ImportReport> {
  const target = highestOf(sources, 'the imported variables');
  // An environment's file may override the general ones.
  const others = sources.filter((source) => source !== target && !context.settings.needsEnvironmentFile);
  const elsewhere = stackLayers(await runAsync(readLayers(others, context)));
  let report: ImportReport = { from: imported, into: target, added: [], differing: [] };
  await changeFile(writablePath(target), context, (file) => {
    const result = withImported(file, imported, elsewhere, context);
    report = result.report;
    return report.added.length > 0 ? result.documents : undefined;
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
  const present = new Map([...elsewhere, ...variablesOf(secretsOf(file, context), file.origin, context)]);
  const held = (name: string): string | undefined => present.get(foldName(name, context.host.platform))?.value;
  const added = new Map([...imported.variables].filter(([name]) => held(name) === undefined));
  const differing = [...imported.variables].filter(([name, value]) => (held(name) ?? value) !== value);
  const documents = documentsWith(file, added, context) ?? file.documents;
  const commentsOn = (key: string): Comment[] =>
    (added.has(key) ? (imported.comments.get(key) ?? []) : []).map((text) => ({ kind: 'comment', text }));
  const commented = ({ entries }: Mapping): Mapping =>
    mapping(entries.flatMap((entry) => (entry.kind === 'entry' ? [...commentsOn(entry.key), entry] : [entry])));
  return {
    documents: file.format === 'dotenv' || file.format === 'yaml' ? documents.map(commented) : documents,
    report: { from: imported, into: file.origin, added: [...added.keys()], differing: differing.map(([name]) => name) },
  };
}

async function read(given: string, context: Context): Promise<Imported> {
  const content = /^(?:dir|vault):/.test(given) ? undefined : await readExisting(filePath(given));
  const isPlaintext = content !== undefined && !recogniseStore(content);
  const isPlaintextFile = isPlaintext && fs.statSync(filePath(given)).isFile();
  if (content && isPlaintext && (formatOfName(given) ?? 'dotenv') === 'dotenv' && !startsAsJson(content.text)) {
    try {
      return { ...content.origin, ...readDotenv(textOf(content.bytes)), isPlaintextFile };
    } catch (error) {
      throw blame(content.origin, error);
    }
  }
  // The project's own select and prefix say how to read its files, not this one.
  const { select, prefix, format, ...settings } = context.settings;
  const reading = withSettings({ ...context, settings }, { path: [given], allowPlaintext: true, optional: false });
  // What was read is handed on, since a pipe can be read only once.
  const sources = content ? [namedSource(content, 0)] : await runAsync(context.host.sources(reading));
  const winners = stackLayers(await runAsync(readLayers(sources, reading)));
  const variables = new Map([...winners.values()].map(({ name, value }) => [name, value]));
  return { label: sources[0]?.label ?? given, path: sources[0]?.path, variables, comments: new Map(), isPlaintextFile };
}

/** The values are those that the dotenv package gives, since that is what the app has been running on. */
function readDotenv(text: string): Pick<Imported, 'variables' | 'comments' | 'doubts'> {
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
  return { variables, comments, doubts: importDoubts(text, variables) };
}
