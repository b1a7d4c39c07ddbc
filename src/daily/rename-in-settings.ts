/** Renames a variable in the `"dotsops"` key of a package.json, whose layout stays as it is. */
import { fromUtf8 } from '../bytes';
import { openPackageFile } from '../edit/init/settings';
import { DotsopsError, shown } from '../errors';
import { withItems, withMember, withValueAt } from '../formats/json-layout';
import { foldName, variableName } from '../load/names';
import { isPublic } from '../load/public';
import { layerWithoutKey } from '../load/without-key';
import type { Replacement } from '../platform/replace';
import { projectsFrom } from '../project/manifest';
import { listOf, TEXT } from '../project/options';
import type { Start } from '../repository/checkout';
import { runAsync } from '../task';
import { fieldOf, isRecord } from '../tree/data';
import type { Renaming } from './rename-in-file';

/** Changes each package.json that a `renamed` start has settings from. The `others` may have the same settings. */
export async function renamedInSettings(renaming: Renaming, renamed: Start[], others: Start[]): Promise<Replacement[]> {
  const keepers = others.filter((start) => mayLoad(renaming.from, start));
  const lent = new Set(await lendersOf(keepers));
  const replacements: Replacement[] = [];
  for (const folder of new Set(await lendersOf(renamed))) {
    const file = await openPackageFile(folder);
    const settings = file?.data.dotsops;
    if (!file || !isRecord(settings)) continue;
    const isOwn = ({ context }: Start): boolean => context.settings.project?.folder === folder;
    const [owner, keeper] = [renamed.find(isOwn), keepers.find(isOwn)];
    let text = withLists(file.text, settings, renaming, lent.has(folder));
    for (const { keys, value, isThere } of owner ? editsOf(settings, renaming, owner.context.settings.prefix) : []) {
      if (keeper) throw stillNeeded(`"${keys[0]}" in ${file.origin.label}`, renaming, keeper, owner);
      const [at, last = ''] = [['dotsops', ...keys.slice(0, -1)], keys.at(-1)];
      text = isThere ? withValueAt(text, [...at, last], value) : withMember(text, at, last, value);
    }
    if (text !== file.text) replacements.push({ path: file.origin.path, bytes: fromUtf8(text), expected: file.bytes });
  }
  return replacements;
}

export function mayLoad(name: string, { sources, context: { settings } }: Start): boolean {
  return sources.some((source) => {
    const layer = layerWithoutKey(source, settings);
    return layer === 'needs key' || layer?.variables.has(foldName(name, settings.platform));
  });
}

/** The folders whose settings these have, or inherit. */
async function lendersOf(starts: Start[]): Promise<string[]> {
  const folders: string[] = [];
  for (const { folder, context } of new Set(starts.map(({ member }) => member))) {
    const above = await runAsync(projectsFrom(folder, context.machine));
    folders.push(
      ...above.map((project) => project.folder),
      ...(context.settings.folders ?? []).map(({ path }) => path),
    );
  }
  return folders;
}

/** `expand` and `public` can hold both names, and do while someone keeps the old one or a pattern matched it. */
function withLists(
  given: string,
  settings: Record<string, unknown>,
  { from, to }: Renaming,
  keepsOld: boolean,
): string {
  let text = given;
  for (const name of ['expand', 'public']) {
    const list = listOf(settings[name], TEXT.read) ?? [];
    const covers = (one: string): boolean =>
      list.includes(one) || (name === 'public' && isPublic(one, list) && !isPublic(one));
    if (list.includes(from) && !keepsOld) text = withValueAt(text, ['dotsops', name, String(list.indexOf(from))], to);
    else if (covers(from) && !covers(to)) text = withItems(text, ['dotsops', name], [to]);
  }
  return text;
}

interface Edit {
  keys: string[];
  value: string;
  /** If not, the name came from the key of its declaration. */
  isThere: boolean;
}

/** For `required`, `files` and `generators`. The last two name values as they are stored, without the prefix. */
function editsOf(settings: Record<string, unknown>, { from, to }: Renaming, prefix = ''): Edit[] {
  const edits: Edit[] = [];
  const put = (keys: string[], value: string, isThere = true): unknown => edits.push({ keys, value, isThere });
  for (const [index, name] of (listOf(settings.required, TEXT.read) ?? []).entries())
    if (name === from) put(['required', String(index)], to);
  const stored = to.slice(prefix.length);
  const isOld = (given: unknown): boolean => prefix + variableName(String(given).trim().split('/')) === from;
  for (const [name, declared] of membersOf(settings.files)) {
    const { from: source, template, path, format, each } = declared;
    if (path !== undefined || format || each) continue;
    if (typeof template === 'string') {
      const filled = template.replace(/\{{4}|\{\{([^{}]*)\}\}/g, (all, inner) =>
        inner && isOld(inner) ? `{{${stored}}}` : all,
      );
      if (filled !== template) put(['files', name, 'template'], filled);
    } else if (isOld(source ?? name)) put(['files', name, 'from'], stored, source !== undefined);
  }
  for (const [name, declared] of membersOf(settings.generators)) {
    const isRandom = declared.random !== undefined;
    const places = isRandom ? [[name]] : membersOf(declared.outputs).map(([output]) => [name, 'outputs', output]);
    for (const keys of places) {
      const output = fieldOf(settings.generators, ...keys);
      const target = fieldOf(output, 'to');
      const isDeployed = fieldOf(output, 'deploy') !== false;
      if (isDeployed && (target ?? isRandom) && isOld(target ?? name))
        put(['generators', ...keys, 'to'], stored, target !== undefined);
    }
  }
  return edits;
}

function stillNeeded(setting: string, { from, to }: Renaming, keeper: Start, owner: Start | undefined): DotsopsError {
  const problem = `${setting} names ${shown(from)}, and holds for`;
  if (keeper.member.folder === owner?.member.folder) {
    const remedy = 'To rename it in every environment, run:';
    const command = ['dotsops', 'rename', from, to];
    return new DotsopsError('INVALID_OPTION', { problem: `${problem} ${keeper.environment} too`, remedy, command });
  }
  return new DotsopsError('INVALID_OPTION', {
    problem: `${problem} the package in ${keeper.member.folder} too`,
    remedy: 'Take it out of that setting, rename it in each package, and then put the new name in.',
  });
}

function membersOf(object: unknown): [string, Record<string, unknown>][] {
  const members = Object.entries(isRecord(object) ? object : {});
  return members.flatMap(([name, member]): [string, Record<string, unknown>][] =>
    isRecord(member) ? [[name, member]] : [],
  );
}
