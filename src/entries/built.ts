/** What the code that a plug-in generates calls, in the built server. It is no public entry. */

import { DotsopsError } from '../errors';

export { embed } from '../load/embedded';

/** Stands in for a chunk that the build's files didn't need. */
export function leftOut(chunk: string): never {
  throw new DotsopsError('INVALID_OPTION', {
    problem: `this build left out dotsops's code for "${chunk}", which its own files didn't need`,
    remedy:
      'Build it again. To turn on redaction, or to read other formats or kinds of key than the embedded ones, give the plug-in { trim: false }.',
  });
}
