/** Reads every commit that leads to `HEAD`, and then the working tree as if it were one more. */
import fs from 'node:fs';
import path from 'node:path';
import { parsePlaintextName } from '../edit/init/plaintext-names';
import type { Context } from '../load/settings';
import { fieldsOf, git, tryGit } from '../platform/git';
import type { Replacement } from '../platform/replace';
import { isNamedAsSecrets } from '../project/file-names';
import { filesOnDisk, ignoredFiles, type Repository } from '../repository/files';
import { type EncryptedFile, scan } from '../repository/scan';
import { CONFIG_NAME } from '../rules/config';
import type { DataKey } from '../sops/value';
import { type Contents, contentsInClear, Opener } from './contents';
import { type FileChange, type LogEntry, logOf, NOT_IN_CLONE, Objects } from './git-history';
import { Register } from './readers';

/** A version that gave nothing. Unless it is only damaged, it may hide anything. */
export interface Unread {
  problem: string;
  isDamaged: boolean;
}

export interface History {
  /** Each after its parents. The last ones are the working tree's, and have no date. */
  log: LogEntry[];
  /** By `versionId`. It lacks the files that have nothing to do with secrets. */
  contents: Map<string, Contents | Unread>;
  /** Each version of each `.sops.yaml`, by its blob. */
  configs: Map<string, Uint8Array>;
  register: Register;
}

/** With the file's data keys from before and after, where the command has them. */
export type KeyedReplacement = Replacement & { dataKeys?: DataKey[] };

export interface Reading {
  /** Changes that are planned, or were just made. The files count both as they were and as they will be. */
  replacements?: KeyedReplacement[] | undefined;
  progress?: ((commits: number, versions: number) => void) | undefined;
}

interface Request {
  path: string;
  blob: string;
}

export function versionId(file: string, blob: string): string {
  return `${blob} ${file}`;
}

export function isConfig(file: string): boolean {
  return file === CONFIG_NAME || file.endsWith(`/${CONFIG_NAME}`);
}

export async function readHistory(repository: Repository, reading: Reading, context: Context): Promise<History> {
  const reader = new HistoryReader(repository, context);
  const objects = repository.isCheckout ? new Objects(repository.root) : undefined;
  try {
    const trees = await reader.readWorkingTrees(reading.replacements ?? []);
    const { log, contents } = reader.history;
    for await (const [request, bytes] of objects?.read(reader.requests()) ?? []) {
      await reader.take(request, bytes);
      reading.progress?.(log.length, contents.size);
    }
    for (const [request, bytes] of reader.closedOnDisk) reader.takeAgain(request, bytes);
    for await (const [request, bytes] of objects?.read([reader.secondRequests()]) ?? []) {
      reader.takeAgain(request, bytes);
      reading.progress?.(log.length, contents.size);
    }
    log.reverse();
    reader.addWorkingTrees(trees);
    return reader.history;
  } finally {
    objects?.close();
  }
}

/** The blob at each path. */
type Tree = Map<string, string>;

class HistoryReader {
  readonly history: History = { log: [], contents: new Map(), configs: new Map(), register: new Register() };
  readonly closedOnDisk: [Request, Buffer][] = [];
  private readonly opener: Opener;
  private readonly asked = new Map<string, Request>();
  /** The paths that have, or by their name should have, an encrypted file at some time. */
  private readonly secretPaths = new Set<string>();

  constructor(
    private readonly repository: Repository,
    private readonly context: Context,
  ) {
    this.opener = new Opener(this.history.register, context);
  }

  /** Every file is asked for, since one of any name may be encrypted. */
  async *requests(): AsyncGenerator<Request[]> {
    for await (const entries of logOf(this.repository.root)) {
      const batch: Request[] = [];
      for (const entry of entries) {
        this.history.log.push(entry);
        for (const { path: file, blob } of entry.changes) {
          if (blob === undefined || this.asked.has(versionId(file, blob))) continue;
          const request = { path: file, blob };
          this.asked.set(versionId(file, blob), request);
          batch.push(request);
        }
      }
      yield batch;
    }
  }

  /** The versions that stayed closed, for the keys that turned up since, and those that were committed in clear. */
  secondRequests(): Request[] {
    const { contents } = this.history;
    return [...this.asked].flatMap(([id, one]) => (this.secretPaths.has(one.path) && !contents.has(id) ? one : []));
  }

  /** Says whether the file is one that matters. */
  async take({ path: file, blob }: Request, bytes: Buffer | string): Promise<boolean> {
    if (isConfig(file) && typeof bytes !== 'string') {
      this.history.configs.set(blob, bytes);
      return true;
    }
    const found = bytes === NOT_IN_CLONE ? { problem: bytes, isDamaged: false } : this.recognise(file, bytes);
    if (!found) return false;
    this.secretPaths.add(file);
    if (found === 'plaintext') return false;
    const contents = 'problem' in found ? found : await this.opener.open(found);
    if (contents) this.history.contents.set(versionId(file, blob), contents);
    return true;
  }

  takeAgain({ path: file, blob }: Request, bytes: Buffer | string): void {
    const id = versionId(file, blob);
    if (this.history.contents.has(id)) return;
    this.history.contents.set(id, this.contentsAtLast(file, bytes));
  }

