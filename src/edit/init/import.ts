/** The variables that `init --import` takes in: from plaintext dotenv, or from any store that the loader reads. */
import fs from 'node:fs';
import path from 'node:path';
import { blame, DotsopsError, fileArgument, type Origin, shellLine } from '../../errors';
import { syntaxError } from '../../formats/faults';
import { formatOfName, startsAsJson } from '../../formats/formats';
import { parseAsIniPackage } from '../../formats/ini/package';
import { asWritten } from '../../formats/yaml/scalars';
import { READ_BY_NODE, READ_TOO_EARLY_NOTE } from '../../load/apply';
import { plaintextIn } from '../../load/documents';
import { findSources } from '../../load/find';
import { foldName, type NamedValue, stackLayers, type Variable } from '../../load/names';
import { nameSources, type Opened, openSources, withoutDoubt } from '../../load/pipeline';
import { begin } from '../../load/resolve';
import type { Context } from '../../load/settings';
import { parseTemplate } from '../../load/template';
import { COVERAGE_KINDS } from '../../sops/coverage';
import { leavesOf } from '../../sops/outline';
import { contentOf, type Secrets, type Source } from '../../sources/source';
import { fileLocation, parseLocation, plaintextStore, sourceOf } from '../../sources/stores';
import { runAsync } from '../../task';
import { type Comment, type Mapping, mapping } from '../../tree/tree';
import { DOTENVX_CIPHERTEXT, type Doubt, doubt, foreignSyntax, iniDoubts, readNested, someNames } from '../file/doubts';
import { type OpenFile, readExisting } from '../file/open';
import { variablesOf } from '../variables/content';
import { documentsWith, secretsOf } from '../variables/variables';
import { commentsIn, type ImportDoubts, importDoubts } from './dotenv-text';
import { type Assignment, hasCommand } from './expansions';
import { encryptedFilesIn, isTemplate, planReferences, type References, spelt } from './references';
import { storedSettings } from './settings';
import { assignmentsToImport, DOTENVX_KEY, loadedBy, parsedBy, type Tool, toolOf } from './tools';

const THE_INPUT: Origin = { label: 'the input', path: undefined };

export interface Imported extends Origin {
  variables: Map<string, string>;
  /** The comment lines above each name, without their "#". */
  comments: Map<string, string[]>;
  /** It leaves plaintext on disk, which a pipe does not. */
  isPlaintextFile: boolean;
  /** Only for plaintext dotenv. */
  dotenv?: { tool: Tool; text: string; assignments: Assignment[] };
  doubts?: ImportDoubts;
  /** Other values that may not be what the app had before. */
  changed: Doubt[];
  /** Whether its values take the place of stored ones. */
  replaces?: boolean;
  /** Once `withReferences` has planned them. */
  references?: References;
}

export type ImportedDotenv = Imported & Required<Pick<Imported, 'dotenv' | 'doubts'>>;

export interface ImportReport {
  from: Imported;
  into: Origin;
  added: string[];
  /** Names that the project already has, with another value, which is kept. */
  differing: string[];
  replaced: string[];
}

/** `given` is a path, a store, or what came through stdin. */
export async function readImported(
  given: string | Uint8Array,
  context: Context,
  { force = false } = {},
): Promise<Imported> {
  const imported = await read(given, context);
  const { label, path: file, variables, doubts } = imported;
  const sealed = [...variables].flatMap(([name, value]) => (DOTENVX_CIPHERTEXT.test(value) ? [name] : []));
  if (sealed.length > 0) {
    const { environment, isEnvironmentNamed, locations } = context.settings;
    const choice = locations?.[0]
      ? ['-f', fileArgument(locations[0].label)]
      : isEnvironmentNamed
        ? ['--env', environment]
        : [];
    throw new DotsopsError('INVALID_VALUE', {
      problem: `${label} holds dotenvx's ciphertext, and not the secret, in ${someNames(sealed)}`,
      remedy: file
        ? `Nothing was imported. Have dotenvx decrypt it into a pipe: ${pipeFromDotenvx([label], choice)}`
        : 'Nothing was imported. Check that dotenvx has its key, and pipe in what dotenvx decrypt --stdout prints.',
      path: file,
    });
  }
  if (doubts?.ambiguous.length) {
    throw new DotsopsError('INVALID_VALUE', {
      problem: `${label} has quotes or backslashes that tools read differently, in ${someNames(doubts.ambiguous)}`,
      remedy:
        'Nothing was imported. If a tool wrote it, import its JSON instead. If not, put each value between backticks, as it is meant to load.',
      path: file,
    });
  }
  if (variables.size > 0)
    return { ...imported, changed: [...imported.changed, ...tooEarly(variables)], replaces: force };
  throw new DotsopsError('MISSING_VARIABLE', {
    problem: `${label} has no variables`,
    remedy:
      typeof given === 'string'
        ? 'Give --import a file with lines such as NAME=value.'
        : 'Check the command that gives the input.',
    path: file,
  });
}

export function tooEarly(variables: Map<string, string>): Doubt[] {
  return doubt(
    READ_TOO_EARLY_NOTE,
    READ_BY_NODE.filter((name) => variables.has(name)),
  );
}

/** A shell line that takes in dotenvx's `files`, the winner last, and leaves no plaintext on disk. */
export function pipeFromDotenvx(files: string[], choice: string[]): string {
  const isNpx = process.env.npm_command === 'exec';
  const decrypt = ['decrypt', '--stdout', ...files.flatMap((file) => ['-f', fileArgument(file)])];
  return [
    [...(isNpx ? ['npx', '@dotenvx/dotenvx'] : ['dotenvx']), ...decrypt],
    [...(isNpx ? ['npx'] : []), 'dotsops', 'init', '--import', '-', ...choice],
  ]
    .map(shellLine)
    .join(' | ');
}

