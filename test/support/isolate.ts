import path from 'node:path';
import { ROOT } from './sandbox';

/** A program that runs its arguments with only loopback: `box.run(ISOLATE, ['sops', 'decrypt', file])`. */
export const ISOLATE = path.join(ROOT, 'test/interop/isolate');
