import { expect } from 'vitest';
import { dotsops } from '../support/cli';
import { ageKey } from '../support/keys';
import { sandbox } from '../support/sandbox';

/** A sandbox with these files encrypted. Its key is given only to the calls that pass `withKey`. */
export async function project(secrets: Record<string, string>, others: Record<string, string> = {}) {
  const key = await ageKey();
  const box = sandbox({ ...secrets, ...others });
  for (const name of Object.keys(secrets)) {
    const asBinary = name.startsWith('.env.') ? ['--input-type', 'binary', '--output-type', 'binary'] : [];
    expect(dotsops(box, ['encrypt', '-i', '--age', key.recipient, ...asBinary, name]).status).toBe(0);
  }
  return { box, key, withKey: { env: { SOPS_AGE_KEY: key.identity } } };
}
