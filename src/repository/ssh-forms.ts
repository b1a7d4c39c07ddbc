/** An Ed25519 SSH key has two recipients: its public key, and the age recipient that ssh-to-age makes of it. */
import { expected } from '../errors';
import { describeKey, keyId } from '../keys/kinds';
import { sshToAgeRecipient } from '../keys/local/age';
import type { MasterKey } from '../sops/metadata';

/** The id of the age recipient whose files this key opens too. Undefined for any other kind of key. */
export function ageFormId(key: MasterKey): string | undefined {
  const line = describeKey(key);
  if (!line.startsWith('ssh-ed25519 ')) return undefined;
  try {
    return keyId({ kind: 'age', fields: { recipient: sshToAgeRecipient(line) } });
  } catch (error) {
    expected(error);
    return undefined;
  }
}

/** Those of the `readers` that are this key in its other form. */
export function otherFormsOf(key: MasterKey, readers: MasterKey[]): MasterKey[] {
  const ageForm = ageFormId(key);
  return readers.filter((reader) => keyId(reader) === ageForm || ageFormId(reader) === keyId(key));
}
