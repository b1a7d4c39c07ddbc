/** What one version of a file holds, and whom it is encrypted for, as far as our keys tell. */
import { expected } from '../errors';
import { isQuotedBySops } from '../formats/dotenv/lines';
import type { KeyPath } from '../load/names';
import { openSource } from '../load/pipeline';
import type { Context } from '../load/settings';
import type { EncryptedFile } from '../repository/scan';
import { isProposal } from '../rules/proposal';
import { walk } from '../sops/coverage';
import { decryptFile } from '../sops/decrypt';
import { type SopsFile, wholeValueOf } from '../sops/file';
import { outlineOf } from '../sops/outline';
import { decryptValue, plaintextOf, startMac } from '../sops/value';
import { wholeSecret } from '../sources/source';
import { ageFileOf, ageStore } from '../sources/stores/sops-and-age';
import { runAsync } from '../task';
import type { Comment, Mapping, Scalar } from '../tree/tree';
import { DataKeys, KeyMark, type OpenKey } from './data-keys';
import type { Readers, Register } from './readers';
import { closedWhole, eachScalar, named, plainOf, sizeOf, type Value, valuesIn } from './values';

export interface Contents {
  key: KeyMark;
  isOpen: boolean;
  values: Value[];
  /** Undefined where the file doesn't say, as an age file doesn't. */
  readers: Readers | undefined;
  /** How many recipients such a file has, where that shows. */
  places?: number;
  /** Why a start would refuse it. The values that still decrypt count, since a reader could decrypt them too. */
  damage?: string | undefined;
}

export class Opener {
  readonly keys: DataKeys;
  /** Most values stay the same from one version to the next, and are decrypted and named only once. */
  private readonly decrypted = new Map<OpenKey, Map<string, Scalar | Comment | undefined>>();
  private readonly values = new Map<string | Scalar, Value[]>();
  private readonly wholes = new Map<string, Contents>();

  constructor(
    private readonly register: Register,
    private readonly context: Context,
  ) {
    this.keys = new DataKeys(context.keyring);
  }

  /** Undefined for a SOPS file that doesn't list a key of ours. Give that to `finish`, after all the others. */
  async open(file: EncryptedFile): Promise<Contents | undefined> {
    const { sops } = file;
    if (!sops) return this.openWhole(file);
    const key = await this.keys.open(file, sops.metadata);
    return key && this.decrypt(file, sops, key);
  }

  finish(file: EncryptedFile, sops: SopsFile): Contents {
    const key = this.keys.borrow(file, sops.metadata);
    if (key) return this.decrypt(file, sops, key);
    const { documents } = outlineOf(sops);
    const ciphertexts: string[] = [];
    eachScalar(documents, ({ ciphertext }) => ciphertext && ciphertexts.push(ciphertext));
    return {
      key: this.keys.markOf(sops.metadata, ciphertexts),
      isOpen: false,
      values: this.valuesOf(file, sops, documents, false),
      readers: this.register.readersOf(sops.metadata),
    };
  }

  private decrypt(file: EncryptedFile, sops: SopsFile, key: OpenKey): Contents {
    const { metadata } = sops;
    const known = this.decrypted.get(key) ?? new Map<string, Scalar | Comment | undefined>();
    this.decrypted.set(key, known);
    const mac = startMac(metadata.macOnlyEncrypted, key.crypto);
    let documents = walk(sops.documents, metadata.coverage, {
      comment: (comment) => comment,
      scalar(scalar, { aad, encrypted }) {
        const id = encrypted && scalar.kind === 'str' && aad + scalar.value;
        if (id && !known.has(id)) known.set(id, decryptValue(String(scalar.value), aad, key));
        const value = (id && known.get(id)) || scalar;
        if (value.kind !== 'comment') mac.add(value, encrypted);
        return value;
      },
    });
    const stored = decryptValue(metadata.mac ?? '', metadata.lastModified, key);
    let damage: string | undefined;
    try {
      // The loader has the last word: it knows how an editor may have saved the file, and what to call the fault.
      if (stored?.kind !== 'str' || stored.value !== mac.digest()) documents = decryptFile(sops, key);
    } catch (error) {
      damage = expected(error).problem;
    }
    const values = this.valuesOf(file, sops, documents, true);
    return { key: key.mark, isOpen: true, values, readers: this.register.readersOf(metadata), damage };
  }

