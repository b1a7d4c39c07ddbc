/** Renames a variable in a package's files, templates and settings, and in the packages that load those files too. */
import path from 'node:path';
import { replacementFor } from '../edit/file/change';
import { openContent } from '../edit/file/open';
import { wholeDocuments } from '../edit/file/plaintext';
import { writablePath } from '../edit/variables/files';
import { checkVariable, looksLikeName, unknownVariable } from '../edit/variables/names';
import { secretsOf } from '../edit/variables/variables';
import { amended, blame, DotsopsError, shown } from '../errors';
import { foldName } from '../load/names';
import { isPublic } from '../load/public';
import { templatesAmong } from '../load/references';
import type { Context } from '../load/settings';
import { referencesIn } from '../load/template';
import { relativeLabel } from '../platform/paths';
import type { Replacement } from '../platform/replace';
import { lenderTo } from '../project/environment';
import { allStarts, readCheckout, type Start } from '../repository/checkout';
import type { Source } from '../sources/source';
import { runAsync } from '../task';
import { type Renaming, withRenamed } from './rename-in-file';
import { mayLoad, renamedInSettings } from './rename-in-settings';
import { checkReadable, environmentsHere } from './starts';
import { type Holdings, holdingsReader } from './variables';

export interface RenameRequest extends Renaming {
  environment: string | undefined;
}

/** Writes nothing. */
export async function planRename(request: RenameRequest, context: Context): Promise<Replacement[]> {
  const { from, to, environment } = request;
  checkNewName(to, context);
  const own = await environmentsHere(context, environment === undefined ? undefined : [environment]);
  const all = await runAsync(allStarts(await runAsync(readCheckout(context, { walks: false }))));
  const read = holdingsReader(context);
  const reached = new Map<Start, Holdings>();
  const files = new Map<string, { source: Source; start: Start }>();
  // Whoever else loads a file that changes gets the new name too, in their own files and templates.
  const pending = new Set(own);
  for (const start of pending) {
    checkReadable(start);
    const holdings = await read(start);
    reached.set(start, holdings);
    for (const source of filesToChange(request, holdings, start)) {
      if (files.has(source.address)) continue;
      files.set(source.address, { source, start });
      if (own.includes(start)) checkIsOwn(source, start, request);
      for (const other of loadersOf(source, all)) {
        if (environment !== undefined && !isPartOf(other, environment)) throw sharedFile(source, other, request);
        pending.add(other);
      }
    }
  }
  if (!own.some((start) => holdersOf(from, reached.get(start), start).length > 0))
    throw unknownVariable(
      from,
      own.flatMap((start) => [...(reached.get(start)?.winners.values() ?? [])]),
    );
  for (const [start, holdings] of reached) {
    checkIsFree(request, holdings, start);
    checkStaysPublic(request, holdings, start);
    checkStaysText(request, start);
  }

  const replacements: Replacement[] = [];
  for (const { source, start } of files.values()) {
    const templates = loadersOf(source, [...reached.keys()]).flatMap((one) => one.context.settings.expand ?? []);
    replacements.push(...(await renamedFile(source, request, templates, start.context)));
  }
  const others = all.filter((start) => ![...reached.keys()].some((one) => isSameStart(one, start)));
  for (const other of others) checkIsUntouched(request, other);
  return [...replacements, ...(await renamedInSettings(request, [...reached.keys()], others))];
}

function loadersOf({ address }: Source, starts: Start[]): Start[] {
  return starts.filter(({ sources }) => sources.some((source) => source.address === address));
}

function checkNewName(name: string, { settings: { prefix = '' } }: Context): void {
  checkVariable(name, '');
  if (looksLikeName(name) && name.startsWith(prefix) && name !== prefix) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `the new name must be of letters, digits and _${prefix && `, and start with the prefix ${shown(prefix)}`}`,
    remedy: 'Give a name such as API_TOKEN.',
  });
}

/** Also those whose value another file overrides. */
function holdersOf(name: string, holdings: Holdings | undefined, { context }: Start): Source[] {
  const folded = foldName(name, context.settings.platform);
  return holdings?.layers.flatMap(({ source, variables }) => (variables.has(folded) ? source : [])) ?? [];
}

