/** Keeps a recipient's name in `.sops.yaml`, as an anchor under `keys:`, and has rules refer to it. */
import { isMap, isNode, isScalar, isSeq, type Node, type Scalar, visit } from 'yaml';
import { DotsopsError, printable } from '../errors';
import { appendItem, appendPair } from '../formats/yaml/patch';
import { describeKey, keyId } from '../keys/kinds';
import { isName, namesIn } from '../keys/names';
import type { MasterKey } from '../sops/metadata';
import { parseConfig } from './config';
import { isKey, parse, readable } from './rule-edit';

export function withName(text: string, file: string, name: string, key: MasterKey): string {
  const isNamed = (version: string): boolean =>
    namesIn(version).some((named) => named.name === name && keyId(named.key) === keyId(key));
  if (isNamed(text)) return text;
  if (!isName(name)) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'a name has up to 64 letters, digits, _ and -, and does not look like a key',
      remedy: 'Choose one such as alice-laptop.',
    });
  }
  if (anchored(text).some(({ anchor }) => anchor === name)) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `the name "${name}" stands for something else in .sops.yaml`,
      remedy: 'Choose another name, or first remove the recipient that has it.',
      path: file,
    });
  }
  const result = withDefinition(text, name, describeKey(key).replace(/,.*/s, ''));
  if (isNamed(result) && hasSameRules(result, text)) return result;
  throw new DotsopsError('WRITE_FAILED', {
    problem: `the "keys" of ${printable(file)} are laid out in a way that can't be changed safely`,
    remedy: `Leave out --name, and add "- &${name} RECIPIENT" to them by hand.`,
    path: file,
  });
}

function withDefinition(text: string, name: string, recipient: string): string {
  const { contents } = parse(text);
  if (!isMap(contents)) return text;
  const keys = contents.get('keys', true);
  const start = contents.range?.[0] ?? 0;
  const anchor = `&${name} `;
  if (isSeq(keys) || isMap(keys)) {
    const longer = isSeq(keys) ? appendItem(text, keys, recipient) : appendPair(text, keys, name, recipient);
    const list = parse(longer).get('keys', true);
    const added = isSeq(list) ? list.items.at(-1) : isMap(list) ? list.items.at(-1)?.value : undefined;
    return inserted(longer, (isNode(added) && added.range?.[0]) || 0, anchor);
  }
  const item = anchor + (/^\w+$/.test(recipient) && !contents.flow ? recipient : JSON.stringify(recipient));
  if (contents.flow) return inserted(text, start + 1, `"keys": [${item}], `);
  const margin = text.slice(text.lastIndexOf('\n', start) + 1, start);
  if (keys === undefined) return inserted(text, start, `keys:\n${margin}  - ${item}\n${margin}`);
  const emptyAt = (isNode(keys) && keys.range?.[0]) || 0;
  return inserted(text, `${text}\n`.indexOf('\n', emptyAt), `\n${margin}  - ${item}`);
}

/** Spells the items of a rule's lists as `*name`: all of them, or only one key. A text with commas can't hold an alias. */
export function withAliases(text: string, index: number, only?: MasterKey): string {
  const rule = parse(text).getIn(['creation_rules', index], true);
  if (!isMap(rule)) return text;
  const names = new Set(namesIn(text).map(({ name }) => name));
  const earlier = anchored(text).filter(
    ({ anchor = '', range }) => names.has(anchor) && (range?.[0] ?? 0) < (rule.range?.[0] ?? 0),
  );
  const items: Scalar[] = [];
  visit(rule, { Scalar: (place, scalar) => void (typeof place === 'number' && !scalar.anchor && items.push(scalar)) });
  let result = text;
  for (const { value, range } of items.reverse()) {
    const name = earlier.find((node) => isScalar(node) && node.value === value)?.anchor;
    if (name && range && (!only || isKey(value, only)))
      result = `${result.slice(0, range[0])}*${name}${result.slice(range[1])}`;
  }
  return hasSameRules(result, text) ? result : text;
}

function anchored(text: string): Node[] {
  const nodes: Node[] = [];
  visit(parse(text), { Value: (_, node) => void (node.anchor && nodes.push(node)) });
  return nodes;
}

function inserted(text: string, at: number, content: string): string {
  return text.slice(0, at) + content + text.slice(at);
}

export function hasSameRules(left: string, right: string): boolean {
  const rulesIn = (version: string): string | undefined =>
    JSON.stringify(readable(() => parseConfig(version, '').rules));
  return rulesIn(left) === rulesIn(right);
}
