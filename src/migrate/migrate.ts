/** Moves a checkout from dotenv. The whole move is drafted and proved in memory, and only then written. */
import path from 'node:path';
import { someNames } from '../edit/file/doubts';
import { pipeFromDotenvx } from '../edit/init/import';
import { encryptedFilesIn, planReferences, type References, type Syntax, spelt } from '../edit/init/references';
import { firstList, planSettings, type SettingsChange, storedSettings } from '../edit/init/settings';
import { isInCode } from '../edit/init/tools';
import { ensureOwnKey } from '../edit/keys/own-key';
import { asShellWord, DotsopsError, printable, shown } from '../errors';
import type { Context, Settings } from '../load/settings';
import { nearestClause } from '../nearest';
import { ancestry } from '../platform/paths';
import { replaceFiles } from '../platform/replace';
import { environmentOf } from '../project/file-names';
import { readCheckout } from '../repository/checkout';
import { pathsIn, type Repository } from '../repository/files';
import type { Source } from '../sources/source';
import { runAsync, runSync } from '../task';
import { Draft } from './draft';
import {
  assignmentsOf,
  draftMove,
  isSealed,
  type Move,
  type Moved,
  movesOf,
  plaintextsFor,
  type Sharing,
} from './moves';
import { type DotenvPackage, findPackages, isSharedLink, namesIn, readsLocal } from './packages';
import { type Proof, prove } from './proof';
import { draftRules, type RulesChange } from './rules';

export interface MigrateOptions {
  sharing: Sharing;
  /** Whether values that refer to other names are listed in `expand`. */
  expands: boolean;
  progress(step: string, done: number, total: number): void;
}

interface Planned extends DotenvPackage {
  moves: Move[];
  /** The packages that it extends, the winner first. */
  extended: DotenvPackage[];
  /** The packages in the folders above it that it doesn't extend, the nearest first. */
  above: DotenvPackage[];
  syntax: Syntax;
  references: References;
  settings: SettingsChange | undefined;
  /** Those that it will start in. */
  environments: string[];
  /** Those that are added to a list which the user wrote. */
  unlisted: string[];
  /** A folder above whose encrypted files it finds today, and that its first files would hide. */
  hidden: string | undefined;
  /** One of those `above`, if its code names a dotenv file up there. */
  namedInCode: string | undefined;
  /** Folders inside it with only general files, which inherit its first list and then need production's file. */
  stranded: string[];
}

export interface PackageReport extends Planned {
  moved: Moved[];
  proofs: Proof[];
}

export interface Migration {
  /** Of the whole checkout. */
  paths: string[];
  /** Every folder with a dotenv file, also one that has nothing to move. */
  found: DotenvPackage[];
  packages: PackageReport[];
  rules: RulesChange[];
  draft: Draft;
}

/** What is known before anything is drafted. */
interface Stock {
  found: Map<string, DotenvPackage>;
  /** The encrypted files, by folder. */
  stored: Map<string, Source[]>;
}

