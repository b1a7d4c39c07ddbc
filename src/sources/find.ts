/** The first step of the pipeline: from the settings to the sources that they choose. */

import { fromUtf8 } from '../bytes';
import { blame, DotsopsError, expected, MAX_FILE_BYTES, tooLarge } from '../errors';
import type { Machine, Runtime } from '../platform/machine';
import { poll, type Task } from '../task';
import {
  type DiscoveryQuery,
  discover,
  environmentFileBeside,
  environmentOf,
  isGeneralName,
  isNamedAsSecrets,
} from './discovery';
import { environmentLeftOut, unknownEnvironment } from './environment-faults';
import { discoverExtended } from './extended';
import { type LocalQuery, localSources } from './local';
import { type Content, contentOf, type Location, nameOfSource, type Reading, readContent, type Source } from './source';
import { sourceAt, sourceOf } from './stores';

const POLL_MILLISECONDS = 50;

/** What to look for: the given content, else the listed locations, else what discovery finds. */
export interface Query extends DiscoveryQuery, LocalQuery {
  local?: boolean | undefined;
  source?: string | Uint8Array | undefined;
  locations?: Location[] | undefined;
  override?: boolean | undefined;
  /** Where the locations came from. Unless code chose them, they may not leave out the environment's own file. */
  pathFrom?: 'the option' | 'DOTSOPS_PATH' | 'package.json' | undefined;
  environmentFrom?: string | undefined;
  /** The package.json or manifest that has the settings. */
  project?: { path: string; folder: string } | undefined;
}

/** The winner first. */
export function* findSources(query: Query, runtime: Runtime): Task<Source[]> {
  const { source, locations, wait } = query;
  const { environment, environments, pathFrom = 'the option' } = query;
  if (environments && !environments.includes(environment))
    throw unknownEnvironment(environment, environments, query.environmentFrom);
  if (source !== undefined) return [givenSource(source, query)];
  if (query.local && pathFrom !== 'DOTSOPS_PATH') {
    const shared = yield* findSources({ ...query, local: false }, runtime);
    return [...(yield* localSources(shared, query, runtime.machine)), ...shared];
  }
  if (wait) yield* waitFor(query, performance.now() + wait, runtime);
  if (!locations) return yield* discoverAll(query, runtime);
  const sources: Source[] = [];
  for (const location of locations) {
    const content = yield* contentAt(location, query, runtime);
    if (content) sources.push(sourceAt(location, content, 'listed', query));
    else if (query.optional) runtime.debug(`${nameOfSource(location)} is not there, and is optional`);
    else throw notThere(location, wait);
  }
  if (pathFrom !== 'the option' && query.environmentFrom !== 'the default')
    yield* checkEnvironmentIsListed(locations, pathFrom, query, runtime);
  // As in dotenv, the first file wins, and with override the last.
  return query.override ? sources.reverse() : sources;
}

function discoverAll(query: Query, runtime: Pick<Runtime, 'machine' | 'debug' | 'warn'>): Task<Source[]> {
  return query.folders ? discoverExtended(query.folders, query, runtime) : discover(query, runtime);
}

function* checkEnvironmentIsListed(
  locations: Location[],
  pathFrom: string,
  query: Query,
  { machine, warn }: Runtime,
): Task<void> {
  const files = locations.flatMap(({ namedStore, address }) => (namedStore ? [] : address));
  if (files.some((file) => environmentOf(file) === query.environment)) return;
  const general = files.filter(isGeneralName);
  const own = yield* environmentFileBeside(files.filter(isNamedAsSecrets), query.environment, machine);
  if (!own) return;
  const error = environmentLeftOut(own, pathFrom, query.environment, query.project?.path);
  if (general.length === locations.length && (query.needsEnvironmentFile || query.environments)) throw error;
  warn(`${error.problem}. ${error.remedy}`);
}

function givenSource(source: string | Uint8Array, reading: Reading): Source {
  const origin = { label: 'the given source', path: undefined };
  if (source.length > MAX_FILE_BYTES) throw blame(origin, tooLarge());
  return sourceOf(contentOf(typeof source === 'string' ? fromUtf8(source) : source, origin), 'listed', reading);
}

function* contentAt(location: Location, reading: Reading, runtime: Runtime): Task<Content | undefined> {
  try {
    const { namedStore, address } = location;
    return yield* namedStore ? namedStore.find(location, reading, runtime) : readContent(address, runtime.machine);
  } catch (error) {
    throw blame(location, error);
  }
}

function notThere({ namedStore, address, path }: Location, wait: number | undefined): DotsopsError {
  const kind = namedStore ? 'folder' : 'file';
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `there is no ${kind} ${address}`,
    remedy: wait
      ? `It did not appear within ${wait} ms. Check the program that writes it, or wait longer.`
      : `Check the path. If this is a bundle or image, the ${kind} was likely left out of it.`,
    reason: namedStore ? undefined : 'named-file',
    path,
  });
}

/** Holds the start until another program, such as Vault agent, has written the files. It reports nothing. */
function* waitFor(query: Query, deadline: number, runtime: Runtime): Task<void> {
  if (!query.locations) return yield* poll(() => isDiscovered(query, runtime), deadline, POLL_MILLISECONDS);
  // A service does its own waiting.
  for (const { path, label } of query.locations) {
    if (path === undefined || (yield* isFilled(path, runtime.machine))) continue;
    runtime.debug(`waiting for ${label}`);
    yield* poll(() => isFilled(path, runtime.machine), deadline, POLL_MILLISECONDS);
  }
}

function* isDiscovered(query: Query, { machine }: Runtime): Task<boolean> {
  try {
    yield* discoverAll({ ...query, optional: false }, { machine, debug() {}, warn() {} });
    return true;
  } catch (error) {
    return expected(error).code !== 'FILE_NOT_FOUND';
  }
}

/** An empty file or folder has been made, and not yet filled. A pipe is left unread. */
function* isFilled(file: string, { files }: Machine): Task<boolean> {
  const kind = yield* files.kind(file);
  if (kind === undefined || kind === 'other') return kind === 'other';
  try {
    if (kind === 'file') return (yield* files.read(file)).length > 0;
    return (yield* files.list(file)).some((name) => !name.startsWith('.'));
  } catch {
    // Its owner and mode may be set a moment after it is written.
    return false;
  }
}
