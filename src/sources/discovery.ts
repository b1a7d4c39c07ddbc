/** Finds the project's files when no path is given. */
import path from 'node:path';
import { DotsopsError, expected, type Origin, shown, systemCode } from '../errors';
import type { Machine, Runtime } from '../platform/machine';
import { originOf, parentsInCheckout, unreadable } from '../platform/paths';
import type { Task } from '../task';
import { type Content, notEncrypted, type Reading, type Role, readContent, type Source } from './source';
import { plaintextStore, sourceOf, storeOf } from './stores';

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

function mayBePlaintext({ name, isBareDotenv }: DiscoveryName, neighbours: string[]): boolean {
  return isBareDotenv || twinsOf(name).some((twin) => neighbours.includes(twin));
}

/** For telling an environment's name from any other word, where the project doesn't list its own. */
export const COMMON_ENVIRONMENTS: readonly string[] = ['development', 'test', 'staging', 'production'];

/** Generated secrets that no app gets are kept in a folder of this name, in files named like the app's. */
export const UNDEPLOYED = 'undeployed';

export function isUndeployed(file: string): boolean {
  return path.basename(path.dirname(file)) === UNDEPLOYED;
}

/** Such a file lists names for people to fill in. */
const TEMPLATE = /^(?:example|sample|template|tpl|dist|defaults|schema)$/i;

/** Whether discovery would take a file of this name for secrets. */
export function isNamedAsSecrets(file: string): boolean {
  const found = parseDiscoveryName(path.basename(file));
  return found !== undefined && !isTemplateName(found.environment);
}

/** A file such as secrets.dist.env is a template, unless `dist` is known to be an environment. */
export function isTemplateName(environment: string | undefined, known: readonly string[] = []): boolean {
  return environment !== undefined && TEMPLATE.test(environment) && !known.includes(environment);
}

/** Undefined for a file that serves every environment. */
export function environmentOf(file: string): string | undefined {
  return parseDiscoveryName(path.basename(file))?.environment;
}

export function roleOf(file: string): Role {
  return environmentOf(file) === undefined ? 'general' : 'environment';
}

export interface DiscoveryQuery extends Reading {
  environment: string;
  /** The environment was asked for by name, so a typo must not fall back on the general files. */
  needsEnvironmentFile: boolean;
  /** The project's environments. Each then needs a file as if it was asked for by name. */
  environments?: readonly string[] | undefined;
  /** For a write to one environment: `development` needs a file like any other, and `test` doesn't borrow one. */
  ownFilesOnly?: boolean | undefined;
  /** The one folder to look in, in place of the nearest that has files. */
  folder?: string | undefined;
}

type Explorer = Pick<Runtime, 'machine' | 'debug' | 'warn'>;

/** What discovery saw on its way, for saying why it found nothing. */
interface Trail {
  folders: string[];
  ignored: (Origin & { name: string; isPlaintext: boolean })[];
  otherEnvironments: Set<string>;
  /** The first package that has files only for other environments. */
  lacking?: string;
}

/** The files of the nearest folder that has any for the environment, the environment's own first. */
export function* discover(query: DiscoveryQuery, explorer: Explorer): Task<Source[]> {
  const trail: Trail = { folders: [], ignored: [], otherEnvironments: new Set() };
  const { environment, environments, ownFilesOnly } = query;
  const mayBorrow = environment === 'test' && environments !== undefined && !ownFilesOnly;
  const sources = yield* inNearestFolder(query, explorer.machine, function* (folder, names) {
    trail.folders.push(folder);
    const own = yield* sourcesIn(folder, names, (name) => name === environment, query, trail, explorer);
    if (mayBorrow && own.length === 0)
      own.push(...(yield* sourcesIn(folder, names, (name) => name === 'development', query, trail, explorer)));
    const found = [...own, ...(yield* sourcesIn(folder, names, (name) => name === undefined, query, trail, explorer))];
    if (found.length > 0) return found;
    if (!names.includes('package.json') || !(yield* hasOtherEnvironments(folder, query, explorer))) return undefined;
    trail.lacking ??= folder;
    return environments && [];
  });
  if (trail.lacking && sources[0]) explorer.warn(takenFromAbove(trail.lacking, environment, sources[0]));
  const isFound = needsOwnFile(query) ? sources[0]?.role === 'environment' : sources.length > 0;
  if (!isFound && !query.optional)
    throw noFileError(trail, query, sources.length > 0 || (!!environments && !!trail.lacking));
  return sources;
}

