/** The machine where there are no files, programs or terminal. */

import { dirname, relative, resolve } from 'pathe';
import { noblePrimitives } from '../crypto/noble';
import { DotsopsError } from '../errors';
import type { Machine, Variables } from './machine';

export function webMachine(variables: Variables): Machine {
  return {
    platform: 'web',
    hasSystem: false,
    variables,
    crypto: noblePrimitives,
    files: { read: readsNoFiles, list: readsNoFiles, kind: readsNoFiles },
    path: { sep: '/', resolve, relative, dirname },
    cwd: readsNoFiles,
    home: () => undefined,
    log: (line) => console.warn(line),
  };
}

export function readsNoFiles(): never {
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'dotsops/web reads no files',
    remedy: `Give it the encrypted content as "source" and the key's text as "identity".`,
  });
}
