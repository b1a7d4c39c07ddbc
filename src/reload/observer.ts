/**
 * Notes each file and folder that a load looks at, present or not, and tells later whether any has changed.
 * Asking by path sees a rename or a symlink swap anywhere above the file, and works on network and container mounts.
 * The system's change events follow an inode, and are unreliable on such mounts.
 */

import fs, { type BigIntStats } from 'node:fs';
import { systemCode } from '../errors';
import type { Files, Machine } from '../platform/machine';
import { parseDiscoveryName } from '../project/file-names';
import type { Location } from '../sources/source';
import { perform, type Task } from '../task';

export interface Observer {
  /** The load must use this one. */
  machine: Machine;
  /** Every name counts in these, if they are folders. In other folders, only the names that discovery knows. */
  expect(locations: (Location | undefined)[] | undefined): void;
  /** Whether anything has changed since the load, or since the last look. With `peek`, this one doesn't count as a look. */
  hasChanged(how?: 'peek'): Task<boolean>;
  /** How many paths that asks about. */
  count(): number;
}

export function newObserver(actual: Machine): Observer {
  const stores = new Set<string>();
  const noted = new Map<string, { look: () => Task<string>; stamp: string }>();
  // Before the load's own look, so that a change between the two is seen later.
  function* note(key: string, look: () => Task<string>): Task<void> {
    if (!noted.has(key)) noted.set(key, { look, stamp: yield* look() });
  }
  function* listing(folder: string): Task<string> {
    try {
      const names = yield* actual.files.list(folder);
      return JSON.stringify(names.filter((name) => stores.has(folder) || parseDiscoveryName(name)).sort());
    } catch (error) {
      return systemCode(error);
    }
  }
  const files: Files = {
    *read(file) {
      yield* note(`file ${file}`, () => stampOf(file));
      return yield* actual.files.read(file);
    },
    *kind(file) {
      yield* note(`file ${file}`, () => stampOf(file));
      return yield* actual.files.kind(file);
    },
    *list(folder) {
      yield* note(`list ${folder}`, () => listing(folder));
      return yield* actual.files.list(folder);
    },
  };
  return {
    machine: { ...actual, files },
    expect(locations = []) {
      for (const location of locations) if (location) stores.add(location.address);
    },
    *hasChanged(how) {
      let isChanged = false;
      for (const one of noted.values()) {
        const stamp = yield* one.look();
        isChanged ||= stamp !== one.stamp;
        if (how !== 'peek') one.stamp = stamp;
      }
      return isChanged;
    },
    count: () => noted.size,
  };
}

/** The change time can't be set back, as `cp -p` and rsync do with the other. A folder's or a pipe's times say nothing. */
function* stampOf(file: string): Task<string> {
  try {
    const stats = yield* perform<BigIntStats>({
      sync: () => fs.statSync(file, { bigint: true }),
      async: () => fs.promises.stat(file, { bigint: true }),
    });
    return stats.isFile() ? [stats.dev, stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join() : 'no regular file';
  } catch (error) {
    return systemCode(error);
  }
}