/**
 * Such a package would start on, and write to, the files of a folder above that it doesn't extend. With `environments`
 * the search ends there. Without, it goes on as it did in 0.1.0.
 */
function* hasOtherEnvironments(folder: string, query: DiscoveryQuery, { machine }: Explorer): Task<boolean> {
  const { environment, environments } = query;
  if (query.folder !== undefined || environment === 'development') return false;
  const present = (yield* discoverEnvironments(machine, { folder, ignored: '.env.local' })).filter(Boolean);
  // Test may load development's file, so only a write comes here with one.
  if (environment === 'test') return environments !== undefined && present.includes('development');
  return present.some((name = '') => environments?.includes(name) ?? !isTemplateName(name));
}

/** Whether general files alone won't do. */
export function needsOwnFile({
  environment,
  environments,
  needsEnvironmentFile,
  ownFilesOnly,
}: DiscoveryQuery): boolean {
  const isExempt = environment === 'development' || (environment === 'test' && environments !== undefined);
  return (needsEnvironmentFile || environments !== undefined) && (ownFilesOnly || !isExempt);
}

/** The environments of the nearest folder that has an encrypted file for any. Undefined stands for a general file. */
export function* discoverEnvironments(
  machine: Machine,
  where: { folder?: string; ignored?: string | undefined } = {},
): Task<(string | undefined)[]> {
  return yield* inNearestFolder(where, machine, function* (folder, names) {
    const environments: (string | undefined)[] = [];
    for (const { name, environment } of names.flatMap((name) => parseDiscoveryName(name) ?? [])) {
      const content = yield* regularFile(path.resolve(folder, name), machine);
      if (content && name !== where.ignored && storeOf(content)) environments.push(environment);
    }
    return environments.length > 0 ? environments : undefined;
  });
}

export function isGeneralName(file: string): boolean {
  const found = parseDiscoveryName(path.basename(file));
  return found !== undefined && found.environment === undefined;
}

/** An encrypted file of that environment in the folder of any of these files. */
export function* environmentFileBeside(
  files: string[],
  environment: string,
  machine: Machine,
): Task<(Origin & { path: string }) | undefined> {
  for (const folder of new Set(files.map((file) => path.dirname(file)))) {
    let names: string[] = [];
    try {
      names = yield* machine.files.list(folder);
    } catch {
      // Discovery would find nothing there either.
    }
    for (const name of names.filter((candidate) => environmentOf(candidate) === environment).sort()) {
      const file = path.resolve(folder, name);
      try {
        const content = yield* regularFile(file, machine);
        if (!content || !storeOf(content)) continue;
      } catch (error) {
        // It is the environment's file, though it is damaged or closed to us.
        expected(error);
      }
      return originOf(file, machine);
    }
  }
  return undefined;
}

/** What `look` finds in the working directory, or, while it gives undefined, in those above it in the git checkout. */
function* inNearestFolder<Found>(
  { optional, folder: only }: Pick<DiscoveryQuery, 'optional' | 'folder'>,
  machine: Machine,
  look: (folder: string, names: string[]) => Task<Found[] | undefined>,
): Task<Found[]> {
  const cwd = only ?? machine.cwd();
  const folders = [cwd];
  for (const folder of folders) {
    let names: string[];
    try {
      names = yield* machine.files.list(folder);
    } catch (error) {
      if (folder !== cwd || optional) break;
      throw unreadable({ label: `the folder ${cwd}`, path: cwd }, systemCode(error));
    }
    const found = yield* look(folder, names.sort());
    if (found) return found;
    if (folder === cwd && !only) folders.push(...(yield* parentsInCheckout(cwd, machine)));
  }
  return [];
}

