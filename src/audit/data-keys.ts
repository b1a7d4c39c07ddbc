/** Tells which versions share a data key, and unwraps each key once: that may take a service's call or a touch. */
import { toBase64 } from '../bytes';
import { expected } from '../errors';
import { unwrapDataKey } from '../keys/data-key';
import type { Keyring } from '../keys/keyring';
import { isOpenedBy } from '../repository/copies';
import type { EncryptedFile } from '../repository/scan';
import type { Metadata } from '../sops/metadata';
import type { DataKey } from '../sops/value';
import { runAsync } from '../task';

/** Stands for one data key, whether we have it or not. */
export class KeyMark {
  private same: KeyMark | undefined;

  /** The same object for all the marks that turned out to be one key. */
  get root(): KeyMark {
    let mark: KeyMark = this;
    while (mark.same) mark = mark.same;
    if (mark !== this) this.same = mark;
    return mark;
  }

  join(other: KeyMark): void {
    if (other.root !== this.root) this.root.same = other.root;
  }
}

export type OpenKey = DataKey & { mark: KeyMark };

export class DataKeys {
  private readonly byBytes = new Map<string, OpenKey>();
  /** By all of a version's wrapped keys. Undefined for those that none of our keys unwraps. */
  private readonly tried = new Map<string, OpenKey | undefined>();
  private readonly recentAt = new Map<string, OpenKey[]>();
  private readonly byWrappedKey = new Map<string, OpenKey>();
  private readonly hopeless = new Set<string>();
  private readonly closed = new Map<string, KeyMark>();

  constructor(private readonly keyring: Keyring) {}

  /** Takes the keys of a file that the command has unwrapped already. */
  learn(file: string, keys: DataKey[]): void {
    this.recentAt.set(
      file,
      keys.map((key) => this.marked(key)),
    );
  }

  async open(file: EncryptedFile, metadata: Metadata): Promise<OpenKey | undefined> {
    const wrapped = wrappedKeysOf(metadata);
    const id = wrapped.join();
    const recent = this.recentAt.get(file.path) ?? [];
    if (!this.tried.has(id)) {
      // After a change of readers that kept the key, it is wrapped anew for some or all.
      const likely = [...wrapped.map((one) => this.byWrappedKey.get(one)), ...recent];
      const key = likely.find((one) => one && isOpenedBy(one, file)) ?? (await this.unwrap(file, metadata));
      this.tried.set(id, key);
      if (key) for (const one of wrapped) this.byWrappedKey.set(one, key);
    }
    const key = this.tried.get(id);
    if (key && !recent.includes(key)) this.recentAt.set(file.path, [key, ...recent.slice(0, 7)]);
    return key;
  }

  /** Once every version was tried: a key that another version or file gave us, though this one doesn't list ours. */
  borrow(file: EncryptedFile, metadata: Metadata): OpenKey | undefined {
    const id = wrappedKeysOf(metadata).join();
    if (this.hopeless.has(id)) return undefined;
    const key = this.tried.get(id) ?? [...this.byBytes.values()].find((one) => isOpenedBy(one, file));
    if (key) this.tried.set(id, key);
    else this.hopeless.add(id);
    return key;
  }

  /** For a key that stays closed. A wrapped key and a ciphertext each have a random part, so one in common proves it. */
  markOf(metadata: Metadata, ciphertexts: string[]): KeyMark {
    const mark = new KeyMark();
    for (const sign of [...wrappedKeysOf(metadata), ...ciphertexts]) {
      const earlier = this.closed.get(sign);
      if (earlier) mark.join(earlier);
      else this.closed.set(sign, mark);
    }
    return mark;
  }

  private marked(key: DataKey): OpenKey {
    const id = toBase64(key.bytes);
    const known = this.byBytes.get(id) ?? { ...key, mark: new KeyMark() };
    this.byBytes.set(id, known);
    return known;
  }

  private async unwrap(file: EncryptedFile, metadata: Metadata): Promise<OpenKey | undefined> {
    try {
      return this.marked(await runAsync(unwrapDataKey(metadata, { label: file.label, path: undefined }, this.keyring)));
    } catch (error) {
      expected(error);
      return undefined;
    }
  }
}

function wrappedKeysOf({ groups }: Metadata): string[] {
  return groups.flat().flatMap(({ fields }) => (fields.enc ? String(fields.enc) : []));
}