/** The values are those that the app's loader reads, before it fills in any reference. */
export function importedDotenv(text: string, origin: Origin, tool: Tool): ImportedDotenv {
  const all = assignmentsToImport(tool, text);
  const assignments = [...new Map(all.map((one) => [one.name, one])).values()].filter(
    ({ name }) => !DOTENVX_KEY.test(name),
  );
  const variables = new Map(assignments.map(({ name, value }) => [name, value]));
  const doubts = importDoubts(text);
  return {
    label: origin.label,
    path: origin.path,
    isPlaintextFile: true,
    variables,
    comments: commentsIn(text, new Map(all.map(({ name, value }) => [name, value]))),
    // A file with dotenvx's key is no other tool's export.
    doubts: all.some(({ name }) => DOTENVX_KEY.test(name)) ? { ...doubts, ambiguous: [] } : doubts,
    // The loader's syntax says what "\$" is, and ciphertext is refused.
    changed: foreignSyntax([...variables].filter(([, value]) => !DOTENVX_CIPHERTEXT.test(value))).filter(
      ({ isForText }) => !isForText,
    ),
    dotenv: { tool, text, assignments },
  };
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
    },
  };
}

/** Plans the templates of an import that goes into `folder`, whose app loads `sources`. */
export async function withReferences(
  imported: Imported,
  { folder, expands, sources }: { folder: string; expands: boolean; sources: Source[] },
  context: Context,
): Promise<Imported> {
  const settings = await storedSettings(folder);
  if (!imported.dotenv) {
    // An encrypted file's templates are spelt already. A service has filled in its own, so its `$` is text.
    if (imported.path !== undefined && !imported.isPlaintextFile) return imported;
    const asText = (name: string, value: string): string =>
      spelt({ name, value }, { tool: undefined, defined: new Set() }, settings.expand ?? []);
    return {
      ...imported,
      variables: new Map([...imported.variables].map(([name, value]) => [name, asText(name, value)])),
    };
  }
  const { tool, text, assignments } = imported.dotenv;
  const syntax = { tool: expands ? tool : undefined, defined: new Set(imported.variables.keys()) };
  const stored = [...sources, ...(await runAsync(encryptedFilesIn(folder, context)))];
  const references = await planReferences(assignments, syntax, settings, stored, context);
  const listed = [...(settings.expand ?? []), ...references.expand];
  const before = loadedBy(tool, [parsedBy(tool, text)]);
  const explained = [...references.circular, ...references.wouldChange];
  const texts = assignments.filter((one) => !isTemplate(one, syntax) && !explained.includes(one.name));
  const isChanged = (one: Assignment): boolean =>
    before.get(one.name) !== spelt(one, syntax, []) ||
    (tool.runsCommands === true && !one.isLiteral && hasCommand(one.value));
  const needsOther = (one: Assignment): boolean =>
    isTemplate(one, syntax) &&
    (parseTemplate(one.value) ?? []).some(
      (part) => typeof part !== 'string' && !part.fallback && !syntax.defined.has(part.name),
    );
  const namesOf = (list: Assignment[]): string[] => list.map(({ name }) => name);
  return {
    ...imported,
    variables: new Map(assignments.map((one) => [one.name, spelt(one, syntax, listed)])),
    references,
    changed: [
      ...doubt(
        `These are loaded as plain text, though ${tool.name} would change them or run their command`,
        expands ? namesOf(texts.filter(isChanged)) : [],
      ),
      ...doubt(
        'These refer to a name that the file lacks. The app will not start unless that is set',
        namesOf(assignments.filter(needsOther)),
      ),
      ...imported.changed,
    ],
  };
}

async function read(given: string | Uint8Array, context: Context): Promise<Imported> {
  const location = typeof given === 'string' ? parseLocation(given, context.machine) : fileLocation(THE_INPUT);
  const { platform, wait } = context.settings;
  const reading = { allowPlaintext: true, wait };
  // What was read is handed on, since a pipe can be read only once.
  const piped = typeof given === 'string' ? undefined : contentOf(given, THE_INPUT);
  const content = piped ?? (location.namedStore ? undefined : await readExisting(location.address));
  const sources = content
    ? [sourceOf(content, 'listed', reading)]
    : await runAsync(findSources(await runAsync(begin({ ...reading, path: String(given) }, context.machine))));
  const isPlaintext = content !== undefined && sources[0]?.store === plaintextStore;
  const known = {
    label: location.label,
    path: location.path,
    isPlaintextFile: isPlaintext && !piped && fs.statSync(location.address).isFile(),
  };
  if (isPlaintext && (formatOfName(location.label) ?? 'dotenv') === 'dotenv' && !startsAsJson(content.text)) {
    try {
      const text = plaintextIn(content.bytes);
      const folder = known.isPlaintextFile ? path.dirname(location.address) : context.machine.cwd();
      return { ...importedDotenv(text, location, await toolOf(folder, [text])), ...known };
    } catch (error) {
      throw blame(location, error);
    }
  }
  const opened = (await runAsync(openSources(sources, context))).map((one) =>
    isPlaintext ? withSpellingKept(one) : { ...one, changed: [] },
  );
  // The project's own select and prefix say how to read its files, not this one, which has its own package's quoting.
  const { quoting } = (
    location.path && content && !isPlaintext ? await runAsync(begin(location.path, context.machine)) : context
  ).settings;
  const winners = stackLayers(withoutDoubt(nameSources(opened, { quoting, platform })));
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
