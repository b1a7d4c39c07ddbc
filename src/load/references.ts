/** Fills in the templates that `expand` lists. No message names an unset reference, which may be part of a password. */

import { fromUtf8 } from '../bytes';
import { DotsopsError, shown } from '../errors';
import type { Variables } from '../platform/machine';
import { type Inheritance, type Plan, planChanges } from './apply';
import { foldName, type Variable } from './names';
import { isPublic, isStoredInClear } from './public';
import { isPartOfRecord } from './record';
import type { Settings } from './settings';
import { type Part, parseTemplate, referencesIn } from './template';

const MAX_RESULT_BYTES = 1024 * 1024;

type ByName = Map<string, Variable>;

/** For each template that took its own name, so that loading again doesn't add to `PATH=${PATH}:bin` twice. */
const FILLED = new WeakMap<Variables, Map<string, { before: string | undefined; result: string | undefined }>>();

/**
 * The winners, with each template's result in its place. A reference gives what its name will be in `target`, except
 * that a template's own name gives what it was before.
 */
export function expandReferences(
  winners: ByName,
  target: Variables,
  settings: Settings,
  inheritance?: Inheritance,
): ByName {
  const templates = templatesAmong(winners, settings);
  if (templates.size === 0) return winners;
  const secretIn = secretsReached(templates, winners, settings, inheritance);
  const exposed = [...templates].filter(
    ([folded, { name }]) => secretIn.has(folded) && isPublic(name, settings.public),
  );
  if (exposed.length > 0) throw publicTakesSecret(exposed.map(([folded, { name }]) => [name, secretIn.get(folded)]));

  const plan = planChanges(winners, target, settings, inheritance);
  const earlier = FILLED.get(target) ?? new Map();
  const before = new Map<string, string | undefined>();
  const valueBefore = (folded: string): string | undefined => {
    const held = target[plan.changes.get(folded)?.name ?? folded];
    const isEarlierLoads = inheritance?.replaceable.has(folded) || inheritance?.outdated.has(folded);
    const filled = earlier.get(folded);
    before.set(folded, filled && filled.result === held ? filled.before : isEarlierLoads ? undefined : held);
    return before.get(folded);
  };
  const results = fillAll(templates, plan, settings.platform, valueBefore);
  for (const [folded, value] of before)
    if (plan.changes.has(folded)) earlier.set(folded, { before: value, result: results.get(folded) });
  FILLED.set(target, earlier);
  const expanded = new Map(winners);
  for (const [folded, template] of templates) {
    // A template that is stored in clear is a secret once it holds one.
    const isEncrypted = template.isEncrypted || secretIn.has(folded);
    const refersTo = referencesIn(template.value).map((name) => foldName(name, settings.platform));
    expanded.set(folded, { ...template, value: results.get(folded) ?? '', isEncrypted, refersTo });
  }
  return expanded;
}

/** The variables that `expand` lists, by folded name. */
export function templatesAmong(winners: ByName, { expand = [], platform }: Settings): ByName {
  const templates: ByName = new Map();
  for (const name of expand) {
    const folded = foldName(name, platform);
    const variable = winners.get(folded);
    if (variable && !variable.source.literal?.includes(name)) templates.set(folded, variable);
  }
  return templates;
}

/** For each template that takes in a secret, directly or through others, the name by which it does. */
function secretsReached(
  templates: ByName,
  winners: ByName,
  settings: Settings,
  inheritance: Inheritance | undefined,
): Map<string, string> {
  const reached = new Map<string, string>();
  const users = new Map<string, string[]>();
  for (const [user, { value }] of templates) {
    for (const name of referencesIn(value)) {
      const folded = foldName(name, settings.platform);
      const loaded = winners.get(folded);
      const isLeftByEarlierLoad = inheritance?.replaceable.has(folded) && !inheritance.outdated.has(folded);
      if (isPublic(name, settings.public)) continue;
      if (loaded ? !isStoredInClear(loaded) : isLeftByEarlierLoad || folded === 'SOPS_AGE_KEY') reached.set(user, name);
      else users.set(folded, [...(users.get(folded) ?? []), user]);
    }
  }
  // A Map's iterator also visits what is added on the way.
  for (const folded of reached.keys())
    for (const user of users.get(folded) ?? []) if (!reached.has(user)) reached.set(user, folded);
  return reached;
}

