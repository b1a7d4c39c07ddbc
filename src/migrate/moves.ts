/** Which plaintext goes into which encrypted file, and the drafting of those files. */
import path from 'node:path';
import { newFile } from '../edit/file/create';
import { DOTENVX_CIPHERTEXT } from '../edit/file/doubts';
import { type OpenFile, openContent, readExisting } from '../edit/file/open';
import { renderFile } from '../edit/file/render';
import type { Assignment } from '../edit/init/expansions';
import { type Imported, withImported } from '../edit/init/import';
import { hasRule } from '../edit/variables/variables';
import { blame, DotsopsError, expected } from '../errors';
import { parseRecipient } from '../keys/kinds';
import { foldName, stackLayers, type Variable } from '../load/names';
import { layersOf } from '../load/pipeline';
import type { Context } from '../load/settings';
import { thisMachine } from '../platform/machine';
import { originOf } from '../platform/paths';
import { isForDevelopers } from '../project/environment';
import { environmentOf } from '../project/file-names';
import type { MasterKey } from '../sops/metadata';
import type { Source } from '../sources/source';
import { runAsync } from '../task';
import type { Draft } from './draft';
import { type DotenvPackage, isMoved, isSharedLink, type Plaintext, readsLocal } from './packages';

/** The names of `.env` that are for every environment. */
export interface Sharing {
  isAll: boolean;
  names: string[];
}

export interface Move {
  /** Undefined for the general file. */
  environment: string | undefined;
  file: string;
  isNew: boolean;
  /** The plaintexts that give it a value, the winner last. */
  from: Plaintext[];
  assignments: Assignment[];
  /** The names that come from `.env`. */
  fromBase: Set<string>;
  /** The package's other encrypted files that the environment loads, as they are before the move. */
  beside: Source[];
}

export interface Moved {
  move: Move;
  added: string[];
  /** Names that are not stored yet, and that only dotenvx can decrypt. With any, nothing is drafted. */
  sealed: string[];
  /** Of a new file. */
  recipients: MasterKey[];
  hasRule: boolean;
  /** Names of `.env` that were not asked to be shared, but are in the general file already. */
  inGeneral: string[];
}

export function isSealed({ value }: Assignment): boolean {
  return DOTENVX_CIPHERTEXT.test(value);
}

/** The package's own files for an environment, or with undefined those for all. The winner is last. */
export function plaintextsFor(found: DotenvPackage, environment: string | undefined): Plaintext[] {
  const files = found.files.filter((file) => isMoved(file) && !isSharedLink(file, found));
  // They are sorted by name, and .env outranks .env.defaults.
  return files.filter((file) => file.environment === environment).reverse();
}

export function assignmentsOf(files: Plaintext[]): Assignment[] {
  const all = files.flatMap(({ content }) => content?.dotenv.assignments ?? []);
  return [...new Map(all.map((one) => [one.name, one])).values()];
}

/** `stored` are the package's encrypted files. */
export function movesOf(found: DotenvPackage, stored: Source[], sharing: Sharing): Move[] {
  const bases = plaintextsFor(found, undefined);
  const base = assignmentsOf(bases);
  const isShared = (one: Assignment): boolean => !isSealed(one) && (sharing.isAll || sharing.names.includes(one.name));
  const [shared, unshared] = [base.filter(isShared), base.filter((one) => !isShared(one))];
  const named = found.files.flatMap((file) => (isMoved(file) && !isSharedLink(file, found) && file.environment) || []);
  const environments = new Set([
    ...(shared.length > 0 ? [undefined] : []),
    // Even with nothing in it, since a start needs a file.
    ...(bases.length > 0 || (readsLocal(found) && found.shares.length === 0) ? ['development'] : []),
    ...named,
    // All of it is meant for production too, which doesn't start without a file.
    ...(sharing.isAll && shared.length > 0 ? ['production'] : []),
  ]);
  const storedFor = (name: string | undefined): Source[] =>
    stored.filter(({ address }) => environmentOf(address) === name);
  return [...environments].map((environment) => {
    const files = environment === undefined ? [] : plaintextsFor(found, environment);
    const own = assignmentsOf(files);
    // `.env` was written for developers, and for no other environment.
    const beneath = environment === undefined ? shared : isForDevelopers(environment) ? unshared : [];
    const fromBase = new Set(beneath.map(({ name }) => name));
    for (const { name } of own) fromBase.delete(name);
    const [target, ...tied] = storedFor(environment);
    return {
      environment,
      file: target?.address ?? path.join(found.folder, `secrets${environment ? `.${environment}` : ''}.env`),
      isNew: target === undefined,
      from: [...(fromBase.size > 0 ? bases : []), ...files],
      assignments: [...new Map([...beneath, ...own].map((one) => [one.name, one])).values()],
      fromBase,
      beside: environment === undefined ? tied : [...tied, ...storedFor(undefined)],
    };
  });
}

