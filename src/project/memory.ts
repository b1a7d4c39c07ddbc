/** A folder in memory, as a machine on which the loader finds files as it does on disk. */

import { DotsopsError, shown } from '../errors';
import type { FileKind, Files, Machine } from '../platform/machine';
import { ancestry } from '../platform/paths';
import { done, type Task } from '../task';
import { parseDiscoveryName } from './file-names';

/** Contents by path from the package's folder. One that starts with `../` is in a folder above. */
export type MemoryFolder = Map<string, Uint8Array>;

const ROOT = '/(in memory)';

/** Its top is the root of a checkout and has no parent, so that no search leaves it. `cwd` is a folder inside it. */
export function inMemory(folder: MemoryFolder, machine: Machine, cwd = '.'): Machine {
  const home = machine.path.resolve(ROOT, `./${'_/'.repeat(heightOf(folder))}`);
  const { sep, resolve, relative, dirname } = machine.path;
  const root = resolve(ROOT);
  const held = filesOf(folder, home, machine);
  const either = (file: string): Files => (isInMemory(file) ? held : machine.files);
  return {
    ...machine,
    files: {
      read: (file) => either(file).read(file),
      list: (file) => either(file).list(file),
      kind: (file) => either(file).kind(file),
    },
    path: { sep, resolve, relative, dirname: (file) => (file === root ? root : dirname(file)) },
    cwd: () => machine.path.resolve(home, cwd),
    diskFolder: machine.cwd,
  };
}

export function isInMemory(file: string): boolean {
  return /^(?:[A-Za-z]:)?[\\/]\(in memory\)/.test(file);
}

/** The folder beneath the package at `home` on disk: an environment's file on disk wins over the one in memory, whatever its name. */
export function beneathDisk(folder: MemoryFolder, home: string, machine: Machine): Machine {
  const { files: disk } = machine;
  const held = filesOf(folder, home, machine);
  function* holderOf(file: string): Task<Files> {
    return (yield* disk.kind(file)) || !(yield* held.kind(file)) ? disk : held;
  }
  const files: Files = {
    *read(file) {
      return yield* (yield* holderOf(file)).read(file);
    },
    *kind(file) {
      return yield* (yield* holderOf(file)).kind(file);
    },
    *list(file) {
      const names = yield* (yield* holderOf(file)).list(file);
      const taken = new Set<string | undefined>();
      for (const { name, environment, isBareDotenv } of names.flatMap((one) => parseDiscoveryName(one) ?? [])) {
        // A file under an embedded name replaces only that one, since an environment may have several.
        const other = machine.path.resolve(file, name);
        if (!isBareDotenv && !(yield* held.kind(other)) && (yield* disk.kind(other)) === 'file') taken.add(environment);
      }
      const isReplaced = (name: string): boolean =>
        [parseDiscoveryName(name) ?? []].flat().some(({ environment }) => taken.has(environment));
      const more = (yield* held.kind(file)) ? yield* held.list(file) : [];
      return [...new Set([...names, ...more.filter((name) => !isReplaced(name))])];
    },
  };
  return { ...machine, files };
}

/** How many folders above the package it reaches. */
function heightOf(folder: MemoryFolder): number {
  return Math.max(0, ...[...folder.keys()].map((name) => name.split(/[\\/]/).filter((part) => part === '..').length));
}

function filesOf(folder: MemoryFolder, home: string, machine: Machine): Files {
  const { path } = machine;
  const top = path.resolve(home, `./${'../'.repeat(heightOf(folder))}`);
  const contents = new Map([[path.resolve(top, '.git'), new Uint8Array() as Uint8Array]]);
  for (const [name, bytes] of folder) {
    if (/^(?:[\\/]|[A-Za-z]:)/.test(name)) throw absoluteName(name);
    contents.set(path.resolve(home, name), bytes);
  }
  const listings = new Map<string, Set<string>>([[home, new Set()]]);
  for (const entry of [home, ...contents.keys()].flatMap((file) => ancestry(file, machine).slice(0, -1))) {
    const parent = path.dirname(entry);
    listings.set(parent, (listings.get(parent) ?? new Set()).add(path.relative(parent, entry)));
  }
  const found = <Found>(value: Found | undefined): Task<Found> => {
    if (value === undefined) throw Object.assign(new Error('it is not in memory'), { code: 'ENOENT' });
    return done(value);
  };
  const kindOf = (file: string): FileKind | undefined =>
    contents.has(file) ? 'file' : listings.has(file) ? 'folder' : undefined;
  return {
    read: (file) => found(contents.get(file)),
    list: (file) => found(listings.has(file) ? [...(listings.get(file) ?? [])] : undefined),
    kind: (file) => done(kindOf(file)),
  };
}

function absoluteName(name: string): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: `"source" has the absolute path ${shown(name)}`,
    remedy: 'Name each file from the package, as in "secrets.production.env" or "../../secrets.env".',
  });
}