/** It yields each name that it needs, and is resumed with the value. Its result is undefined if one is unset. */
type Filling = Generator<string, string | undefined, string | undefined>;

/** With a stack of its own, so that a chain of any length fits. */
function fillAll(
  templates: ByName,
  plan: Plan,
  platform: string,
  valueBefore: (folded: string) => string | undefined,
): Map<string, string> {
  const results = new Map<string, string>();
  const incomplete: Variable[] = [];
  const stack: { folded: string; template: Variable; filling: Filling }[] = [];
  const started = new Set<string>();
  const start = (folded: string, template: Variable): void => {
    if (started.has(folded)) {
      const circle = stack.slice(stack.findIndex((entry) => entry.folded === folded));
      throw cycle([...circle.map((entry) => entry.template), template]);
    }
    const parts = parseTemplate(template.value);
    if (!parts) throw malformed(template);
    started.add(folded);
    stack.push({ folded, template, filling: fill(parts, template) });
  };
  for (const [first, variable] of templates) {
    if (!results.has(first)) start(first, variable);
    let answer: string | undefined;
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const step = top.filling.next(answer);
      if (step.done) {
        if (step.value === undefined) incomplete.push(top.template);
        answer = step.value ?? '';
        if (answer.length * 3 > MAX_RESULT_BYTES && fromUtf8(answer).length > MAX_RESULT_BYTES)
          throw tooLong(top.template);
        results.set(top.folded, answer);
        stack.pop();
        continue;
      }
      const folded = foldName(step.value, platform);
      // A value that the environment keeps is text, even under a listed name.
      const template = plan.changes.has(folded) ? templates.get(folded) : undefined;
      if (folded === top.folded) answer = valueBefore(folded);
      else if (template && !results.has(folded)) start(folded, template);
      else if (template) answer = results.get(folded);
      else answer = isPartOfRecord(folded) ? undefined : plan.outcome(step.value);
    }
  }
  if (incomplete.length > 0) throw unsetReferences(incomplete);
  return results;
}

function* fill(parts: Part[], template: Variable): Filling {
  let text = '';
  for (const part of parts) {
    if (typeof part === 'string') text += part;
    else {
      let value = yield part.name;
      if (part.fallback && (part.takesEmpty ? value === undefined : !value))
        value = yield* fill(part.fallback, template);
      if (value === undefined) return undefined;
      text += part.isForUrl ? percentEncoded(value) : value;
    }
    if (text.length > MAX_RESULT_BYTES) throw tooLong(template);
  }
  return text;
}

/** Leaves only what RFC 3986 calls unreserved, so that the result fits in any part of a URL. */
function percentEncoded(value: string): string {
  const asByte = (byte: number): string => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  return String(value).replace(/[^\w.~-]+/g, (run) => Array.from(fromUtf8(run), asByte).join(''));
}

function described({ name, source }: Variable): string {
  return `${shown(name)} in ${source.label}`;
}

function unsetReferences(templates: Variable[]): DotsopsError {
  return new DotsopsError('MISSING_VARIABLE', {
    problem: 'these refer to a name that is not set',
    details: templates.map(described),
    remedy: `Set that name, or give it a default as in \${NAME:-text}. For a plain "$", write \\$.`,
    path: templates[0]?.source.path,
  });
}

function malformed(template: Variable): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `${described(template)} has a "\${" that starts no reference`,
    remedy: `Write \${NAME}, \${NAME:-text}, \${NAME-text} or \${NAME|url}. For a plain "$", write \\$.`,
    path: template.source.path,
  });
}

function cycle(templates: Variable[]): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: 'references lead in a circle',
    details: [templates.map(({ name }) => shown(name)).join(' → ')],
    remedy: 'Give one of these a value that does not refer to the next.',
    path: templates[0]?.source.path,
  });
}

function tooLong(template: Variable): DotsopsError {
  return new DotsopsError('LIMIT_EXCEEDED', {
    problem: `${described(template)} would be larger than 1 MiB with its references filled in`,
    remedy: 'Check what it refers to, or take it out of "expand".',
    path: template.source.path,
  });
}

function publicTakesSecret(pairs: [string, string | undefined][]): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: 'a public name would hold a secret',
    details: pairs.map(([name, secret = '']) => `${shown(name)} refers to ${shown(secret)}`),
    remedy: 'Remove the reference. If anyone may see that value, list its name in "public".',
  });
}
