/** What the three clouds' jobs share. Their SDKs are optional, and are loaded in a way that bundlers don't see. */
import fs from 'node:fs';
import modules from 'node:module';
import type { JobError, JobTools } from '../../platform/job-side';

export interface CloudRequest<Key, Action = 'encrypt' | 'decrypt'> {
  action: Action;
  key: Key;
  bytes: Uint8Array;
  /** Files from which an SDK is looked for. */
  bases: string[];
}

export interface CloudReply {
  bytes: Uint8Array;
  /** Of the key, where the service chose it. */
  version?: string;
}

/** `packages` are all that the kind needs, for the install command. */
export function loadSdk<Sdk>(name: string, packages: string, bases: string[], { sdks }: JobTools): Sdk {
  // The app vouches for what it hands in under a package's name.
  if (sdks[name]) return sdks[name] as Sdk;
  for (const base of bases) {
    const found = resolveFrom(base, name);
    if (found) return modules.createRequire(found)(found);
  }
  const error: JobError = new Error(`needs the package ${name}`);
  error.remedy = `A bundle can hand it to dotsops/promises in the option "sdks". Install it with: npm install ${packages}`;
  throw error;
}

function resolveFrom(base: string, name: string): string | undefined {
  try {
    return modules.createRequire(fs.realpathSync(base)).resolve(name);
  } catch {
    return undefined;
  }
}

export function bytesFrom(result: unknown): CloudReply {
  // Not instanceof: under Jest, bytes come from another realm.
  if (!ArrayBuffer.isView(result)) throw new Error('its answer holds no key');
  return { bytes: new Uint8Array(result.buffer.slice(result.byteOffset, result.byteOffset + result.byteLength)) };
}
