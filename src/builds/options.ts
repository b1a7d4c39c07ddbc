/** What every plug-in takes, and how its failures reach the tool that runs it. */

import { amended, DotsopsError, expected, headlineOf } from '../errors';
import type { Options } from '../project/options';
import { fromArgument } from '../project/options';
import { isRecord } from '../tree/data';

export interface PluginOptions extends Omit<Options, 'processEnv' | 'sdks'> {
  /** Whether a built server carries its encrypted files. By default true. */
  embed?: boolean | undefined;
  /** Whether it leaves out the code for formats and kinds of key that those files don't use. By default true. */
  trim?: boolean | undefined;
}

/** A plug-in's options, checked. */
export interface Choices {
  options: Options;
  embed: boolean;
  trim: boolean;
}

export function choicesOf(given: PluginOptions): Choices {
  return briefly(() => {
    const { embed = true, trim = true, ...options } = isRecord(given) ? given : refuseOptions();
    if (typeof embed !== 'boolean' || typeof trim !== 'boolean') refuseOptions();
    const { processEnv, sdks } = fromArgument(options);
    return processEnv || sdks ? refuseOptions() : { options, embed, trim };
  });
}

function refuseOptions(): never {
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the plug-in takes an object with the options of config(), except "processEnv" and "sdks"',
    details: ['"embed" and "trim" are true or false.'],
    remedy: 'For example: { required: ["DATABASE_URL"] }',
  });
}

/** A build tool prints an error's message and its stack, which here is only bundled source, but not its code. */
export function withoutStack(error: DotsopsError): DotsopsError {
  const shownAs = amended(error, { subject: undefined, problem: `[${error.code}] ${headlineOf(error)}` });
  return Object.assign(shownAs, { stack: `${shownAs.name}: ${shownAs.message}\n` });
}

export function briefly<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw withoutStack(expected(error));
  }
}
