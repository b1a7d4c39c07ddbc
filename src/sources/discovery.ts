/** Finds the project's files when no path is given. */
import path from 'node:path';
import { systemCode } from '../errors';
import type { Context } from '../host/host';
import type { Machine } from '../host/machine';
import type { Task } from '../task';
import { parentsInCheckout } from './checkout';
import { originOf, readContent } from './file';
import { noFileError } from './not-found.lazy';
import { byRank, notEncrypted, type Source } from './source';
import { recogniseStore } from './stores';
import { unreadable } from './unreadable';

/** A file name that discovery knows, taken apart. */
export interface DiscoveryName {
  name: string;
  /** Undefined for a file that serves every environment. */
  environment: string | undefined;
  /** `.env` and `.env.<env>`, which are so often plaintext that it is no error. */
  isBareDotenv: boolean;
  isMarkedEncrypted: boolean;
}

const DOTENV_NAME = /^\.env(?:\.([\w-]+))??(\.enc|\.sops)?$/;
const SECRETS_NAME = /^secrets(?:\.([\w-]+))??(\.enc|\.sops)?\.(?:env|ya?ml|json|ini)$/;

export function parseDiscoveryName(name: string): DiscoveryName | undefined {
  const isDotenv = name.startsWith('.env');
  const match = isDotenv ? DOTENV_NAME.exec(name) : name.startsWith('secrets') && SECRETS_NAME.exec(name);
  if (!match) return undefined;
  return { name, environment: match[1], isBareDotenv: isDotenv && !match[2], isMarkedEncrypted: !!match[2] };
}

/** The names that a plaintext file's encrypted twin would have. */
export function twinsOf(name: string): string[] {
  const found = parseDiscoveryName(name);
  if (!found || found.isMarkedEncrypted) return [];
  const at = found.isBareDotenv ? name.length : name.lastIndexOf('.');
  return ['.enc', '.sops'].map((mark) => name.slice(0, at) + mark + name.slice(at));
}

/** What discovery saw on its way, for saying why it found nothing. */
export interface Trail {
  folders: string[];
  passedOver: string[];
  otherEnvironments: Set<string>;
}

export function* discover(context: Context, machine: Machine): Task<Source[]> {
  const { environment, needsEnvironmentFile, optional } = context.settings;
  const trail: Trail = { folders: [], passedOver: [], otherEnvironments: new Set() };
  const here = yield* sourcesIn(machine.cwd(), trail, context, machine);
  const sources = Array.isArray(here) && here.length > 0 ? here : yield* sourcesAbove(here, trail, context, machine);
  const isFound = needsEnvironmentFile ? sources[0]?.rank === 0 : sources.length > 0;
  if (!isFound && !optional) throw noFileError(trail, environment, sources.length > 0);
  return sources;
}

/** The folder's sources, or the system's code if it can't be listed. */
function* sourcesIn(folder: string, trail: Trail, context: Context, machine: Machine): Task<Source[] | string> {
  let names: string[];
  try {
    names = yield* machine.files.list(folder);
  } catch (error) {
    return systemCode(error);
  }
  trail.folders.push(folder);
  const sources: Source[] = [];
  for (const name of names.sort()) {
    const found = parseDiscoveryName(name);
    if (!found) continue;
    if (found.environment !== undefined && found.environment !== context.settings.environment) {
      trail.otherEnvironments.add(name);
      continue;
    }
    const file = path.resolve(folder, name);
    // A folder named .env is a Python environment, and a pipe would never end.
    const content = (yield* machine.files.kind(file)) === 'file' ? yield* readContent(file, machine) : undefined;
    const open = content && recogniseStore(content);
    if (content && open) sources.push({ ...content.origin, rank: found.environment ? 0 : 1, open });
    else if (content && !mayBePlaintext(found, names)) throw notEncrypted(content.origin);
    else passOver(`${originOf(file, machine).label} (${content ? 'plaintext' : 'not a file'})`, trail, context);
  }
  return sources.sort(byRank);
}

/** The search after the working directory gave nothing, or could not be listed. */
function* sourcesAbove(here: Source[] | string, trail: Trail, context: Context, machine: Machine): Task<Source[]> {
  const cwd = machine.cwd();
  if (typeof here === 'string') {
    if (context.settings.optional) return [];
    throw unreadable({ label: `the folder ${cwd}`, path: cwd }, here);
  }
  for (const parent of yield* parentsInCheckout(cwd, machine)) {
    const sources = yield* sourcesIn(parent, trail, context, machine);
    if (typeof sources === 'string') break;
    if (sources.length > 0) return sources;
  }
  return [];
}

function mayBePlaintext({ name, isBareDotenv }: DiscoveryName, neighbours: string[]): boolean {
  return isBareDotenv || twinsOf(name).some((twin) => neighbours.includes(twin));
}

function passOver(file: string, trail: Trail, context: Context): void {
  trail.passedOver.push(file);
  context.debug(`passed over ${file}`);
}
