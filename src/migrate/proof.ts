/** Loads a package as its app will, and compares that with what its own loader gave. */
import { type Assignment, hasCommand, withPlainDollars } from '../edit/init/expansions';
import { type Additions, withAdded } from '../edit/init/settings';
import { loadedBy, parsedBy } from '../edit/init/tools';
import { type DotsopsError, expected } from '../errors';
import { findSources } from '../load/find';
import { foldName, type Layer, stackLayers, type Variable } from '../load/names';
import { layersOf } from '../load/pipeline';
import { expandReferences } from '../load/references';
import { runAsync } from '../task';
import type { Draft } from './draft';
import { isSealed } from './moves';
import { type DotenvPackage, filesReadBy, isMoved, namesIn, type Plaintext } from './packages';

/** Why a name doesn't agree. */
export type Difference =
  /** Only `.env` has it, and this environment doesn't get that file's names. */
  | 'not copied'
  /** It comes from a local file, which this environment doesn't load. */
  | 'not loaded'
  /** The loader may have run a command in it. */
  | 'command'
  /** It is as it was typed, and the loader gave something else. */
  | 'as typed'
  /** An encrypted file had it already. */
  | 'kept'
  | 'other value'
  /** The environment had no such name. */
  | 'gained';

export interface Proof {
  environment: string;
  /** The paths of the files that it loads, the winner first. */
  files: string[];
  /** How many names the loader gave. */
  total: number;
  agreeing: number;
  /** Those among the agreeing that no encrypted file has. */
  onlyLocal: string[];
  differences: [name: string, why: Difference][];
  /** Why it doesn't start: it has no file, the user has no key to it, or a reference can't be filled in. */
  failure: DotsopsError | undefined;
}

export interface Subject extends DotenvPackage {
  /** The packages that it extends, the winner first. */
  extended: DotenvPackage[];
  /** Settings that had no package.json to go in. They are taken to be in force. */
  printed: Additions;
  /** The names that each encrypted file got from this move, by its path. */
  added: Map<string, string[]>;
}

/** Any other failure stops the move. */
const REPORTED = ['FILE_NOT_FOUND', 'NO_KEY', 'MISSING_VARIABLE'];

export async function prove(subject: Subject, environment: string, draft: Draft): Promise<Proof> {
  const proof: Proof = {
    environment,
    files: [],
    total: 0,
    agreeing: 0,
    onlyLocal: [],
    differences: [],
    failure: undefined,
  };
  const start = await draft.startingIn(subject.folder, environment);
  const context = { ...start, settings: withAdded(start.settings, subject.printed) };
  let layers: Layer[] = [];
  let loaded = new Map<string, Variable>();
  try {
    const sources = await runAsync(findSources(context));
    proof.files = sources.map(({ address }) => address);
    layers = await runAsync(layersOf(sources, context));
    loaded = stackLayers(layers);
    loaded = expandReferences(loaded, {}, context.settings);
  } catch (error) {
    if (!REPORTED.includes(expected(error).code)) throw error;
    proof.failure = expected(error);
    // Whoever agrees to a reference that can't be filled in must still hear of the other differences.
    if (layers.length === 0) return proof;
  }
  const now = (name: string): Variable | undefined => loaded.get(foldName(name, context.machine.platform));

  const { tool, shares } = subject;
  const own = filesReadBy(subject, environment);
  // What the package extended already fills in its references, and is compared in its own rows.
  const inherited = subject.extended
    .flatMap((other) => (shares.includes(other.folder) ? [] : filesReadBy(other, environment)))
    .filter((file) => isMoved(file) || proof.files.includes(file.path));
  const parsed = (file: Plaintext): Assignment[] =>
    parsedBy(file.content?.dotenv.tool ?? tool, file.content?.dotenv.text ?? '').map((one) =>
      isSealed(one) && isMoved(file) ? { ...one, value: now(one.name)?.value ?? '', isLiteral: true } : one,
    );
  // A script's loader has set these before the package's own begins.
  const borrowed = own.filter((file) => subject.borrowed.includes(file));
  const set = loadedBy(borrowed[0]?.content?.dotenv.tool ?? tool, borrowed.map(parsed));
  const files = [...own.slice(borrowed.length), ...inherited].map(parsed);
  const before = new Map([
    ...loadedBy(tool, [[...set].map(([name, value = '']) => ({ name, value, isLiteral: true })), ...files]),
    ...set,
  ]);
  const winners = new Map(
    own
      .toReversed()
      .flatMap((file) => (file.content?.dotenv.assignments ?? []).map((typed) => [typed.name, { file, typed }])),
  );
  const stored = stackLayers(layers.filter(({ source }) => source.role !== 'local'));

  for (const [name, { file, typed }] of winners) {
    const variable = now(name);
    // Only dotenvx knows what it was, and it has handed that over.
    if (variable && isSealed(typed) && isMoved(file)) continue;
    if (variable ? proof.failure && context.settings.expand?.includes(name) : !before.has(name)) continue;
    proof.total++;
    const isCommand = tool.expand !== undefined && !typed.isLiteral && hasCommand(typed.value);
    if (variable && variable.value === before.get(name) && !(isCommand && tool.runsCommands)) {
      proof.agreeing++;
      if (!stored.has(foldName(name, context.machine.platform))) proof.onlyLocal.push(name);
    } else if (!isMoved(file) && !proof.files.includes(file.path)) proof.differences.push([name, 'not loaded']);
    else if (!variable) proof.differences.push([name, 'not copied']);
    else if (!before.has(name)) proof.differences.push([name, 'gained']);
    else if (isCommand) proof.differences.push([name, 'command']);
    else proof.differences.push([name, whyOther(variable, typed, subject)]);
  }
  // A name that only an encrypted file has was stored on purpose.
  const moved = [subject, ...subject.extended].map((one) => ({ ...one, files: one.files.filter(isMoved) }));
  const inPlaintext = namesIn(moved);
  for (const { name, source } of loaded.values()) {
    const isFromMove = inPlaintext.has(name) || source.role === 'local';
    if (isFromMove && !winners.has(name) && !before.has(name)) proof.differences.push([name, 'gained']);
  }
  return proof;
}

function whyOther({ name, value, source, refersTo }: Variable, typed: Assignment, { added }: Subject): Difference {
  if (value === typed.value || value === withPlainDollars(typed.value)) return 'as typed';
  const isOld = source.role !== 'local' && !refersTo?.length && !added.get(source.address)?.includes(name);
  return isOld ? 'kept' : 'other value';
}
