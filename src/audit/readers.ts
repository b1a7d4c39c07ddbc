/** The people and services that history names, each once however it is spelt. */
import { savedText } from '../bytes';
import { describeKey, keyId } from '../keys/kinds';
import { namesIn } from '../keys/names';
import type { Access } from '../keys/recipients';
import { ageFormId } from '../repository/ssh-forms';
import type { MasterKey } from '../sops/metadata';

export interface Reader {
  /** Undefined for one whom an age file has a place for, and no rule names. */
  key: MasterKey | undefined;
  /** The latest that any `.sops.yaml` gave it. */
  name?: string;
  description: string;
}

/** Whether each reader opens a file alone. One who doesn't is in fewer key groups than it needs. */
export type Readers = Map<Reader, boolean>;

export class Register {
  private readonly byId = new Map<string, Reader>();
  /** For each name, the key that had it last. */
  readonly names = new Map<string, MasterKey>();

  /** An SSH key and the age recipient that is made from it are one reader. */
  readerOf(key: MasterKey): Reader {
    const id = keyId(key);
    const known = this.byId.get(id);
    if (known) return known;
    const sharedId = ageFormId(key) ?? id;
    const reader = this.byId.get(sharedId) ?? { key, description: describeKey(key) };
    this.byId.set(id, reader).set(sharedId, reader);
    return reader;
  }

  readersOf({ groups, threshold }: Access): Readers {
    const shares = new Map<Reader, number>();
    for (const group of groups)
      for (const reader of new Set(group.map((key) => this.readerOf(key))))
        shares.set(reader, (shares.get(reader) ?? 0) + 1);
    return new Map([...shares].map(([reader, count]) => [reader, count >= threshold]));
  }

  /** Takes each version of a `.sops.yaml`, the oldest first. */
  learnNames(config: Uint8Array): void {
    for (const { name, key } of namesIn(savedText(config)).toReversed()) {
      this.readerOf(key).name = name;
      this.names.set(name, key);
    }
  }
}

export function addReaders(all: Readers, more: Readers | undefined): Readers {
  for (const [reader, opensAlone] of more ?? []) if (!all.get(reader)) all.set(reader, opensAlone);
  return all;
}
