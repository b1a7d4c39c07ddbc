/** Decides what is secret, for everything that looks for leaks. */

import { keyWords } from '../keys/local/identities';
import { type Secret, SHORTEST_WORD } from '../leaks/forms';
import { isOrdinary, isPlaceholder } from '../leaks/ordinary';
import { partsOf } from '../leaks/parts';
import { withoutPublished } from '../leaks/published';
import type { Machine, Variables } from '../platform/machine';
import { isForDevelopers } from '../project/environment';
import { environmentOf, isLocalName } from '../project/file-names';
import { readHistory, secretVariables } from './earlier-loads';
import type { Variable } from './names';
import { isOpenToAll } from './public';

/** By its last word. `PGPASSWORD` is one too, but `MONKEY` isn't. */
const NAME_OF_A_SECRET = /(?:password|secret|token|(?<![a-z])(?:key|pin))$/i;

/** What to look for of these variables. `listed` is the setting `public`. */
export function secretsAmong(variables: Iterable<Variable>, listed: readonly string[] | undefined): Secret[] {
  const secrets: Secret[] = [];
  const open: string[] = [];
  for (const variable of variables) {
    const { name, value, source } = variable;
    const isForDevelopment = isOfDevelopment(source.address);
    if (isOpenToAll(variable, listed)) open.push(value);
    else for (const secret of secretsIn(name, value, source.label)) secrets.push({ isForDevelopment, ...secret });
  }
  return withoutPublicParts(secrets, open);
}

/** Takes out what `secretsAmong` and `scan` would, by the record of the loads that set these variables. */
export function withoutHarmless(secrets: Secret[], variables: Variables, machine: Machine): Secret[] {
  const secretNames = new Set(secretVariables(variables, machine).map(([name]) => name));
  const open: string[] = [];
  const forDevelopment = new Set<string>();
  for (const { intact, files } of readHistory(variables, machine).loads) {
    for (const { name, value, file } of intact.values()) {
      if (!secretNames.has(name)) open.push(value);
      else if (isOfDevelopment(files[file]?.name ?? '')) forDevelopment.add(value.trim());
    }
  }
  const marked = secrets.map((one) => ({ ...one, isForDevelopment: forDevelopment.has(one.partOf ?? one.text) }));
  return withoutPublished(withoutPublicParts(marked, open), machine.cwd());
}

function isOfDevelopment(file: string): boolean {
  return isLocalName(file) || isForDevelopers(environmentOf(file));
}

/** A whole secret still counts where a public value holds it, since that is a leak. */
export function withoutPublicParts(secrets: Secret[], publicValues: string[]): Secret[] {
  const open = publicValues.flatMap((value) => [value, ...partsOf(value).slice(1)]).join('\0');
  return secrets.filter(({ partOf, text }) => !(partOf && open.includes(text)));
}

export type Secrecy = 'looked for' | 'public or in clear' | 'too short or ordinary';

export function secrecyOf(variable: Variable, listed: readonly string[] | undefined): Secrecy {
  if (isOpenToAll(variable, listed)) return 'public or in clear';
  const text = variable.value.trim();
  return isOrdinary(text) && !isSecretWord(variable.name, text) ? 'too short or ordinary' : 'looked for';
}

/** What to look for of a value that is neither public nor stored in clear: itself, and its parts. */
export function secretsIn(name: string, value: string, from?: string): Secret[] {
  const [whole, ...parts] = new Set(partsOf(value));
  if (whole !== undefined)
    return [{ name, text: whole, from }, ...parts.map((text) => ({ name, text, from, partOf: whole }))];
  return isSecretWord(name, value.trim()) ? [{ name, text: value.trim(), from, isWord: true }] : [];
}

/** A weak password is a password still. */
function isSecretWord(name: string, text: string): boolean {
  const words = name.replace(/([a-z])([A-Z])/g, '$1_$2');
  return text.length >= SHORTEST_WORD && NAME_OF_A_SECRET.test(words) && !isPlaceholder(text);
}

/** The private keys in these texts and in SOPS_AGE_KEY. A key file's comments are no secret. */
export function keySecrets(texts: Iterable<string>, { SOPS_AGE_KEY = '' }: Variables): Secret[] {
  const keysIn = (text: string): string[] => [
    ...keyWords(text),
    ...(text.match(/-----BEGIN [A-Z ]*PRIVATE KEY-----[\s\S]*?-----END [A-Z ]*-----/g) ?? []),
  ];
  return [
    ...keysIn(SOPS_AGE_KEY).flatMap((key) => secretsIn('SOPS_AGE_KEY', key)),
    ...[...texts].flatMap(keysIn).flatMap((key) => secretsIn('private key', key)),
  ];
}