  private contentsAtLast(file: string, bytes: Buffer | string): Contents | Unread {
    if (typeof bytes === 'string') return { problem: `it can't be read (${bytes})`, isDamaged: false };
    const found = this.recognise(file, bytes, true);
    if (typeof found === 'object' && 'problem' in found) return found;
    if (typeof found === 'object' && found.sops) return this.opener.finish(found, found.sops);
    const isElsewhere = bytes.subarray(0, 40).toString().startsWith('version https://git-lfs');
    return isElsewhere ? { problem: 'it is kept in Git LFS', isDamaged: false } : contentsInClear(bytes, file);
  }

  /** As `check` does. Undefined for a file that is no secrets file. */
  private recognise(
    file: string,
    bytes: Buffer | string,
    isExpected = false,
  ): EncryptedFile | Unread | 'plaintext' | undefined {
    const found = { path: path.join(this.repository.root, file), standing: 'tracked', bytes } as const;
    const { encrypted, findings } = scan(found, this.context.machine, isExpected);
    const fault = findings.find(({ problem }) => problem !== 'private-key');
    if (encrypted) return encrypted;
    if (!fault)
      return (parsePlaintextName(path.basename(file))?.kind ?? 'template') === 'template' ? undefined : 'plaintext';
    if (fault.problem === 'plaintext-file') return 'plaintext';
    return { problem: fault.message, isDamaged: fault.problem !== 'unreadable' };
  }

  /** The files before the replacements, if there are any, and after them. */
  async readWorkingTrees(replacements: KeyedReplacement[]): Promise<Tree[]> {
    const [before, after]: [Tree, Tree] = [new Map(), new Map()];
    const add = async (file: string, bytes: Buffer | string, trees: Tree[]): Promise<void> => {
      const name = path.relative(this.repository.root, file).replaceAll(path.sep, '/');
      const request = { path: name, blob: `${trees.includes(after) ? 'now' : 'before'}:${name}` };
      if (!(await this.take(request, bytes))) return;
      for (const tree of trees) tree.set(name, request.blob);
      if (typeof bytes !== 'string' && !isConfig(name)) this.closedOnDisk.push([request, bytes]);
    };
    const replaced = new Set(replacements.map((one) => path.resolve(one.path)));
    // A stray copy that git ignores must not make a former reader pass for a present one.
    const ignored = [...ignoredFiles(this.repository)].filter(({ path: file }) => isNamedAsSecrets(file));
    for (const files of [filesOnDisk(this.repository, () => true), ignored])
      for (const { path: file, bytes } of files) if (!replaced.has(file)) await add(file, bytes, [before, after]);
    for (const { path: file, bytes, expected, dataKeys = [] } of replacements) {
      this.opener.keys.learn(path.resolve(file), dataKeys);
      if (expected) await add(path.resolve(file), Buffer.from(expected), [before]);
      if (bytes) await add(path.resolve(file), Buffer.from(bytes), [after]);
    }
    return replacements.length > 0 ? [before, after] : [after];
  }

  addWorkingTrees(trees: Tree[]): void {
    const { log } = this.history;
    const parentIds = new Set(log.flatMap(({ parents }) => parents));
    let parents = log.flatMap(({ id }) => (parentIds.has(id) ? [] : id));
    const head = log.length > 0 ? this.headTree() : new Map<string, string>();
    const absent = [...head].filter(([file]) => !trees[0]?.has(file));
    for (const [file, blob] of this.notDeleted(absent)) for (const tree of trees) tree.set(file, blob);
    for (const [index, tree] of trees.entries()) {
      const earlier = trees[index - 1] ?? head;
      const changes = [...new Set([...earlier.keys(), ...tree.keys()])].map(
        (file): FileChange => ({
          path: file,
          blob: tree.get(file),
          before: earlier.has(file) ? [earlier.get(file) ?? ''] : [],
        }),
      );
      const id = `working tree ${index}`;
      log.push({ id, parents, date: '', author: '', changes });
      parents = [id];
    }
  }

  private headTree(): Tree {
    const listing = tryGit(this.repository.root, ['--no-replace-objects', 'ls-tree', '-r', '-z', 'HEAD'])?.stdout;
    const entries = fieldsOf(listing ?? Buffer.alloc(0)).flatMap((entry): [string, string][] => {
      const [, blob = '', file = ''] = /^100\d+ blob (\w+)\t(.*)$/s.exec(entry) ?? [];
      return this.secretPaths.has(file) || isConfig(file) ? [[file, blob]] : [];
    });
    return new Map(entries);
  }

  /** A file that a sparse checkout leaves out, or that is decrypted in place just now, counts as `HEAD` has it. */
  private notDeleted(absent: [string, string][]): [string, string][] {
    const { root } = this.repository;
    const tagged = new Set(absent.length > 0 ? fieldsOf(git(root, ['ls-files', '-z', '-t'])) : []);
    return absent.filter(([file, blob]) => {
      const contents = this.history.contents.get(versionId(file, blob));
      const isEncrypted = contents && 'values' in contents && contents.values.some((value) => value.isEncrypted);
      return isEncrypted && (tagged.has(`S ${file}`) || fs.existsSync(path.join(root, file)));
    });
  }
}
