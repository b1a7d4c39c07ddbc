/** Puts the versions in order: which followed which, where each value first stood, and who had each data key. */
import path from 'node:path';
import { expected } from '../errors';
import type { Context } from '../load/settings';
import { governance, ruleFor } from '../rules/config';
import type { Contents } from './contents';
import type { KeyMark } from './data-keys';
import type { FileChange, LogEntry } from './git-history';
import { type History, isConfig, type Unread, versionId } from './history';
import { addReaders, type Reader, type Readers } from './readers';
import { areAsLong, type Value } from './values';

export interface Commit extends Pick<LogEntry, 'id' | 'date' | 'author'> {
  /** Its parents have lower ones. */
  index: number;
  parents: Commit[];
  /** The latest change of each `.sops.yaml`, by its path. */
  configs: Map<string, { index: number; blob: string | undefined }>;
}

export interface Version {
  /** From the top of the checkout, with slashes. */
  path: string;
  commit: Commit;
  contents: Contents;
  readers: Readers;
  /** What it replaced, under this name or another. */
  before: Version[];
  after: Version[];
  deletedIn?: Commit;
}

export interface Appearance {
  version: Version;
  /** Where one of the two is closed: the earlier values that it may still be. */
  mayBe: Value[];
}

export class Timeline {
  readonly commits = new Map<string, Commit>();
  readonly versions: Version[] = [];
  /** The working tree's. */
  readonly current: Version[];
  readonly unread: (Unread & { path: string; commit: Commit })[] = [];
  readonly firstOf = new Map<Value, Appearance>();
  private readonly keyReaders = new Map<KeyMark, Readers>();
  private readonly unnamed = new Map<Contents, Reader>();
  /** By `versionId`. One that was passed over stands for those before it. */
  private readonly byId = new Map<string, Version[]>();
  private readonly lastAt = new Map<string, Version>();
  private readonly inOrder: Commit[];
  private readonly beside = new Map<Commit, Set<Commit>>();

  constructor(
    private readonly history: History,
    private readonly root: string,
    private readonly context: Context,
  ) {
    for (const entry of history.log) this.add(entry);
    this.inOrder = [...this.commits.values()];
    this.current = this.versions.filter(({ commit }) => commit === this.inOrder.at(-1));
  }

  /** Everyone who was listed in any version with this one's data key. */
  holdersOfKey({ contents }: Version): Readers {
    return this.keyReaders.get(contents.key.root) ?? new Map();
  }

  /** Whether `later` is `earlier` or descends from it. */
  leadsTo(earlier: Commit, later: Commit): boolean {
    if (later.index <= earlier.index) return later === earlier;
    const beside = this.beside.get(later) ?? this.commitsBeside(later);
    this.beside.set(later, beside);
    return !beside.has(earlier);
  }

  /** Those that come before a commit and don't lead to it. They are few, where its ancestors are many. */
  private commitsBeside({ index }: Commit): Set<Commit> {
    const beside = new Set<Commit>();
    const isReached = new Uint8Array(index + 1).fill(1, index);
    for (const commit of this.inOrder.slice(0, index + 1).reverse()) {
      if (!isReached[commit.index]) beside.add(commit);
      else for (const parent of commit.parents) isReached[parent.index] = 1;
    }
    return beside;
  }

  private add({ id, date, author, changes, parents: parentIds }: LogEntry): void {
    const parents = parentIds.flatMap((parent) => this.commits.get(parent) ?? []);
    const index = this.commits.size;
    const commit: Commit = { id, date, author, index, parents, configs: this.configsAfter(parents, changes, index) };
    this.commits.set(id, commit);
    const deleted = changes.flatMap((change) => (change.blob === undefined ? this.replacedBy(change) : []));
    for (const version of deleted) version.deletedIn ??= commit;
    for (const change of changes) {
      const { path: file, blob = '' } = change;
      const contents = this.history.contents.get(versionId(file, blob));
      if (!contents) continue;
      let versions = this.replacedBy(change);
      if ('problem' in contents) this.unread.push({ ...contents, path: file, commit });
      else {
        if (versions.length === 0) versions = this.renamedFrom(deleted, file, contents);
        versions = [this.addVersion(file, commit, contents, versions)];
      }
      this.byId.set(versionId(file, blob), versions);
    }
  }