/** Those that have the name, or a template that refers to it. One that is closed to us is refused if it may. */
function filesToChange({ from }: Renaming, holdings: Holdings, start: Start): Source[] {
  const { expand = [], platform } = start.context.settings;
  const holders = holdersOf(from, holdings, start);
  const withTemplates = holdings.layers.filter(({ source, variables }) =>
    expand.some((name) => {
      const text = variables.get(foldName(name, platform))?.value;
      if (text === undefined) return false;
      return holdings.closed.has(source) ? holders.length > 0 : referencesIn(text).includes(from);
    }),
  );
  const sources = [...new Set([...holders, ...withTemplates.map(({ source }) => source)])];
  for (const source of [...sources, ...holdings.opaque]) {
    const failure = holdings.closed.get(source);
    if (failure) throw amended(failure, { problem: `${failure.problem}, so nothing was renamed` });
  }
  return sources;
}

function checkIsFree({ from, to }: Renaming, holdings: Holdings, start: Start): void {
  const { platform } = start.context.settings;
  const [holder] =
    from !== to && foldName(from, platform) === foldName(to, platform) ? [] : holdersOf(to, holdings, start);
  if (!holder) return;
  throw new DotsopsError('NAME_COLLISION', {
    problem: `${holder.label} has ${shown(to)} already, so nothing was renamed`,
    remedy: 'Choose another name, or remove that variable first with: dotsops unset',
    path: holder.path,
  });
}

/** `expand` and `public` hold in every environment, so listing the new name would change another variable of that name. */
function checkIsUntouched({ from, to }: Renaming, other: Start): void {
  const { expand = [], public: listed } = other.context.settings;
  const becomesTemplate = expand.includes(from) && !expand.includes(to);
  const becomesPublic = isPublic(from, listed) && !isPublic(from) && !isPublic(to, listed);
  if (!(becomesTemplate || becomesPublic) || !mayLoad(to, other)) return;
  throw new DotsopsError('NAME_COLLISION', {
    problem: `${other.environment} has another ${shown(to)}, which would become ${becomesTemplate ? 'a template' : 'public'}, so nothing was renamed`,
    remedy: 'Choose another name.',
  });
}

/** A `$` in a password would become a reference. */
function checkStaysText({ from, to }: Renaming, { context: { settings } }: Start): void {
  if (!settings.expand?.includes(to) || settings.expand.includes(from)) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `"expand" lists ${shown(to)}, so the value of ${shown(from)} would become a template, and nothing was renamed`,
    remedy: `Choose another name, or first take ${shown(to)} out of that list in package.json.`,
  });
}

/** A public template may refer only to public names, and a framework's prefix can't be listed under the new name. */
function checkStaysPublic({ from, to }: Renaming, { winners }: Holdings, { context: { settings } }: Start): void {
  if (!isPublic(from) || isPublic(to, settings.public)) return;
  const template = [...templatesAmong(winners, settings).values()].find(
    ({ name, value }) => isPublic(name, settings.public) && name !== from && referencesIn(value).includes(from),
  );
  if (!template) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `the public ${shown(template.name)} refers to ${shown(from)}, and ${shown(to)} would be a secret, so nothing was renamed`,
    remedy: `If anyone may see it, first list ${shown(to)} under "public" in package.json.`,
  });
}

/** As with `set`, a package doesn't change what it takes from another. */
function checkIsOwn(source: Source, { context }: Start, { from, to, environment }: RenameRequest): void {
  if (source.extension === undefined) return;
  const folder = relativeLabel(path.dirname(source.address), context.machine);
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${source.label} would have to change, and this package only extends it`,
    remedy: `To rename it for every package that does, go to ${folder} and run:`,
    command: ['dotsops', 'rename', from, to, ...(environment === undefined ? [] : ['--env', environment])],
  });
}

/** `test` goes with development while it uses that environment's file. */
function isPartOf(start: Start, environment: string): boolean {
  return [start.environment, lenderTo(start.environment, start.sources)].includes(environment);
}

function sharedFile({ label }: Source, other: Start, { from, to }: Renaming): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: `${label} would have to change, and ${other.environment} loads it too`,
    remedy: 'To rename it in every environment, run:',
    command: ['dotsops', 'rename', from, to],
  });
}

function isSameStart(left: Start, right: Start): boolean {
  return left.environment === right.environment && left.member.folder === right.member.folder;
}

async function renamedFile(
  source: Source,
  renaming: Renaming,
  templates: string[],
  context: Context,
): Promise<Replacement[]> {
  writablePath(source);
  const file = await openContent(source.content, context, { format: context.settings.format });
  try {
    const renamed = withRenamed(secretsOf(file, context), renaming, templates, context.settings);
    if (!renamed) return [];
    const documents = renamed.kind === 'whole' ? wholeDocuments(renamed.bytes) : renamed.documents;
    return [await replacementFor(file, documents, context)];
  } catch (error) {
    throw blame(source, error);
  }
}