/** `spell` gives each value as it is to be stored. Undefined if the user can't open a file, which the proof then reports. */
export async function draftMove(
  move: Move,
  spell: (one: Assignment) => string,
  writing: Context,
  draft: Draft,
): Promise<Moved | undefined> {
  const origin = originOf(move.file, thisMachine());
  if (move.isNew && (await runAsync(draft.machine.files.kind(move.file)))) {
    throw new DotsopsError('NOT_ENCRYPTED', {
      problem: `${origin.label} already exists and is not encrypted, but migrate needs that name for an encrypted file`,
      remedy: 'Rename it, or encrypt it, and try again.',
      path: move.file,
    });
  }
  const isRuled = hasRule(move.file, writing);
  const groups = isRuled || !move.isNew ? undefined : [[parseRecipient('age', await draft.ownRecipient())]];
  // The report says what can't be opened or loaded.
  const context = { ...writing, warn() {} };
  let file: OpenFile;
  let stored: Map<string, Variable>;
  try {
    stored = await storedBeside(move, context);
    file = move.isNew
      ? await newFile(move.file, context, { groups, mayBeClosed: true })
      : await openContent(await readExisting(move.file), context);
  } catch (error) {
    if (expected(error).code === 'NO_KEY') return undefined;
    throw error;
  }
  try {
    const { documents, report } = withImported(file, importOf(move, spell), stored, context);
    const { added } = report;
    const sealed = move.assignments.flatMap((one) => (isSealed(one) && added.includes(one.name) ? one.name : []));
    if (sealed.length === 0 && (move.isNew || added.length > 0)) {
      draft.put({ path: move.file, bytes: await renderFile(file, documents, writing), expected: file.original });
    }
    const recipients = move.isNew && file.kind === 'sops' ? file.metadata.groups.flat() : [];
    const general = [...stored.values()].filter(({ source }) => source.role === 'general');
    const inGeneral = move.environment === 'development' ? general.map(({ name }) => name) : [];
    return { move, added, sealed, inGeneral, recipients, hasRule: isRuled };
  } catch (error) {
    throw blame(origin, error);
  }
}

function importOf({ from, assignments }: Move, spell: (one: Assignment) => string): Imported {
  return {
    label: from.map((file) => path.basename(file.path)).join(', '),
    path: undefined,
    isPlaintextFile: true,
    variables: new Map(assignments.map((one) => [one.name, spell(one)])),
    comments: new Map(
      from.flatMap(({ content }) => [...(content?.comments ?? [])].filter(([, lines]) => lines.length > 0)),
    ),
    changed: [],
  };
}

/** The values that the move must not hide. An environment's own plaintext may override a general one, but `.env` may not. */
async function storedBeside({ beside, environment, fromBase }: Move, context: Context): Promise<Map<string, Variable>> {
  const { platform } = context.machine;
  const needed = beside.filter((source) => fromBase.size > 0 || environmentOf(source.address) === environment);
  const general = new Set([...fromBase].map((name) => foldName(name, platform)));
  const stored = stackLayers(await runAsync(layersOf(needed, context)));
  return new Map(
    [...stored].filter(([name, { source }]) => general.has(name) || environmentOf(source.address) === environment),
  );
}
