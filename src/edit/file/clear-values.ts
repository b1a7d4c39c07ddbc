/** The values that a write leaves unencrypted. None that a command was handed is stored so without a word. */

import { DotsopsError } from '../../errors';
import type { Context } from '../../load/settings';
import { findConfig, ruleFor } from '../../rules/config';
import { isSameCoverage } from '../../rules/creation-rule';
import { type Coverage, DEFAULT_COVERAGE, pathIn, walk } from '../../sops/coverage';
import { plaintextOf } from '../../sops/value';
import type { Mapping } from '../../tree/tree';
import { someNames } from './doubts';
import type { OpenFile, OpenSopsFile } from './open';

/** Of the values that are new or changed. */
export interface ClearValues {
  /** The paths of those that stay in clear. */
  paths: string[];
  /** Whether any other is encrypted. */
  isAnyEncrypted: boolean;
}

/** Under the default coverage, the name itself asks for it. */
export function isDefaultCoverage(coverage: Coverage): boolean {
  return isSameCoverage(coverage, DEFAULT_COVERAGE);
}

export function clearValuesIn({ metadata: { coverage }, before }: OpenSopsFile, documents: Mapping[]): ClearValues {
  const known = valuesIn(before, coverage);
  const fresh = [...valuesIn(documents, coverage)].flatMap(([id, value]) => (known.has(id) ? [] : [value]));
  return {
    paths: [...new Set(fresh.flatMap(({ aad, encrypted }) => (encrypted ? [] : [pathIn(aad)])))],
    isAnyEncrypted: fresh.some(({ encrypted }) => encrypted),
  };
}

function valuesIn(documents: Mapping[], coverage: Coverage): Map<string, { aad: string; encrypted: boolean }> {
  const values = new Map<string, { aad: string; encrypted: boolean }>();
  walk(documents, coverage, {
    comment: (comment) => comment,
    scalar(scalar, { aad, encrypted }) {
      const text = Buffer.from(plaintextOf(scalar)).toString('latin1');
      if (text !== '') values.set(`${encrypted} ${aad.length} ${aad}${text}`, { aad, encrypted });
      return scalar;
    },
  });
  return values;
}

/**
 * A whole plaintext is meant to be partly in clear under such a rule, so a new file is remarked on only if nothing in
 * it is encrypted. A change to a file names each value.
 */
export function warnOfClearValues(file: OpenSopsFile, documents: Mapping[], context: Context): void {
  if (context.judgesClearValues) return;
  const { coverage } = file.metadata;
  const { path, label } = file.origin;
  const isNew = file.original === null;
  // With no values under this key, an existing file is only getting a new one.
  if (!isNew && (file.before.length === 0 || isDefaultCoverage(coverage))) return;
  const { paths, isAnyEncrypted } = clearValuesIn(file, documents);
  if (paths.length === 0 || (isNew && isAnyEncrypted)) return;
  if (isNew) {
    context.warn(
      `${label}: nothing is encrypted, since ${coverage.name} leaves every value in clear: ${someNames(paths)}`,
    );
    return;
  }
  // A file's own coverage is not authenticated: someone could have set it to catch the next secret.
  const isRuled =
    path !== undefined && isSameCoverage(coverage, ruleFor(findConfig(context, file, path), path)?.coverage);
  const cause = isRuled
    ? `${coverage.name} in .sops.yaml.`
    : `the file's own ${coverage.name}. If that is meant, put the same in .sops.yaml.`;
  context.warn(`${label}: ${someNames(paths)} will be stored unencrypted, by ${cause}`);
}

/** For an import, which is all secrets: gives those that stay in clear, and refuses if that is every one. */
export function importedInClear(file: OpenFile, documents: Mapping[]): string[] {
  if (file.kind === 'age' || isDefaultCoverage(file.metadata.coverage)) return [];
  const { paths, isAnyEncrypted } = clearValuesIn(file, documents);
  if (paths.length === 0 || isAnyEncrypted) return paths;
  const { name } = file.metadata.coverage;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${name} would leave every imported value unencrypted: ${someNames(paths)}`,
    remedy:
      file.original === null
        ? `Nothing was imported. Put a rule for this file, without ${name}, first in .sops.yaml.`
        : `Nothing was imported. Import into another file with -f, whose rule in .sops.yaml has no ${name}.`,
  });
}