  private valuesOf(file: EncryptedFile, { format, text }: SopsFile, documents: Mapping[], isOpen: boolean): Value[] {
    const whole = wholeValueOf({ format, documents }, file.path);
    if (whole?.ciphertext) {
      return this.once(`${file.path}\0${whole.ciphertext}`, () =>
        isOpen ? valuesIn(wholeSecret(plaintextOf(whole), file.path), file.path) : [closedWhole(file.path)],
      );
    }
    const asTyped = format === 'dotenv' && !isQuotedBySops(text);
    const values: Value[] = [];
    const add = (scalar: Scalar, keys: KeyPath): void => {
      const { ciphertext } = scalar;
      const isClosed = ciphertext !== undefined && !isOpen;
      const make = (): Value[] => [
        {
          ...named(keys, format),
          isEncrypted: ciphertext !== undefined,
          plain: isClosed ? undefined : plainOf(scalar, asTyped),
          size: ciphertext === undefined ? undefined : sizeOf(ciphertext),
        },
      ];
      // An item of a list keeps its ciphertext when it moves, and so does a value that was renamed by hand.
      const isSettled = isOpen && ciphertext !== undefined && keys.every((key) => typeof key === 'string');
      values.push(...this.once(isSettled ? scalar : `${keys.join('\0')}\0${ciphertext ?? scalar.value}`, make));
    };
    if (isProposal(file.path)) proposedIn(documents, add);
    else eachScalar(documents, add);
    return values;
  }

  private once(id: string | Scalar, make: () => Value[]): Value[] {
    const values = this.values.get(id) ?? make();
    this.values.set(id, values);
    return values;
  }

  /** An age file or one of R's. Each version has a key of its own. */
  private async openWhole(file: EncryptedFile): Promise<Contents> {
    const id = this.context.machine.crypto.fingerprint(file.content.bytes);
    const contents: Contents = this.wholes.get(id) ?? {
      key: new KeyMark(),
      isOpen: false,
      values: [closedWhole(file.path, file.store === ageStore ? undefined : true)],
      readers: this.listedIn(file),
    };
    if (this.wholes.has(id)) return contents;
    this.wholes.set(id, contents);
    try {
      if (file.store === ageStore) contents.places = ageFileOf(file.content).stanzas.length;
      const { secrets } = await runAsync(openSource(file, this.context));
      Object.assign(contents, { isOpen: true, values: valuesIn(secrets, file.path) });
    } catch (error) {
      const { code, problem } = expected(error);
      if (code !== 'NO_KEY') contents.damage = problem;
    }
    return contents;
  }

  /** A lockbox lists its recipients in clear. */
  private listedIn({ content }: EncryptedFile): Readers | undefined {
    const recipients = content.text.split('lockbox_recipients:')[1]?.match(/\bage1[a-z\d]+|\bssh-\w+ [\w+/=]+/g);
    const keys = recipients?.map((recipient) => ({ kind: 'age', fields: { recipient } }));
    return keys && this.register.readersOf({ groups: [keys], threshold: 1 });
  }
}

/** A proposal's one value, under the name that it is proposed for. */
function proposedIn(documents: Mapping[], visit: (scalar: Scalar, keys: KeyPath) => void): void {
  let name = '';
  eachScalar(documents, (scalar, [key]) => {
    if (key === 'name_unencrypted') name = String(scalar.value);
    else if (key === 'value') visit(scalar, [name]);
  });
}

/** A file that was committed with no encryption. */
export function contentsInClear(bytes: Uint8Array, file: string): Contents {
  const values = valuesIn(wholeSecret(bytes, file), file, false);
  return { key: new KeyMark(), isOpen: true, values, readers: new Map() };
}