/** Writes nothing. */
export async function planMigration(
  repository: Repository,
  options: MigrateOptions,
  context: Context,
): Promise<Migration> {
  const paths = pathsIn(repository);
  const found = await findPackages(paths);
  checkShared(options.sharing, found);
  const draft = new Draft(context);
  const stock: Stock = { found: new Map(found.map((one) => [one.folder, one])), stored: new Map() };
  const members = found.length > 0 ? (await runAsync(readCheckout(context))).members : [];
  for (const folder of new Set([...found, ...members].map((one) => one.folder))) {
    const sources = runSync(encryptedFilesIn(folder, await draft.writingIn(folder)));
    if (sources.length > 0) stock.stored.set(folder, sources);
  }
  // All settings come first, since they say how a value is spelt, and a package may extend one that comes after it.
  const planned: Planned[] = [];
  for (const one of found) {
    const moves = movesOf(one, stock.stored.get(one.folder) ?? [], options.sharing);
    if (moves.length + one.shares.length > 0) planned.push(await draftSettings(one, moves, stock, options, draft));
  }
  const made = planned.flatMap(({ moves }) => moves.flatMap(({ file, isNew }) => (isNew ? file : [])));
  const rules = await draftRules(made, repository, paths, draft);
  const packages: PackageReport[] = [];
  for (const one of planned) {
    options.progress('Encrypting', packages.length, planned.length);
    packages.push({ ...one, moved: await draftFiles(one, draft), proofs: [] });
  }
  const moved = packages.flatMap((one) => one.moved);
  checkSealed(moved);
  const added = new Map(moved.map(({ move, added }) => [move.file, added]));
  for (const [index, one] of packages.entries()) {
    options.progress('Comparing', index, packages.length);
    const printed = one.settings?.replacement ? {} : (one.settings?.added ?? {});
    for (const environment of one.environments)
      one.proofs.push(await prove({ ...one, printed, added }, environment, draft));
  }
  return { paths, found, packages, rules, draft };
}

/** `tell` is given the file of a new key at once, so that a later failure doesn't hide it. */
export async function applyMigration(
  { draft }: Migration,
  context: Context,
  tell: (keyFile: string) => void,
): Promise<void> {
  if (draft.key) {
    const { recipient, madeIn } = await ensureOwnKey(context, draft.key);
    if (madeIn !== undefined) tell(madeIn);
    if (recipient !== draft.key.recipient) {
      throw new DotsopsError('WRITE_FAILED', {
        problem: 'something else made your key meanwhile, so nothing was moved',
        remedy: 'Try again.',
      });
    }
  }
  await replaceFiles(draft.replacements, 'migrate');
}

async function draftSettings(
  one: DotenvPackage,
  moves: Move[],
  { found, stored }: Stock,
  { expands }: MigrateOptions,
  draft: Draft,
): Promise<Planned> {
  const { folder, shares, tool } = one;
  const context = await draft.writingIn(folder);
  checkDiscovery(context.settings);
  const current = await storedSettings(folder, draft.machine);
  const folders = [...new Set([...(current.folders ?? []).slice(1).map((other) => other.path), ...shares])];
  const extended = folders.flatMap((other) => found.get(other) ?? []);
  const above = ancestry(folder)
    .slice(1)
    .flatMap((other) => (folders.includes(other) ? [] : (found.get(other) ?? [])));
  const syntax = { tool: expands ? tool : undefined, defined: namesIn([one, ...extended, ...above]) };
  // Packages inside this one inherit its settings, so those must suit their files too.
  const affected = [...stored].flatMap(([other, sources]) =>
    folders.includes(other) || ancestry(other).includes(folder) ? sources : [],
  );
  const own = one.files
    .filter((file) => !isSharedLink(file, one))
    .flatMap(({ content }) => content?.dotenv.assignments ?? []);
  const references = await planReferences(own, syntax, current, affected, context);

  const existing = stored.get(folder) ?? [];
  const needed = [
    ...moves.flatMap(({ environment }) => environment ?? []),
    // An environment that has an encrypted file already must keep starting.
    ...(current.environments ? [] : existing.flatMap(({ address }) => environmentOf(address) ?? [])),
  ];
  const settings = await planSettings(
    folder,
    {
      environments: current.environments ? needed : firstList(needed),
      ...(affected.length === 0 && { quoting: 'standard' }),
      ...(shares.length > 0 && {
        extends: shares.map((other) => path.relative(folder, other).replaceAll(path.sep, '/')),
      }),
      // It is not inherited, so the root's overrides would not reach the package.
      ...([one, ...extended.filter((other) => !shares.includes(other.folder))].some(readsLocal) && { local: true }),
      expand: references.expand,
      public: references.public,
    },
    draft.machine,
  );
  if (settings?.replacement) draft.put(settings.replacement);
  const isWritten = settings?.added.environments && (await storedSettings(folder)).environments;
  const usual = firstList([]).filter((name) => current.environments?.includes(name) ?? true);
  const linked = one.files.flatMap((file) => (isSharedLink(file, one) && file.environment) || []);
  const isFirst = existing.length === 0 && shares.length === 0;
  return {
    ...one,
    moves,
    extended,
    above,
    syntax,
    references,
    settings,
    environments: [...new Set([...usual, ...moves.flatMap(({ environment }) => environment ?? []), ...linked])],
    unlisted: isWritten ? (settings.added.environments ?? []) : [],
    hidden: isFirst && !current.folders ? ancestry(folder).find((other) => stored.has(other)) : undefined,
    namedInCode:
      above[0] && folders.length === 0 && isInCode(folder, /\.\.\/\.env\b|['"]\.\.['"], *['"]\.env\b/)
        ? above[0].folder
        : undefined,
    stranded: [...stored].flatMap(([other, sources]) => {
      const isInside = other !== folder && ancestry(other).includes(folder) && !found.has(other);
      return isInside && !current.environments && sources.every(({ role }) => role === 'general') ? other : [];
    }),
  };
}

