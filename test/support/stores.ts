import fs from 'node:fs';
import path from 'node:path';
import { armor, Encrypter, identityToRecipient } from 'age-encryption';
import { config } from '../../src/load/start';
import { thisMachine } from '../../src/platform/machine';
import { runAsync, runSync } from '../../src/task';
import { DEMO_KEY } from './fixtures';
import { ROOT, type Sandbox } from './sandbox';

export const storeFixture = (name: string) => fs.readFileSync(path.join(ROOT, 'test/fixtures/stores', name), 'utf8');

export const DEMO_RECIPIENT = await identityToRecipient(/AGE-SECRET-KEY-1\w+/.exec(DEMO_KEY)?.[0] ?? '');

/** A binary age file for the demo key. */
export function sealed(content: string | Uint8Array) {
  const encrypter = new Encrypter();
  encrypter.addRecipient(DEMO_RECIPIENT);
  return encrypter.encrypt(content);
}

export const armored = async (content: string) => armor.encode(await sealed(content));

interface Where {
  cwd?: string;
  env?: Record<string, string | undefined>;
}

/** A machine that works in the sandbox, holds the demo key, and sees nothing of this process's variables. */
export function machineIn(box: Sandbox, { cwd = '.', env }: Where = {}) {
  const variables = { SOPS_AGE_KEY: DEMO_KEY, ...env };
  return { ...thisMachine(), variables, cwd: () => box.at(cwd), home: () => box.home };
}

export const loadIn = (box: Sandbox, options?: unknown, where?: Where) =>
  runSync(config(options, machineIn(box, where)));

export const loadLaterIn = (box: Sandbox, options?: unknown, where?: Where) =>
  runAsync(config(options, machineIn(box, where)));
