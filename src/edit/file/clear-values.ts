/** What a write stores that the file didn't hold, and which of that may stay unencrypted. */

import { DotsopsError, THE_FILE } from '../../errors';
import { isPublic } from '../../load/public';
import type { Context } from '../../load/settings';
import { governance, ruleFor } from '../../rules/config';
import { type CreationRule, isSameCoverage } from '../../rules/creation-rule';
import { COVERAGE_KINDS, type Coverage, DEFAULT_COVERAGE, matcherFor, pathIn, walk } from '../../sops/coverage';
import { plaintextOf } from '../../sops/value';
import type { Mapping, Scalar, TreeNode } from '../../tree/tree';
import { spotsByName, spotsIn } from '../variables/spots';
import { someNames } from './doubts';
import { containerOf, type OpenFile, type OpenSopsFile } from './open';

/** A value that is not empty, where it stands. */
interface Placed {
  scalar: Scalar;
  aad: string;
  encrypted: boolean;
}

/** The values that a write adds or changes. */
export interface NewValues {
  clear: Placed[];
  isAnyEncrypted: boolean;
  /** What the file held before. */
  held: Placed[];
}

/** Under the default coverage, the name itself asks for it. */
export function isDefaultCoverage(coverage: Coverage): boolean {
  return isSameCoverage(coverage, DEFAULT_COVERAGE);
}

export function newValuesIn({ metadata: { coverage }, stored }: OpenSopsFile, documents: Mapping[]): NewValues {
  const idOf = ({ scalar, aad, encrypted }: Placed): string =>
    `${encrypted} ${aad.length} ${aad}${Buffer.from(plaintextOf(scalar)).toString('latin1')}`;
  const held = valuesIn(stored, coverage);
  const known = new Set(held.map(idOf));
  const fresh = valuesIn(documents, coverage).filter((value) => !known.has(idOf(value)));
  const clear = fresh.filter(({ encrypted }) => !encrypted);
  return { clear, isAnyEncrypted: clear.length < fresh.length, held };
}

function valuesIn(documents: Mapping[], coverage: Coverage): Placed[] {
  const values: Placed[] = [];
  walk(documents, coverage, {
    comment: (comment) => comment,
    scalar(scalar, { aad, encrypted }) {
      if (scalar.value !== '') values.push({ scalar, aad, encrypted });
      return scalar;
    },
  });
  return values;
}

function namesIn(values: Placed[]): string {
  return someNames([...new Set(values.map(({ aad }) => pathIn(aad)))]);
}

/** The rule that governs a file, as `.sops.yaml` is now, if that names keys. */
export function currentRule(file: OpenFile, context: Context, path = file.origin.path): CreationRule | undefined {
  const rule = path === undefined ? undefined : ruleFor(governance({ ...context, warn() {} }, file)(path), path);
  return rule?.groups.length ? rule : undefined;
}

/** A file's own coverage is not authenticated: someone could have set it to catch the next secret. */
function isUnvouched(file: OpenSopsFile, context: Context): boolean {
  const { coverage } = file.metadata;
  if (file.original === null || isDefaultCoverage(coverage)) return false;
  return !isSameCoverage(coverage, currentRule(file, context)?.coverage);
}

/** Whether the coverage picks out what stays in clear. A pattern that matches any key picks out nothing. */
function namesClearValues(coverage: Coverage): boolean {
  const { encrypts, on } = COVERAGE_KINDS[coverage.name];
  return !encrypts && (on === 'comment' || !matcherFor(coverage)('\u0001'));
}

/** A variable is stored in clear only if its name is public, or the coverage names it. */
export function refuseClearVariables(file: OpenSopsFile, documents: Mapping[], context: Context): void {
  const { coverage } = file.metadata;
  if (isDefaultCoverage(coverage)) return;
  const { clear, held } = newValuesIn(file, documents);
  const secrets = withoutPublic(clear, file, documents, context);
  if (secrets.length === 0) return;
  if (!namesClearValues(coverage)) throw leftInClear(file, secrets);
  const wasClear = new Set(held.flatMap(({ aad, encrypted }) => (encrypted ? [] : aad)));
  const caught = secrets.filter(({ aad }) => !wasClear.has(aad));
  if (caught.length === 0 || !isUnvouched(file, context) || !currentRule(file, context)) return;
  throw new DotsopsError('NOT_ENCRYPTED', {
    problem: `its own ${coverage.name}, which its rule in .sops.yaml lacks, would leave ${namesIn(caught)} unencrypted`,
    remedy: 'Nothing was stored. If that is meant, put the same in the rule, or add the value with:',
    command: ['dotsops', 'edit', THE_FILE],
  });
}

function withoutPublic(values: Placed[], file: OpenSopsFile, documents: Mapping[], { settings }: Context): Placed[] {
  if (values.length === 0) return [];
  const { select = [], prefix = '', platform } = settings;
  const spots = spotsIn(documents, { format: containerOf(file.format), hasTypedKeys: file.format === 'dotenv' });
  const secret = new Set<TreeNode>(values.map(({ scalar }) => scalar));
  for (const [name, named] of spotsByName(spots, select, { prefix, platform }))
    if (isPublic(name, settings.public)) for (const { node } of named) secret.delete(node);
  return values.filter(({ scalar }) => secret.has(scalar));
}

function leftInClear({ metadata: { coverage }, original }: OpenSopsFile, values: Placed[]): DotsopsError {
  const again = original === null ? '' : ', then decrypt and encrypt the file again';
  return new DotsopsError('NOT_ENCRYPTED', {
    problem: `${coverage.name} would leave ${namesIn(values)} unencrypted, so nothing was stored`,
    details: [`For a secret, put a rule for this file without ${coverage.name} first in .sops.yaml${again}.`],
    remedy: 'If anyone may read it, list its name under "public" in package.json, or store it with:',
    command: ['dotsops', 'edit', THE_FILE],
  });
}

/** For the values that may be stored in clear: says so where that may not be what the user thinks. */
export function warnOfClearValues(file: OpenSopsFile, { clear }: NewValues, context: Context): void {
  const { coverage } = file.metadata;
  const { label } = file.origin;
  if (clear.length === 0 || !isUnvouched(file, context)) return;
  context.warn(
    `${label}: ${namesIn(clear)} will be stored unencrypted, by the file's own ${coverage.name}. If that is meant, put the same in .sops.yaml.`,
  );
}

/** For a document that its author wrote as a whole, and may take for encrypted. */
export function warnIfAllClear(file: OpenSopsFile, documents: Mapping[], context: Context): void {
  const { coverage } = file.metadata;
  if (namesClearValues(coverage)) return;
  const { clear, isAnyEncrypted, held } = newValuesIn(file, documents);
  if (clear.length === 0 || isAnyEncrypted || held.some(({ encrypted }) => encrypted)) return;
  context.warn(
    `${file.origin.label}: nothing is encrypted, since ${coverage.name} leaves every value in clear: ${namesIn(clear)}`,
  );
}