async function draftFiles(one: Planned, draft: Draft): Promise<Moved[]> {
  const { expand = [] } = await storedSettings(one.folder, draft.machine);
  const listed = [...expand, ...one.references.expand];
  const context = await draft.writingIn(one.folder);
  const moved: Moved[] = [];
  for (const move of one.moves) {
    // A name that some file gave must not silently become empty, so a start without it is refused.
    const given = namesIn([
      {
        ...one,
        files: one.files.filter(
          ({ kind, environment }) => kind !== 'local' && (environment ?? move.environment) === move.environment,
        ),
      },
      ...one.extended,
      ...one.above,
    ]);
    const result = await draftMove(
      move,
      (typed) => spelt(typed, one.syntax, listed, (name) => !given.has(name)),
      context,
      draft,
    );
    if (result) moved.push(result);
  }
  return moved;
}

function checkSealed(moved: Moved[]): void {
  const waiting = moved.filter(({ sealed }) => sealed.length > 0);
  if (waiting.length === 0) return;
  const commands = waiting.map(({ move: { file, from, environment = 'development' } }) => {
    const folder = path.relative('', path.dirname(file));
    const line = pipeFromDotenvx(
      from.map((one) => path.basename(one.path)),
      ['--env', environment],
    );
    return folder ? `(cd ${asShellWord(folder)} && ${line})` : line;
  });
  throw new DotsopsError('INVALID_VALUE', {
    problem: `only dotenvx can decrypt ${someNames([...new Set(waiting.flatMap(({ sealed }) => sealed))])}`,
    details: commands,
    remedy: 'Each of these takes in one environment, with no plaintext on disk. Then finish with:',
    command: ['dotsops', 'migrate'],
  });
}

/** A misspelt name would silently stay out of production. */
function checkShared({ names }: Sharing, packages: DotenvPackage[]): void {
  const known = packages.flatMap((one) =>
    assignmentsOf(plaintextsFor(one, undefined)).flatMap((typed) => (isSealed(typed) ? [] : typed.name)),
  );
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new DotsopsError('MISSING_VARIABLE', {
    problem: `--shared names ${shown(unknown)}, which no .env has in plaintext${nearestClause(unknown, known, shown)}`,
    remedy: 'Check the name, and try again.',
  });
}

function checkDiscovery({ locations, pathFrom, project }: Settings): void {
  if (!locations) return;
  const setting =
    pathFrom === 'package.json' ? `"path" in ${printable(path.relative('', project?.path ?? ''))}` : pathFrom;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${setting} names the files to load, so those that migrate makes would not be found`,
    remedy: 'Remove it, or take in each file with: dotsops init --import FILE -f TARGET',
  });
}