  private configsAfter(parents: Commit[], changes: FileChange[], index: number): Commit['configs'] {
    const changed = changes.filter((change) => isConfig(change.path));
    const inherited = parents[0]?.configs;
    if (inherited && changed.length === 0 && parents.every(({ configs }) => configs === inherited)) return inherited;
    const all = parents.flatMap(({ configs }) => [...configs]).sort(([, left], [, right]) => left.index - right.index);
    const configs = new Map(all);
    for (const { path: file, blob } of changed) {
      configs.set(file, { index, blob });
      const bytes = this.history.configs.get(blob ?? '');
      if (bytes) this.history.register.learnNames(bytes);
    }
    return configs;
  }

  private replacedBy({ path: file, before }: FileChange): Version[] {
    return [...new Set(before.flatMap((blob) => this.byId.get(versionId(file, blob)) ?? []))];
  }

  /** For a new file: the likeliest of those that the same commit deleted, or the one that had its path before. */
  private renamedFrom(deleted: Version[], file: string, { key }: Contents): Version[] {
    const last = this.lastAt.get(file);
    const guesses = [
      deleted.filter(({ contents }) => contents.key.root === key.root),
      deleted.filter((version) => path.basename(version.path) === path.basename(file)),
      deleted,
    ];
    return [...(guesses.find((guess) => guess.length > 0) ?? []), ...(last ? [last] : [])];
  }

  private addVersion(file: string, commit: Commit, contents: Contents, before: Version[]): Version {
    const readers = contents.readers ?? this.readersByRule(file, commit, contents);
    const version: Version = { path: file, commit, contents, readers, before, after: [] };
    for (const earlier of before) earlier.after.push(version);
    this.versions.push(version);
    this.lastAt.set(file, version);
    const { root } = contents.key;
    this.keyReaders.set(root, addReaders(this.keyReaders.get(root) ?? new Map(), readers));
    for (const value of contents.values) {
      if (this.firstOf.has(value)) continue;
      this.firstOf.set(value, { version, mayBe: before.flatMap((one) => carriedOver(value, contents, one.contents)) });
    }
    return version;
  }

  /** An age file doesn't name its recipients. They are its rule's at that commit, and it may have room for more. */
  private readersByRule(file: string, commit: Commit, contents: Contents): Readers {
    const { configs, register } = this.history;
    const read = (config: string): Uint8Array | undefined =>
      configs.get(commit.configs.get(path.relative(this.root, config).replaceAll(path.sep, '/'))?.blob ?? '');
    const absolute = path.join(this.root, file);
    let readers: Readers = new Map();
    try {
      const rule = ruleFor(governance({ ...this.context, warn() {} }, {}, read)(absolute), absolute);
      if (rule && contents.places) readers = register.readersOf(rule);
    } catch (error) {
      expected(error);
    }
    if ((contents.places ?? 0) <= Math.max(readers.size, Number(contents.isOpen))) return readers;
    const description = `a recipient of ${file} whom no rule named`;
    const stranger = this.unnamed.get(contents) ?? { key: undefined, description };
    this.unnamed.set(contents, stranger);
    return readers.set(stranger, false);
  }
}

/**
 * The values of an earlier version that a new ciphertext may still be, where they can't be compared. Under one data key
 * a new ciphertext is a change, unless the name is new too. Under a new data key it is taken for none.
 */
function carriedOver(value: Value, contents: Contents, earlier: Contents): Value[] {
  if ((contents.isOpen && earlier.isOpen) || !value.isEncrypted) return [];
  if (value.isSeveral || earlier.values[0]?.isSeveral) return earlier.values;
  const namesakes = earlier.values.filter(({ name }) => name === value.name);
  if (namesakes.length > 0) {
    const isChanged = contents.key.root === earlier.key.root && namesakes.every(({ isEncrypted }) => isEncrypted);
    // In a list, an item that moves keeps its ciphertext and takes another's name.
    return isChanged && !value.path.some((key) => typeof key === 'number') ? [] : namesakes;
  }
  const kept = new Set(contents.values.map(({ name }) => name));
  // It may have been renamed.
  return earlier.values.filter((other) => !kept.has(other.name) && areAsLong(other, value));
}
