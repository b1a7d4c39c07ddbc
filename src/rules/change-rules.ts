/**
 * Adds a recipient to rules of `.sops.yaml`, or removes one, keeping its comments, anchors and layout.
 * Each edit is read back. One that reaches another rule through an anchor is dropped, and that alias is written out first.
 */

import { isMap, isScalar, isSeq, visit } from 'yaml';
import { DotsopsError, printable } from '../errors';
import { appendItem, insertItem, removeChild } from '../formats/yaml/patch';
import { keyId } from '../keys/kinds';
import { keysNotIn } from '../keys/recipients';
import type { MasterKey } from '../sops/metadata';
import { parseConfig, patternFor } from './config';
import { parseCreationRule } from './creation-rule';
import { hasSameRules, withAliases } from './name-edit';
import { aliasesIn, isKey, parse, RuleEdit, readable } from './rule-edit';

export interface RuleChange {
  action: 'add' | 'remove';
  key: MasterKey;
  /** The positions of the rules, from 0. */
  rules: number[];
}

const MOST_EDITS = 1000;

export function changeRules(original: string, file: string, change: RuleChange): string {
  const others = (text: string): string | undefined => {
    if (parse(text).errors.length > 0) return undefined;
    const rules = readable(() => parseConfig(text, file).rules);
    return (
      rules &&
      JSON.stringify(
        rules.map(({ fields }, index) => (change.rules.includes(index) ? lessKey(fields, change.key) : fields)),
      )
    );
  };
  const expected = others(original);
  let text = original;
  for (let count = 0; count < MOST_EDITS; count++) {
    const { rules } = parseConfig(text, file);
    const index = change.rules.find(
      (position) => hasKey(rules[position]?.fields ?? {}, change.key) !== (change.action === 'add'),
    );
    if (index === undefined) return withoutDefinitions(text, file, change);
    const edit = new RuleEdit(text, change.key);
    const edited = change.action === 'add' ? edit.add(index) : edit.remove(index);
    const next = edited !== undefined && others(edited) === expected ? edited : edit.unshare();
    if (next === undefined || others(next) !== expected) break;
    text = next;
  }
  throw new DotsopsError('WRITE_FAILED', {
    problem: `${printable(file)} is laid out in a way that can't be changed safely`,
    remedy: 'Change it by hand, then run dotsops updatekeys on each file, and after a removal dotsops rotate -i.',
    path: file,
  });
}

/** Copies a rule to just before itself, for these paths alone. */
export function splitRule(text: string, file: string, index: number, paths: string[]): string {
  const fields = parseConfig(text, file).rules[index]?.fields;
  return insertRule(text, file, index, { ...fields, path_regex: patternFor(file, paths) });
}

/** Puts a rule before the one at `index`, or last. */
export function insertRule(text: string, file: string, index: number, fields: Record<string, unknown>): string {
  const list = parse(text).get('creation_rules', true);
  const rule = { path_regex: fields.path_regex, ...fields };
  if (isSeq(list)) {
    const isLastInFlow = list.flow && !list.items[index];
    return withAliases(isLastInFlow ? appendItem(text, list, rule) : insertItem(text, list, index, rule), index);
  }
  throw new DotsopsError('WRITE_FAILED', {
    problem: `${printable(file)} has creation_rules as an alias`,
    remedy: 'Add a rule for these files by hand.',
    path: file,
  });
}

function hasKey(fields: Record<string, unknown>, key: MasterKey): boolean {
  return keysNotIn([key], parseCreationRule(fields).groups.flat()).length === 0;
}

/** All that a rule means, apart from that key. */
function lessKey(fields: Record<string, unknown>, key: MasterKey): unknown {
  const rule = readable(() => parseCreationRule(fields));
  const groups = rule?.groups.map((group) => keysNotIn(group, [key]).map(keyId)).filter((group) => group.length > 0);
  return [fields.path_regex, { ...rule, groups }];
}

/** Drops `- &alice age1…` from a list of people outside the rules, once nothing refers to it. */
function withoutDefinitions(text: string, file: string, { action, key }: RuleChange): string {
  // A text with commas holds the key itself, and the anchor is still its name.
  if (action !== 'remove' || parseConfig(text, file).rules.some(({ fields }) => readable(() => hasKey(fields, key))))
    return text;
  const document = parse(text);
  const used = new Set(aliasesIn(document).map((alias) => alias.source));
  let result = text;
  visit(document, {
    Pair: (_, pair) => (isScalar(pair.key) && pair.key.value === 'creation_rules' ? visit.SKIP : undefined),
    Scalar(_, scalar, ancestors) {
      const [parent, grandparent] = [ancestors.at(-1), ancestors.at(-2)];
      if (!scalar.anchor || used.has(scalar.anchor) || !isKey(scalar.value, key)) return undefined;
      const pair = isMap(grandparent) ? grandparent.items.find((item) => item === parent) : undefined;
      const root = document.contents;
      const isLastName = isSeq(parent) && parent.items.length === 1 && isMap(root) && !root.flow && !parent.flow;
      const list = isLastName ? root.items.find((item) => item === grandparent) : undefined;
      if (list && isMap(root)) result = removeChild(text, root, list);
      else if (isSeq(parent)) result = removeChild(text, parent, scalar);
      else if (pair && isMap(grandparent)) result = removeChild(text, grandparent, pair);
      return visit.BREAK;
    },
  });
  // One key may have several names.
  return result !== text && hasSameRules(result, text)
    ? withoutDefinitions(result, file, { action, key, rules: [] })
    : text;
}
