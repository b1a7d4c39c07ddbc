/** Loads a package as its app will, and compares that with what dotenv and dotenv-expand gave. */
import type { Imported } from '../edit/init/import';
import { type Additions, withAdded } from '../edit/init/settings';
import { type DotsopsError, expected } from '../errors';
import { foldName, type Variable } from '../load/names';
import { readVariables } from '../load/pipeline';
import { findSources } from '../sources/find';
import { runAsync } from '../task';
import { asDotenvExpand } from './dotenv-expand';
import type { Draft } from './draft';
import { contentOf, type DotenvPackage, dependenciesOf } from './packages';

/** Why a name doesn't agree. */
export type Difference =
  /** Only `.env` has it, and this environment doesn't get that file's names. */
  | 'not copied'
  /** It comes from a file that stays as it is, and that this environment doesn't load. */
  | 'not loaded'
  /** It is what dotenv gave, and dotenv-expand gave something else. */
  | 'as typed'
  | 'other value'
  /** Test had no such name, and now has development's. */
  | 'borrowed';

export interface Proof {
  environment: string;
  /** The paths of the files that it loads, the winner first. */
  files: string[];
  /** How many names dotenv gave. */
  total: number;
  agreeing: number;
  differences: [name: string, why: Difference][];
  /** Why nothing could be compared: it has no file, the user has no key to it, or a reference has no value. */
  failure: DotsopsError | undefined;
  /** After a failure, the names that dotenv gave. */
  unproved: string[];
}

/** Any other failure stops the move. */
const REPORTED = ['FILE_NOT_FOUND', 'NO_KEY', 'MISSING_VARIABLE'];

/** `printed` are settings that had no package.json to go in. They are taken to be in force. */
export async function prove(
  found: DotenvPackage,
  extended: DotenvPackage[],
  environment: string,
  printed: Additions,
  draft: Draft,
): Promise<Proof> {
  const layers = layersByDotenv(found, environment);
  const typed = new Map(layers.flatMap(({ variables }) => [...variables]));
  const proof: Proof = {
    environment,
    files: [],
    unproved: [],
    total: typed.size,
    agreeing: 0,
    differences: [],
    failure: undefined,
  };
  const start = await draft.startingIn(found.folder, environment);
  const context = { ...start, settings: withAdded(start.settings, printed) };
  let loaded: Map<string, Variable>;
  try {
    proof.files = (await runAsync(findSources(context.settings, context))).map(({ address }) => address);
    loaded = await runAsync(readVariables(context));
  } catch (error) {
    if (!REPORTED.includes(expected(error).code)) throw error;
    return { ...proof, failure: expected(error), unproved: [...typed.keys()] };
  }

  const now = (name: string): string | undefined => loaded.get(foldName(name, context.machine.platform))?.value;
  const isLeftOut = (content: Imported | undefined, { files }: DotenvPackage): boolean =>
    files.some((file) => file.content === content && file.kind !== 'usual' && !proof.files.includes(file.path));
  // They fill in the package's references, and are compared in their own rows.
  const inherited = extended
    .toReversed()
    .flatMap((other) => layersByDotenv(other, environment).filter((layer) => !isLeftOut(layer, other)))
    .flatMap(({ variables }) => [...variables]);
  for (const [name, before] of asDotenvExpand(new Map([...inherited, ...typed]))) {
    if (!typed.has(name)) continue;
    const value = now(name);
    const winner = layers.findLast(({ variables }) => variables.has(name));
    if (value !== undefined && value === before) proof.agreeing++;
    else if (value === typed.get(name)) proof.differences.push([name, 'as typed']);
    else if (isLeftOut(winner, found)) proof.differences.push([name, 'not loaded']);
    else proof.differences.push([name, value === undefined ? 'not copied' : 'other value']);
  }
  const lent = environment === 'test' ? contentOf(found, 'usual', 'development') : undefined;
  for (const name of lent?.variables.keys() ?? []) {
    if (!typed.has(name) && now(name) !== undefined) proof.differences.push([name, 'borrowed']);
  }
  return proof;
}

/** The files that the app read, the winner last. The usual order is that of Next.js and Create React App. */
function layersByDotenv(found: DotenvPackage, environment: string): Imported[] {
  const uses = (name: string): boolean => dependenciesOf(found.manifest).includes(name);
  const isVite = uses('vite') && !uses('next');
  const own = contentOf(found, 'usual', environment);
  const personal = environment !== 'test' || isVite ? contentOf(found, 'local') : undefined;
  return [
    contentOf(found, 'defaults'),
    contentOf(found, 'usual'),
    ...(isVite || uses('dotenv-flow') ? [personal, own] : [own, personal]),
    contentOf(found, 'local', environment),
  ].filter((layer) => layer !== undefined);
}
