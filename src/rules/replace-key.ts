/** Puts one recipient in the place of another throughout `.sops.yaml`: in the same rules and key groups, under the same name. */
import { visit } from 'yaml';
import { DotsopsError, printable } from '../errors';
import { describeKey, keyId } from '../keys/kinds';
import { namesIn } from '../keys/names';
import { keysNotIn } from '../keys/recipients';
import type { MasterKey } from '../sops/metadata';
import { changeRules } from './change-rules';
import { parseConfig } from './config';
import { parseCreationRule } from './creation-rule';
import { withAliases, withName } from './name-edit';
import { isKey, parse, readable } from './rule-edit';

/** `rules` are the positions of those that list the old key. */
export function replaceKey(text: string, file: string, rules: number[], old: MasterKey, next: MasterKey): string {
  const wanted = meaningOf(text, file, (key) => keysNotIn([key], [old])[0] ?? next);
  for (const edit of [() => respelled(text, old, next), () => exchanged(text, file, rules, old, next)]) {
    const result = readable(edit);
    if (result !== undefined && readable(() => meaningOf(result, file, (key) => key)) === wanted) return result;
  }
  throw new DotsopsError('WRITE_FAILED', {
    problem: `${printable(file)} is laid out in a way that can't be changed safely`,
    remedy: 'Replace the key in it by hand, and then run:',
    command: ['dotsops', 'updatekeys', '--all'],
    path: file,
  });
}

function meaningOf(text: string, file: string, through: (key: MasterKey) => MasterKey): string {
  const rules = parseConfig(text, file).rules.map(({ fields }) => {
    const rule = parseCreationRule(fields);
    const groups = rule.groups.map((group) => [...new Set(group.map(through).map(keyId))].sort());
    return [fields.path_regex, { ...rule, groups }];
  });
  return JSON.stringify(rules);
}

/** For two keys of one kind. Nothing else moves, and an anchor stays where it is. */
function respelled(text: string, old: MasterKey, next: MasterKey): string {
  const edits: [start: number, end: number, source: string][] = [];
  visit(parse(text), {
    Scalar(_, { value, range }) {
      const items = String(value)
        .split(',')
        .map((item) => item.trim());
      const matches = items.filter((item) => isKey(item, old));
      if (!range || matches.length === 0) return;
      const [start, end] = range;
      const spelt = text.slice(start, end);
      const source = matches.reduce((result, item) => result.replace(item, () => spellingOf(next)), spelt);
      edits.push([start, end, source]);
    },
  });
  return edits.reduceRight((result, [start, end, source]) => result.slice(0, start) + source + result.slice(end), text);
}

/** An SSH key's comment is kept only if it can stand anywhere in YAML. */
function spellingOf(key: MasterKey): string {
  const whole = describeKey(key);
  return /^[\w@.+/= -]+$/.test(whole) ? whole : whole.split(' ', 2).join(' ');
}

/** For keys of two kinds, which have different fields. */
function exchanged(text: string, file: string, rules: number[], old: MasterKey, next: MasterKey): string {
  const added = changeRules(text, file, { action: 'add', key: next, rules });
  let result = changeRules(added, file, { action: 'remove', key: old, rules });
  for (const { name, key } of namesIn(text)) if (keyId(key) === keyId(old)) result = withName(result, file, name, next);
  for (const index of rules) result = withAliases(result, index, next);
  return result;
}
