/** The checkout as it will be, held in memory so that it can be loaded before anything is written. */
import path from 'node:path';
import { fromUtf8 } from '../bytes';
import { type NewKey, newKey } from '../edit/keys/own-key';
import { ownRecipients } from '../keys/keyring';
import { textPlace } from '../keys/local/places';
import { begin } from '../load/resolve';
import type { Context } from '../load/settings';
import type { Files, Machine } from '../platform/machine';
import type { Replacement } from '../platform/replace';
import { done, runAsync } from '../task';

export class Draft {
  /** The user's first key, if one is needed. It is not yet in a file. */
  key: NewKey | undefined;
  /** Reads the drafted files in place of those on disk. */
  readonly machine: Machine;
  private readonly changes = new Map<string, Replacement>();
  /** The names of the drafted files, by folder. */
  private readonly names = new Map<string, Set<string>>();

  constructor(private readonly base: Context) {
    this.machine = { ...base.machine, files: this.over(base.machine.files) };
  }

  /** In the order in which they were first drafted. */
  get replacements(): Replacement[] {
    return [...this.changes.values()];
  }

  put(replacement: Replacement): void {
    const first = this.changes.get(replacement.path) ?? replacement;
    this.changes.set(replacement.path, { ...replacement, expected: first.expected });
    const folder = path.dirname(replacement.path);
    this.names.set(folder, (this.names.get(folder) ?? new Set()).add(path.basename(replacement.path)));
  }

  putText(file: string, text: string, expected: Uint8Array | null): void {
    this.put({ path: file, bytes: fromUtf8(text), expected });
  }

  async ownRecipient(): Promise<string> {
    const [existing] = this.key ? [] : await runAsync(ownRecipients(this.base.keyring));
    if (existing !== undefined) return existing;
    this.key ??= await newKey(false);
    return this.key.recipient;
  }

  /** For writing files in `folder`, with the user's variables. */
  writingIn(folder: string): Promise<Context> {
    return this.contextFor({ cwd: folder }, this.machine);
  }

  /** As an app that starts in `folder` with no variable set, but with the user's keys. */
  startingIn(folder: string, environment: string): Promise<Context> {
    return this.contextFor({ cwd: folder, environment, quiet: true }, { ...this.machine, variables: {} });
  }

  private async contextFor(options: object, machine: Machine): Promise<Context> {
    const context = await runAsync(begin(options, machine));
    // One keyring for all packages, so that a passphrase is asked for once.
    const keyring = context.settings.identityFile ? context.keyring : this.base.keyring;
    if (!this.key) return { ...context, keyring };
    return {
      ...context,
      keyring: { ...keyring, places: [textPlace('your new key', this.key.text), ...keyring.places] },
    };
  }

  private over(disk: Files): Files {
    const { changes, names } = this;
    return {
      *read(file) {
        return changes.get(file)?.bytes ?? (yield* disk.read(file));
      },
      kind: (file) => (changes.has(file) ? done('file') : disk.kind(file)),
      *list(folder) {
        return [...new Set([...(yield* disk.list(folder)), ...(names.get(folder) ?? [])])];
      },
    };
  }
}
