import { DotsopsError } from '../errors';
import type { Context } from '../host/host';
import type { Machine } from '../host/machine';
import { done, type Task } from '../task';
import { discover } from './discovery';
import { originOf, readContent } from './file';
import { findFolder } from './folder.lazy';
import { reportMissing } from './not-found.lazy';
import { byRank, inlineSource, namedSource, type Source } from './source';
import { findInVault, type VaultLogin } from './vault.lazy';
import { waitForDiscovery, waitForPaths } from './wait.lazy';

/** The sources that the settings choose, the winner first. */
export function findSources(context: Context, machine: Machine, login: VaultLogin = {}): Task<Source[]> {
  const { source, path: paths, wait } = context.settings;
  if (source !== undefined) return done([inlineSource(source, machine)]);
  if (paths) return findNamed(paths, context, machine, login);
  return wait ? discoverInTime(context, machine) : discover(context, machine);
}

function* discoverInTime(context: Context, machine: Machine): Task<Source[]> {
  yield* waitForDiscovery((insistent) => discover(insistent, machine), context);
  return yield* discover(context, machine);
}

function* findNamed(paths: string[], context: Context, machine: Machine, login: VaultLogin): Task<Source[]> {
  const { override, wait } = context.settings;
  if (wait) yield* waitForPaths(paths.map(localPath), context, machine);
  const sources: Source[] = [];
  for (const [index, given] of paths.entries()) {
    // As in dotenv, the first file wins, and with override the last.
    const rank = override ? paths.length - index : index;
    const found = yield* given.startsWith('vault:')
      ? findInVault(given, rank, login, context)
      : findLocal(given, rank, context, machine);
    if (found) sources.push(found);
  }
  return sources.sort(byRank);
}

function* findLocal(given: string, rank: number, context: Context, machine: Machine): Task<Source | undefined> {
  const local = localPath(given);
  const isFolder = given.startsWith('dir:');
  const content = isFolder ? undefined : yield* readContent(local, machine);
  const found = isFolder ? yield* findFolder(local, rank, machine) : content && namedSource(content, rank);
  if (!found) reportMissing(isFolder ? 'folder' : 'file', originOf(local, machine).path, context);
  return found;
}

function localPath(given: string): string {
  return given.startsWith('dir:') ? given.slice('dir:'.length) : filePath(given);
}

/** A path as it is, or the path of a `file:` URL. */
export function filePath(given: string): string {
  try {
    return given.startsWith('file:') ? process.getBuiltinModule('url').fileURLToPath(given) : given;
  } catch {
    throw new DotsopsError('INVALID_OPTION', 'a "file:" URL does not name a local file\nGive a path instead.');
  }
}
