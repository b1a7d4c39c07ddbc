import fs from 'node:fs';
import path from 'node:path';
import { config } from '../../src/entries/index';
import { ROOT } from './sandbox';

export const DEMO_KEY_FILE = path.join(ROOT, 'examples/demo/demo-key.txt');
export const DEMO_KEY = fs.readFileSync(DEMO_KEY_FILE, 'utf8');

/** A file that the real sops or age made for the demo key. See make.sh beside it. */
export const fixturePath = (name: string) => path.join(ROOT, 'test/fixtures/loading', name);
export const fixture = (name: string) => fs.readFileSync(fixturePath(name), 'utf8');

/** The variables in some encrypted content, with process.env left alone. */
export function variablesIn(source: string | Uint8Array, options = {}) {
  return config({ source, identity: DEMO_KEY, processEnv: {}, quiet: true, ...options }).parsed;
}

/** The variables in a plaintext. */
export function variablesInPlain(source: string, format: string, options = {}) {
  return variablesIn(source, { format, allowPlaintext: true, ...options });
}