function* sourcesIn(
  folder: string,
  names: string[],
  isWanted: (environment: string | undefined) => boolean,
  query: DiscoveryQuery,
  trail: Trail,
  { machine, debug }: Explorer,
): Task<Source[]> {
  const sources: Source[] = [];
  for (const name of names) {
    const found = parseDiscoveryName(name);
    if (found?.environment && found.environment !== query.environment) trail.otherEnvironments.add(name);
    if (!found || !isWanted(found.environment)) continue;
    const file = path.resolve(folder, name);
    const content = yield* regularFile(file, machine);
    const source = content && sourceOf(content, roleOf(name), query);
    if (source && source.store !== plaintextStore) sources.push(source);
    else if (source && !mayBePlaintext(found, names)) throw notEncrypted(source);
    else {
      const ignored = { ...originOf(file, machine), name, isPlaintext: source !== undefined };
      trail.ignored.push(ignored);
      debug(`passed over ${describeIgnored(ignored)}`);
    }
  }
  return sources;
}

/** A folder named .env is a Python environment, and a pipe would never end. */
function* regularFile(file: string, machine: Machine): Task<Content | undefined> {
  return (yield* machine.files.kind(file)) === 'file' ? yield* readContent(file, machine) : undefined;
}

function takenFromAbove(folder: string, environment: string, { address }: Source): string {
  return (
    `${shown(folder)} has files for other environments but none for "${environment}", so those of ${shown(path.dirname(address))} are loaded. ` +
    `If that is not meant, make its own there with: dotsops init -f secrets.${environment}.env`
  );
}

function describeIgnored({ label, isPlaintext }: Trail['ignored'][number]): string {
  return `${label} (${isPlaintext ? 'plaintext' : 'not a file'})`;
}

function noFileError(trail: Trail, query: DiscoveryQuery, hasOtherFiles: boolean): DotsopsError {
  const { environment, folder } = query;
  const list = (items: Iterable<string>): string => [...items].slice(0, 10).map(shown).join(', ');
  const rows = [
    ['Looked in', trail.folders.join(', ')],
    ['For', `.env[.${environment}][.enc|.sops] and secrets[.${environment}][.enc|.sops].{env,yaml,yml,json,ini}`],
    ['Passed over', list(trail.ignored.map(describeIgnored))],
    ['Other environments', list(trail.otherEnvironments)],
  ];
  const details = rows.filter(([, text]) => text).map(([title = '', text]) => `${title.padEnd(18)}  ${text}`);
  const importOwn = importCommand(trail, `.env.${environment}`)?.concat('--env', environment);
  if (hasOtherFiles) {
    return new DotsopsError('FILE_NOT_FOUND', {
      problem: `the environment "${environment}" has no file of its own`,
      details,
      remedy: 'Check its spelling, or make its file with:',
      command: importOwn ?? ['dotsops', 'set', 'NAME', '--env', environment],
    });
  }
  if (trail.folders.length === 1 && !folder) details.push('Folders above are searched only inside a git checkout.');
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `found no encrypted file for the environment "${environment}"`,
    details: [...details, 'If this is a bundle or image, the file was likely left out of it.'],
    remedy: 'Name one in DOTSOPS_PATH or the path option, or make one with:',
    command: importOwn ?? firstCommand(trail, query),
  });
}

/** A plaintext `.env` is for development, so it is never offered as the file of an environment that the project lists. */
function firstCommand(trail: Trail, { environment, environments }: DiscoveryQuery): string[] {
  if (environments && environment !== 'development' && environment !== 'test')
    return ['dotsops', 'init', '--env', environment];
  return ['dotsops', importCommand(trail, '.env') ? 'migrate' : 'init'];
}

/** A plain init would leave a dotenv user with an empty file, and an app that starts without its secrets. */
function importCommand({ ignored }: Trail, name: string): string[] | undefined {
  const file = ignored.find((candidate) => candidate.name === name && candidate.isPlaintext);
  return file && ['dotsops', 'init', '--import', file.label];
}
