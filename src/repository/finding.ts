/** A fault in a file of the repository, as `check` reports it. */
import { type DotsopsError, expected, headlineOf, nextActionOf } from '../errors';

export type Problem =
  | 'plaintext-file'
  | 'plaintext-value'
  | 'recipients'
  | 'conflict'
  | 'private-key'
  | 'leak'
  | 'damaged'
  | 'unreadable'
  | 'config'
  | 'git-drivers'
  | 'mac'
  | 'names'
  | 'required'
  | 'reference'
  | 'schema'
  | 'local-file'
  | 'missing-name'
  | 'renamed'
  | 'readers'
  | 'data-key'
  | 'no-access'
  | 'proposal'
  | 'turbo'
  | 'quoting';

/** It never holds a value. */
export interface Finding {
  /** From the working directory. */
  file: string;
  /** From 1, which also stands for the file as a whole. */
  line: number;
  severity: 'error' | 'warning';
  problem: Problem;
  message: string;
  remedy: string;
}

const PROBLEMS: Partial<Record<DotsopsError['code'], Problem>> = {
  MERGE_CONFLICT: 'conflict',
  MAC_MISMATCH: 'mac',
  NAME_COLLISION: 'names',
  INVALID_VALUE: 'names',
  MISSING_VARIABLE: 'names',
};

/** The loader's own words for a failure. Anything but a DotsopsError is a bug, and is thrown on. */
export function findingOf(file: string, error: unknown, problem?: Problem): Finding {
  const failure = expected(error);
  const headline = failure.subject === file ? failure.problem : headlineOf(failure);
  return {
    file,
    line: failure.line ?? 1,
    severity: 'error',
    problem: problem ?? PROBLEMS[failure.code] ?? 'damaged',
    message: failure.details?.length ? `${headline}: ${failure.details.join('; ')}` : headline,
    remedy: nextActionOf(failure) || 'Correct the file.',
  };
}
