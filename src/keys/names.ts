/** The names that `.sops.yaml` gives to recipients, as YAML anchors: `- &alice age1…`. */
import path from 'node:path';
import { isPair, isScalar, parseDocument, visit } from 'yaml';
import { savedText } from '../bytes';
import { DotsopsError, expected, shown } from '../errors';
import { nearestClause } from '../nearest';
import type { Machine } from '../platform/machine';
import { ancestry, resolvePath } from '../platform/paths';
import type { MasterKey } from '../sops/metadata';
import type { Task } from '../task';
import { describeKey, KEY_KINDS, keyId, parseAnyRecipient } from './kinds';

export interface NamedKey {
  name: string;
  key: MasterKey;
}

/** Gives a recipient's name, if it has one. */
export type NameOf = (key: MasterKey) => string | undefined;

/** Go's YAML takes no other characters in an anchor. */
export function isName(word: string): boolean {
  const isKey = /^AGE-(?:SECRET|PLUGIN)-/i.test(word) || KEY_KINDS.some(({ looksLike }) => looksLike?.test(word));
  return /^\w[\w-]{0,63}$/.test(word) && !isKey;
}

/** In the order of the text. An anchor on a rule's own field stands for that rule's readers, however few. */
export function namesIn(text: string): NamedKey[] {
  const names: NamedKey[] = [];
  if (!text.includes('&')) return names;
  visit(parseDocument(text, { schema: 'failsafe', uniqueKeys: false }), {
    Scalar(place, { anchor, value }, ancestors) {
      const isInRules = ancestors.some(
        (node) => isPair(node) && isScalar(node.key) && node.key.value === 'creation_rules',
      );
      if (!anchor || String(value).includes(',') || (isInRules && place === 'value')) return;
      try {
        names.push({ name: anchor, key: parseAnyRecipient(String(value).trim()) });
      } catch (error) {
        expected(error);
      }
    },
  });
  return names;
}

/** The names in each `.sops.yaml` from this folder up, the nearest first. One that can't be read gives none. */
export function* namesFrom(folder: string, machine: Machine): Task<NamedKey[]> {
  const { SOPS_CONFIG } = machine.variables;
  const files = SOPS_CONFIG
    ? [resolvePath(SOPS_CONFIG, machine)]
    : ancestry(folder).map((parent) => path.join(parent, '.sops.yaml'));
  const names: NamedKey[][] = [];
  for (const file of files) {
    try {
      if ((yield* machine.files.kind(file)) === 'file') names.push(namesIn(savedText(yield* machine.files.read(file))));
    } catch {
      // Names only make a message plainer, so they must not replace it with another.
    }
  }
  return names.flat();
}

/** For the messages about one file. */
export function* namingFor(file: string, machine: Machine): Task<NameOf> {
  return naming(yield* namesFrom(path.dirname(file), machine));
}

export function naming(names: NamedKey[]): NameOf {
  const byId = new Map(names.toReversed().map(({ name, key }) => [keyId(key), name]));
  return (key) => (byId.size === 0 ? undefined : byId.get(keyId(key)));
}

/** Fit for a message: `age1… (alice)`. */
export function describeReader(key: MasterKey, nameOf: NameOf, write: (text: string) => string = shown): string {
  const name = nameOf(key);
  return `${write(describeKey(key))}${name === undefined ? '' : ` (${shown(name)})`}`;
}

/** A recipient as the user gave it: itself, or its name. */
export function keyFor(word: string, names: NamedKey[]): MasterKey {
  const [first, ...others] = names.filter(({ name }) => name === word);
  if (!first && !isName(word)) return parseAnyRecipient(word);
  if (first && others.every(({ key }) => keyId(key) === keyId(first.key))) return first.key;
  const known = names.map(({ name }) => name);
  throw new DotsopsError('INVALID_OPTION', {
    problem: first
      ? `"${shown(word)}" is the name of several recipients in .sops.yaml`
      : `"${word}" is not a recipient, nor a name in .sops.yaml${nearestClause(word, known, shown)}`,
    remedy: 'Give the public key, or see the names with:',
    command: ['dotsops', 'access', 'list'],
  });
}
