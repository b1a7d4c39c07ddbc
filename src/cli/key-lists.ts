/** Public keys as people paste them: a list, an authorized_keys file, or what ssh-keyscan prints. */
import { shown } from '../errors';
import { say } from './output';

/** A host's name or an option may stand before the key. */
const SSH_KEY = /(?:^|\s)((?:ssh|ecdsa|sk)-\S+ +AAAA.*)$/;

/**
 * A host has keys of several types, so those that aren't `usable` are passed over, as long as another is left.
 * A line that is no SSH key is kept as it is, for the caller to take or refuse.
 */
export function listedKeys(text: string, usable = ['ssh-ed25519', 'ssh-rsa']): string[] {
  const lines = text.split('\n').map((line) => line.trim());
  // A revoked key or a certificate authority, in known_hosts, is not one to encrypt for.
  const keyIn = (line: string): string => (line.startsWith('@') ? line : (SSH_KEY.exec(line)?.[1] ?? line));
  const all = [...new Set(lines.filter((line) => line !== '' && !line.startsWith('#')).map(keyIn))];
  const typeOf = (key: string): string => key.split(' ')[0] ?? '';
  const isUnusable = (key: string): boolean => SSH_KEY.exec(key)?.[1] === key && !usable.includes(typeOf(key));
  const keys = all.filter((key) => !isUnusable(key));
  if (keys.length === 0) return all.length > 0 ? all : [''];
  const types = all.filter(isUnusable).map((key) => shown(typeOf(key)));
  if (types.length > 0) say(`Passed over, since they can't be used here: keys of the types ${types.join(', ')}.`);
  return keys;
}
