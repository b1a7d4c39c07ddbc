/** For `check`: whether turbo.json has the global lines without which a task gets no key, the wrong environment or old output. */

import path from 'node:path';
import stripJsonComments from 'strip-json-comments';
import { savedText } from '../bytes';
import type { Machine } from '../platform/machine';
import { ancestry, relativeLabel } from '../platform/paths';
import { CHOOSING_VARIABLES } from '../project/environment';
import { TURBO_FILES } from '../project/guesses';
import { hasSeveralEnvironments } from '../project/package';
import type { Checkout, Start } from '../repository/checkout';
import type { Finding } from '../repository/finding';
import { isWithin, withoutExempt } from '../repository/survey';
import type { Task } from '../task';
import { fieldOf } from '../tree/data';

/** These choose what is loaded, so they belong in a task's hash. */
const HASHED = [...CHOOSING_VARIABLES, 'DOTSOPS_PATH', 'DOTSOPS_SKIP'];
/** These lead to the key. They stay out of the hash, so that people with different keys share one cache. */
const PASSED = ['SOPS_*', 'DOTSOPS_*', 'XDG_CONFIG_HOME'];

/** The recipe, for a project that has none of it yet. */
export const TURBO_RECIPE = { globalEnv: HASHED, globalPassThroughEnv: PASSED, globalDependencies: ['secrets*.env'] };

interface TurboRoot {
  path: string;
  config: unknown;
  starts: Start[];
}

export function* turboFindings(checkout: Checkout, starts: Start[], machine: Machine): Task<Finding[]> {
  const roots = new Map<string, TurboRoot>();
  for (const start of starts.filter(({ sources, member }) => sources.length > 0 && member.isPackage)) {
    const root = yield* rootAbove(start.member.folder, checkout, roots);
    root?.starts.push(start);
  }
  const findings: Finding[] = [];
  for (const root of withoutExempt([...roots.values()], checkout.repository)) {
    const missing = missingLines(root);
    if (missing.length === 0) continue;
    let hasSeveral = false;
    for (const { member } of root.starts) hasSeveral ||= yield* hasSeveralEnvironments(member.package);
    findings.push({
      file: relativeLabel(root.path, machine),
      line: 1,
      severity: hasSeveral ? 'error' : 'warning',
      problem: 'turbo',
      message: `with these settings a task may get no key, ${hasSeveral ? "another environment's secrets, " : ''}or cached output that was made with old secrets`,
      remedy: `Add to it: ${missing.join(', ')}`,
    });
  }
  return findings;
}

/** Only a package's own turbo.json extends another. A broken one is for Turborepo to report. */
function* rootAbove(
  start: string,
  { machine, repository }: Checkout,
  known: Map<string, TurboRoot>,
): Task<TurboRoot | undefined> {
  for (const folder of ancestry(start).filter(
    (above) => above === repository.root || isWithin(above, repository.root),
  )) {
    for (const file of TURBO_FILES.map((name) => path.join(folder, name))) {
      if (known.has(file)) return known.get(file);
      if ((yield* machine.files.kind(file)) !== 'file') continue;
      try {
        const config: unknown = JSON.parse(
          stripJsonComments(savedText(yield* machine.files.read(file)), { trailingCommas: true }),
        );
        if (!fieldOf(config, 'extends')) return known.set(file, { path: file, config, starts: [] }).get(file);
      } catch {
        return undefined;
      }
    }
  }
  return undefined;
}

function missingLines({ path: file, config, starts }: TurboRoot): string[] {
  // The future flag `globalConfiguration` moves these under "global".
  const list = (key: string, moved: string): unknown => fieldOf(config, key) ?? fieldOf(config, 'global', moved);
  const [hashed, passed] = [list('globalEnv', 'env'), list('globalPassThroughEnv', 'passThroughEnv')];
  const inputs = list('globalDependencies', 'inputs');
  const folder = path.dirname(file);
  // A package's own files are its tasks' inputs already. The root's are no package's.
  const shared = starts.flatMap(({ sources, member }) =>
    sources.flatMap(({ path: source }) =>
      source && isWithin(source, folder) && (member.folder === folder || !isWithin(source, member.folder))
        ? path.relative(folder, source).replaceAll(path.sep, '/')
        : [],
    ),
  );
  const globs = shared
    .filter((name) => !names(inputs, name))
    .map((name) => name.replace(/(?<=^|\/)secrets[^/]*(?=\.\w+$)/, 'secrets*'));
  const lines = {
    globalEnv: HASHED.filter((name) => !names(hashed, name)),
    globalPassThroughEnv: PASSED.filter((name) => !names(passed, name) && !names(hashed, name)),
    globalDependencies: [...new Set(globs)],
  };
  return Object.entries(lines).flatMap(([key, items]) =>
    items.length > 0 ? `"${key}": [${items.map((item) => JSON.stringify(item)).join(', ')}]` : [],
  );
}

/** Whether a list has the item, or a pattern with `*` for it, and doesn't take it out again with `!`. */
function names(list: unknown, item: string): boolean {
  const patterns = (Array.isArray(list) ? list : []).map(String);
  const matches = (pattern: string): boolean => {
    const pieces = pattern.replace(/^\.\//, '').split(/(\*\*\/|\*)/);
    const asRegex = (piece: string): string =>
      ({ '**/': '(?:.*/)?', '*': '[^/]*' })[piece] ?? piece.replace(/\W/g, '\\$&');
    return new RegExp(`^${pieces.map(asRegex).join('')}$`).test(item);
  };
  return patterns.some(matches) && !patterns.some((pattern) => pattern.startsWith('!') && matches(pattern.slice(1)));
}
