/** Checks the variables against a Standard Schema. What a validator says is shown only if it quotes no value. */

import { DotsopsError, shown } from '../errors';
import type { Machine, Variables } from '../platform/machine';
import type { Schema, SchemaIssue, SchemaOutcome } from '../project/options';
import { perform, type Task } from '../task';
import { isRecord } from '../tree/data';
import type { Plan } from './apply';
import { setCommand } from './apply';
import { foldName } from './names';
import { quotesValue } from './quotes-value';
import { isPartOfRecord, wasLoadedBefore } from './record';
import { namesIn, schemaOf } from './schema-module';

type Values = Record<string, string>;

/** The schema's output for the variables as the plan would leave them. */
export function* checkSchema(
  given: Schema | string,
  plan: Plan,
  machine: Machine,
  givenAsFiles: string[] = [],
): Task<unknown> {
  const values = plannedValues(plan);
  const schema = yield* schemaOf(given, machine, (text) =>
    isFreeOfValues(text, given, { ...machine.variables, ...values }),
  );
  const outcome = yield* outcomeOf(schema, values);
  if (!outcome.issues) return outcome.value;
  const lines = new Set(outcome.issues.map((issue) => describe(issue, values)));
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'the schema refuses these variables',
    details: [...lines],
    remedy: remedyFor(outcome.issues, plan, givenAsFiles),
  });
}

/** `dotsops set` helps only with a value that comes, or would come, from the shared files. */
function remedyFor(issues: readonly SchemaIssue[], plan: Plan, givenAsFiles: string[]): string {
  const elsewhere = new Set<string>();
  let isInFiles = false;
  for (const key of issues.map(keyOf)) {
    const name = typeof key === 'string' ? key : '';
    const folded = foldName(name, plan.settings.platform);
    const source = plan.changes.get(folded)?.source;
    if (givenAsFiles.includes(folded))
      elsewhere.add(`${shown(name)} belongs to a file that dotsops run delivers, so make it optional in the schema.`);
    else if (source?.role === 'local') elsewhere.add(`Correct ${shown(name)} in ${source.label}.`);
    // After an earlier load, a value that is kept may be the files' own.
    else if (!source && plan.outcome(name) !== undefined && !wasLoadedBefore(plan.target))
      elsewhere.add(`${shown(name)} was already set in the environment, so correct it there.`);
    else isInFiles = true;
  }
  const inFiles = `Correct ${elsewhere.size > 0 ? 'the rest' : 'each'} with: ${setCommand(plan)}`;
  return [...elsewhere, ...(isInFiles ? [inFiles] : [])].join(' ');
}

/** The names that a schema knows, and for each whether it must be set. */
export function* schemaNames(given: Schema | string, machine: Machine): Task<Map<string, boolean>> {
  const schema = yield* schemaOf(given, machine, (text) => isFreeOfValues(text, given, machine.variables));
  const names = new Map(namesIn(schema).map((name) => [name, false]));
  for (const issue of (yield* outcomeOf(schema, {})).issues ?? []) {
    const key = keyOf(issue);
    if (typeof key === 'string') names.set(key, true);
  }
  return names;
}

/** For a module's error, which may well name the folders that variables such as PWD hold. */
function isFreeOfValues(text: string, file: Schema | string, variables: Variables): boolean {
  const values = Object.entries(variables).flatMap(([name, value]) =>
    value === undefined || isPartOfRecord(name) || String(file).startsWith(value) ? [] : value,
  );
  return !quotesValue(text, undefined, values);
}

function* outcomeOf(schema: Schema, values: Values): Task<SchemaOutcome> {
  const validate = (): SchemaOutcome | Promise<SchemaOutcome> => schema['~standard'].validate({ ...values });
  const outcome = yield* perform<SchemaOutcome>({
    sync: () => validateNow(validate),
    async: async () => {
      try {
        return await validate();
      } catch {
        throw threw();
      }
    },
  });
  if (!isRecord(outcome)) throw threw();
  return outcome;
}

function plannedValues({ target, changes, outcome }: Plan): Values {
  const names = [...Object.keys(target), ...[...changes.values()].map((change) => change.name)];
  return Object.fromEntries(
    names.flatMap((name) => {
      const value = outcome(name);
      return value === undefined || isPartOfRecord(name) ? [] : [[name, value]];
    }),
  );
}

function validateNow(validate: () => SchemaOutcome | Promise<SchemaOutcome>): SchemaOutcome {
  let outcome: SchemaOutcome | Promise<SchemaOutcome>;
  try {
    outcome = validate();
  } catch {
    throw threw();
  }
  if (!isPromised(outcome)) return outcome;
  // Left unhandled, a rejection would be printed, with whatever it quotes.
  Promise.resolve(outcome).catch(() => {});
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the schema is asynchronous, or one of its checks threw',
    remedy: 'For an asynchronous schema, use config() from "dotsops/promises".',
  });
}

function isPromised(outcome: unknown): outcome is Promise<unknown> {
  // Not instanceof: under Jest, a promise may come from another realm.
  return isRecord(outcome) && typeof outcome.then === 'function';
}

function threw(): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: 'the schema threw an error, which is left out since it may quote a secret',
    remedy: 'Have its checks report an issue instead of throwing.',
  });
}

/** Only the first segment of a path is shown: a later one may be a key inside a parsed value. */
function describe(issue: SchemaIssue, values: Values): string {
  const key = keyOf(issue);
  if (typeof key !== 'string' || !isSafeName(key, values))
    return `the variables, taken together, are not accepted${ownWords(issue, undefined, values) ?? ''}`;
  const value = Object.hasOwn(values, key) ? values[key] : undefined;
  const words = ownWords(issue, value, values);
  if (value === undefined) return `${shown(key)} is not set${words ?? ''}`;
  return `${shown(key)} ${value === '' ? 'is empty' : 'is not accepted'}${words ?? expectation(issue)}`;
}

function keyOf({ path }: SchemaIssue): PropertyKey | undefined {
  const [segment] = path ?? [];
  return typeof segment === 'object' ? segment.key : segment;
}

/** Undefined if the validator's message can't be shown. */
function ownWords({ message }: SchemaIssue, own: string | undefined, values: Values): string | undefined {
  const isSafe =
    typeof message === 'string' && message !== '' && !quotesValue(message, own, Object.values(values).map(String));
  return isSafe ? `: ${message}` : undefined;
}

/** A schema can put anything in a path, so a name that isn't set is shown only if no value could have given it. */
function isSafeName(key: string, values: Values): boolean {
  if (Object.hasOwn(values, key)) return true;
  const overlaps = (value: string): boolean =>
    value === key || (key.length >= 8 && value.includes(key)) || (value.length >= 8 && key.includes(value));
  return /^[A-Za-z_]\w*$/.test(key) && !Object.values(values).some(overlaps);
}

const KNOWN_KINDS = new Set('number int integer bigint boolean date url email uuid json regex ipv4 ipv6'.split(' '));

/** What zod, valibot and arktype say that they wanted, if it is one of our own words. */
function expectation(issue: SchemaIssue): string {
  const wanted = ['format', 'expected', 'type']
    .map((field) => String(Reflect.get(issue, field)).replace(/^an? /, ''))
    .find((word) => KNOWN_KINDS.has(word));
  return wanted ? ` (expected: ${wanted})` : '';
}
