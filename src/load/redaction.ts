/** The secrets that this process knows of, from its own loads and from the record of its parents'. */

import { ageKeyOf } from '../keys/withheld';
import { type Matcher, newMatcher, type Secret } from '../leaks/matcher';
import { redactOwnOutput } from '../leaks/own-output';
import { redactText } from '../leaks/redactor';
import type { Machine, Variables } from '../platform/machine';
import { secretVariables } from './earlier-loads';
import { isPartOfRecord, LOADED_VALUES, RECORD_VARIABLE } from './record';
import { keySecrets, secretsIn, withoutHarmless } from './secrets';
import type { Context } from './settings';

/** An app may hold a bundled copy of dotsops beside the preloaded one. The first to redact takes the others' secrets. */
const ADOPT = Symbol.for('dotsops.redact');

/** By text. One that was replaced or removed may still be in the app's hands, so none is forgotten. */
const known = new Map<string, Secret>();
/** Each reload writes a new record, so only the latest parts of those are kept. */
const MOST_RECORD_PARTS = 64;
let matcher: Matcher | undefined;
/** How things stood when this process last looked for secrets. */
let seen: { loaded: number; record: string | undefined } | undefined;

/** What a program with these variables must not show. `keyTexts` are the texts that held the keys. */
export function secretsAtHand(variables: Variables, machine: Machine, keyTexts: string[] = []): Secret[] {
  const record = Object.entries(variables).filter(([name]) => isPartOfRecord(name));
  const values = new Map(LOADED_VALUES);
  for (const [name, value] of secretVariables(variables, machine)) if (!values.has(value)) values.set(value, name);
  const secrets = [...values].flatMap(([value, name]) => secretsIn(name, value));
  return [
    ...withoutHarmless(secrets, variables, machine),
    ...keySecrets(keyTexts, { SOPS_AGE_KEY: ageKeyOf(machine) }),
    // Its hashes would let anyone test a guess at a value.
    ...record.map(([name, text = '']) => ({ name, text })),
  ];
}

function learn(secrets: Secret[]): void {
  for (const secret of secrets) if (!known.has(secret.text)) known.set(secret.text, secret);
  const parts = [...known.values()].filter(({ name }) => isPartOfRecord(name));
  for (const { text } of parts.slice(0, -MOST_RECORD_PARTS)) known.delete(text);
  matcher = undefined;
}

function look(machine: Machine, keyTexts?: string[]): Secret[] {
  const secrets = secretsAtHand(machine.variables, machine, keyTexts);
  seen = { loaded: LOADED_VALUES.size, record: recordIn(machine) };
  learn(secrets);
  return secrets;
}

function currentMatcher(machine: Machine): Matcher {
  if (seen?.loaded !== LOADED_VALUES.size) look(machine);
  matcher ??= newMatcher(known.values());
  return matcher;
}

/** Its first part names every file's digest. */
function recordIn({ variables }: Machine): string | undefined {
  return variables[`${RECORD_VARIABLE}1`];
}

export function redact(text: string, machine: Machine): string {
  if (seen?.record !== recordIn(machine)) look(machine);
  return redactText(text, currentMatcher(machine));
}

/** It stays on for the rest of the process. */
export function startRedacting({ machine, keyring }: Context): void {
  if (!(ADOPT in process.stdout)) {
    Object.defineProperty(process.stdout, ADOPT, { value: learn });
    redactOwnOutput(() => currentMatcher(machine), machine.variables.exec_mode === 'cluster_mode');
  }
  Reflect.get(process.stdout, ADOPT)(look(machine, keyring.texts));
}
