/** Moves a checkout from dotenv. The whole move is drafted and proved in memory, and only then written. */
import path from 'node:path';
import { encryptedFilesIn, planReferences, type References, withLiteralDollars } from '../edit/init/references';
import { planSettings, type SettingsChange } from '../edit/init/settings';
import { ensureOwnKey } from '../edit/keys/own-key';
import { hiddenFolderNote } from '../edit/variables/extended';
import { DotsopsError, printable, shown } from '../errors';
import type { Context } from '../load/settings';
import { nearestClause } from '../nearest';
import { replaceFiles } from '../platform/replace';
import type { Repository } from '../repository/files';
import { environmentOf } from '../sources/discovery';
import { isLocalName } from '../sources/local';
import { runAsync } from '../task';
import { Draft } from './draft';
import { draftMove, type Move, type Moved, movesOf, type Sharing } from './moves';
import { extendedBy, namesIn, type Unreached, unreachedBy, valuesIn } from './other-folders';
import { contentOf, type DotenvPackage, findPackages } from './packages';
import { type Proof, prove } from './proof';
import { draftRules, type RulesChange } from './rules';

export interface MigrateOptions {
  sharing: Sharing;
  /** Whether values that refer to other names are listed in `expand`. */
  expands: boolean;
}

export interface PackageReport extends DotenvPackage {
  moved: Moved[];
  references: References;
  settings: SettingsChange | undefined;
  proofs: Proof[];
  extended: DotenvPackage[];
  unreached: Unreached[];
  /** What to say if the package's first files hide those of a folder above it. */
  aboutFolderAbove: string[];
}

export interface Migration {
  /** Every folder with a dotenv file, also one that has nothing to move. */
  found: DotenvPackage[];
  packages: PackageReport[];
  rules: RulesChange[];
  draft: Draft;
}

const USUAL_ENVIRONMENTS = ['development', 'test', 'production'];

/** Writes nothing. */
export async function planMigration(
  repository: Repository,
  options: MigrateOptions,
  context: Context,
): Promise<Migration> {
  const found = await findPackages(repository, context);
  checkShared(options.sharing, found);
  const draft = new Draft(context);
  const planned: [DotenvPackage, Move[]][] = [];
  for (const one of found) {
    const moves = await movesOf(one, options.sharing);
    if (moves.length === 0) continue;
    checkDiscovery(await draft.writingIn(one.folder));
    planned.push([one, moves]);
  }
  const made = planned.flatMap(([, moves]) => moves.flatMap(({ file, isNew }) => (isNew ? file : [])));
  const rules = await draftRules(made, repository, draft);
  const packages: PackageReport[] = [];
  for (const [one, moves] of planned) packages.push(await draftPackage(one, moves, found, options, draft));
  // Only now, since a package may extend one that comes after it.
  for (const one of packages) {
    const printed = one.settings?.replacement ? {} : (one.settings?.added ?? {});
    for (const environment of environmentsOf(one))
      one.proofs.push(await prove(one, one.extended, environment, printed, draft));
  }
  return { found, packages, rules, draft };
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
  await replaceFiles(draft.replacements);
}

async function draftPackage(
  found: DotenvPackage,
  moves: Move[],
  all: DotenvPackage[],
  { expands }: MigrateOptions,
  draft: Draft,
): Promise<PackageReport> {
  const { folder } = found;
  const extended = await extendedBy(found, all, draft);
  // Only the names, since an extended folder lists its own templates.
  const inherited = new Map([...namesIn(extended)].map((name) => [name, '']));
  const context = await draft.writingIn(folder);
  const references = await planReferences([...valuesIn([found]), inherited], folder, expands, context);
  const moved: Moved[] = [];
  for (const move of moves) {
    moved.push(await draftMove({ ...move, content: withLiteralDollars(move.content, references) }, draft));
  }
  const existing = await encryptedFilesIn(folder);
  const aboutFolderAbove = existing.length > 0 ? [] : await runAsync(hiddenFolderNote(folder, draft.machine));
  // An environment that has an encrypted file already must keep starting.
  const shared = existing.filter(({ address }) => !(context.settings.local && isLocalName(address)));
  const stored = shared.flatMap(({ address }) => environmentOf(address) ?? []);
  const settings = await planSettings(folder, {
    environments: [...environmentsOf(found), ...stored],
    // It is not inherited, so the root's overrides would not reach the package.
    ...([found, ...extended].some(({ files }) => files.some(({ kind }) => kind === 'local')) && { local: true }),
    expand: references.expand,
    public: references.public,
  });
  if (settings?.replacement) draft.put(settings.replacement);
  const unreached = expands ? unreachedBy(found, extended, all) : [];
  return { ...found, moved, references, settings, proofs: [], extended, unreached, aboutFolderAbove };
}

function environmentsOf({ files }: DotenvPackage): string[] {
  const named = files.flatMap(({ kind, environment }) => (kind === 'usual' && environment) || []);
  return [...new Set([...USUAL_ENVIRONMENTS, ...named])];
}

/** A misspelt name would silently stay out of production. */
function checkShared({ names }: Sharing, packages: DotenvPackage[]): void {
  const known = packages.flatMap((one) => [...(contentOf(one, 'usual')?.variables.keys() ?? [])]);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new DotsopsError('MISSING_VARIABLE', {
    problem: `--shared names ${shown(unknown)}, which no .env has${nearestClause(unknown, known, shown)}`,
    remedy: 'Nothing was changed. Check the name, and try again.',
  });
}

function checkDiscovery({ settings: { locations, pathFrom, project } }: Context): void {
  if (!locations) return;
  const setting =
    pathFrom === 'package.json' ? `"path" in ${printable(path.relative('', project?.path ?? ''))}` : pathFrom;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${setting} names the files to load, so those that migrate makes would not be found`,
    remedy: 'Remove it, or take in each file with: dotsops init --import FILE -f TARGET',
  });
}
