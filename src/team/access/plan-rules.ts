/** Works out what a change of access does to `.sops.yaml`. */
import { fromUtf8 } from '../../bytes';
import { readExisting } from '../../edit/file/open';
import { blame, DotsopsError } from '../../errors';
import type { Replacement } from '../../platform/replace';
import { changeRules, splitRule } from '../../rules/change-rules';
import { describeRule, parseConfig, type SopsConfig } from '../../rules/config';
import { parseCreationRule } from '../../rules/creation-rule';
import { reachesLaterFiles, rulesReaching, withEnvironmentRule } from '../../rules/environment-rule';
import { withAliases, withName } from '../../rules/name-edit';
import { replaceKey } from '../../rules/replace-key';
import type { GovernedFile } from './governed';
import { type AccessRequest, changed, isDone } from './request';

export interface Reach {
  files: GovernedFile[];
  /** Undefined for every rule. */
  selected: GovernedFile[] | undefined;
  /** Whose later files are meant too. Undefined stands for the general files. */
  environments: (string | undefined)[];
}

/** A text in which the rules at these positions govern just what is to change. */
interface Separated {
  text: string;
  positions: number[];
}

/** The new `.sops.yaml`, if it changes, and the rules that change, in words. */
export async function planRules(
  config: SopsConfig,
  reach: Reach,
  request: AccessRequest,
): Promise<{ replacements: Replacement[]; rules: string[] }> {
  const { bytes, text: saved, origin } = await readExisting(config.path);
  const original = saved.replaceAll('\r\n', '\n');
  const separate = reach.environments.length > 0 ? byEnvironment : byFile;
  const separated = separate(original, config, reach, request);
  const next = parseConfig(separated.text, config.path);
  const positions = separated.positions.filter((index) => {
    try {
      const rule = parseCreationRule(next.rules[index]?.fields ?? {});
      changed(rule, request);
      return !isDone(rule, request);
    } catch (error) {
      throw blame({ ...origin, label: `${origin.label}, rule ${index + 1}` }, error);
    }
  });
  const known = new Set(config.rules.map(({ fields }) => fields.path_regex));
  const isNew = (index: number): boolean => !known.has(next.rules[index]?.fields.path_regex);
  const rules = separated.positions
    .filter((index) => positions.includes(index) || isNew(index))
    .map((index) => `${isNew(index) ? 'the new ' : ''}${describeRule(next, index)} in ${origin.label}`);
  const { action, keys, name, successor } = request;
  let { text } = separated;
  if (successor) text = replaceKey(text, config.path, positions, keys[0], successor);
  for (const key of successor ? [] : keys) {
    text = changeRules(text, config.path, { action, key, rules: positions });
    if (name !== undefined) text = withName(text, config.path, name, key);
    for (const index of action === 'add' ? positions : []) text = withAliases(text, index, key);
  }
  if (text === original) return { replacements: [], rules: [] };
  const written = fromUtf8(saved.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text);
  return { replacements: [{ path: config.path, bytes: written, expected: bytes }], rules };
}

function byEnvironment(original: string, config: SopsConfig, reach: Reach, request: AccessRequest): Separated {
  const existing = pathsOf(reach.files);
  const pending = reach.environments.filter(
    (environment) => !rulesReaching(config, environment, existing).every((rule) => isDone(rule, request)),
  );
  let text = original;
  for (const environment of pending) text = withEnvironmentRule(text, config.path, environment, existing).text;
  // Each new rule moves the others, so the positions are taken once all are there.
  const positions = pending.flatMap((name) => withEnvironmentRule(text, config.path, name, existing).rules);
  if (pending.length === 0 || positions.length > 0) return { text, positions: positions.sort((a, b) => a - b) };
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'no rule in .sops.yaml matches the files of that environment',
    remedy: 'Add a rule for them, or name files with -f.',
    path: config.path,
  });
}

function byFile(original: string, config: SopsConfig, { files, selected }: Reach, request: AccessRequest): Separated {
  if (!selected) return { text: original, positions: [...config.rules.keys()] };
  const separated: Separated = { text: original, positions: [] };
  let inserted = 0;
  for (const index of config.rules.keys()) {
    const governed = files.filter((file) => file.rule?.index === index);
    const chosen = governed.filter((file) => selected.includes(file));
    if (chosen.every(({ rule }) => isDone(rule, request))) continue;
    separated.positions.push(index + inserted);
    // The rule's other files must stay as they are, and a grant of one file must not reach those made later.
    const isShared =
      chosen.length < governed.length || (request.action === 'add' && reachesLaterFiles(config, index, pathsOf(files)));
    if (isShared) separated.text = splitRule(separated.text, config.path, index + inserted++, pathsOf(chosen));
  }
  return separated;
}

function pathsOf(files: GovernedFile[]): string[] {
  return files.filter(({ rule }) => rule).map((file) => file.path);
}
