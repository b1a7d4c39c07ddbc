/** Checks the variables against a Standard Schema. What a validator says is never shown: it may quote a value. */

import { DotsopsError, shown } from '../errors';
import { perform, type Task } from '../task';
import { isRecord } from '../tree/data';
import type { Plan } from './apply';
import type { Schema, SchemaIssue, SchemaOutcome } from './options';
import { isPartOfRecord } from './record';

type Values = Record<string, string>;

/** The schema's output for the variables as the plan would leave them. */
export function* checkSchema(schema: Schema, plan: Plan): Task<unknown> {
  const values = plannedValues(plan);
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
  if (!outcome.issues) return outcome.value;
  const lines = new Set(outcome.issues.map((issue) => describe(issue, values)));
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'the schema refuses these variables',
    details: [...lines],
    remedy:
      "The validator's own messages are left out, since they may quote a secret. Correct each with: dotsops set NAME",
  });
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
  const [segment] = issue.path ?? [];
  const key = typeof segment === 'object' ? segment.key : segment;
  if (typeof key !== 'string' || !isSafeName(key, values)) return 'the variables, taken together, are not accepted';
  const value = Object.hasOwn(values, key) ? values[key] : undefined;
  if (value === undefined) return `${shown(key)} is not set`;
  return `${shown(key)} ${value === '' ? 'is empty' : 'is not accepted'}${expectation(issue)}`;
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
