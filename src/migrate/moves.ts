/** Which plaintext goes into which encrypted file, and the drafting of those files. */
import path from 'node:path';
import { newFile } from '../edit/file/create';
import { openContent, readExisting } from '../edit/file/open';
import { renderFile } from '../edit/file/render';
import { type Imported, type ImportReport, withImported } from '../edit/init/import';
import { encryptedFilesIn } from '../edit/init/references';
import { hasRule } from '../edit/variables/variables';
import { blame, DotsopsError } from '../errors';
import { parseRecipient } from '../keys/kinds';
import { foldName, stackLayers, type Variable } from '../load/names';
import { layersOf } from '../load/pipeline';
import type { Context } from '../load/settings';
import { thisMachine } from '../platform/machine';
import { originOf } from '../platform/paths';
import type { MasterKey } from '../sops/metadata';
import { environmentOf } from '../sources/discovery';
import type { Source } from '../sources/source';
import { runAsync } from '../task';
import type { Draft } from './draft';
import { contentOf, type DotenvPackage } from './packages';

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
  /** The plaintext, merged. */
  content: Imported;
  /** The names that come from `.env`. */
  fromBase: Set<string>;
  /** The package's other encrypted files that the environment loads, as they are before the move. */
  beside: Source[];
}

export interface Moved extends ImportReport {
  move: Move;
  /** Of a new file. */
  recipients: MasterKey[];
  hasRule: boolean;
  /** Names of `.env` that were not asked to be shared, but are in the general file already. */
  inGeneral: string[];
}

/** Development and test are the only environments that `.env` was written for. */
const TAKE_BASE = ['development', 'test'];

export async function movesOf(found: DotenvPackage, sharing: Sharing): Promise<Move[]> {
  const base = contentOf(found, 'usual');
  const isShared = (name: string): boolean => sharing.isAll || sharing.names.includes(name);
  const [shared, unshared] = [base && only(base, isShared), base && only(base, (name) => !isShared(name))];
  const named = found.files.flatMap(({ kind, environment }) => (kind === 'usual' && environment) || []);
  const isDeveloped = base ?? contentOf(found, 'local') ?? contentOf(found, 'local', 'development');
  const environments = new Set([
    ...(shared?.variables.size ? [undefined] : []),
    // Even with nothing in it: a developer's next "set" must not land in the general file.
    ...(isDeveloped ? ['development'] : []),
    ...named,
    // All of it is meant for production too, which doesn't start without a file.
    ...(sharing.isAll && shared?.variables.size ? ['production'] : []),
  ]);
  const stored = await encryptedFilesIn(found.folder);
  return [...environments].map((environment) => {
    const own = environment === undefined ? undefined : contentOf(found, 'usual', environment);
    const beneath = environment === undefined ? shared : TAKE_BASE.includes(environment) ? unshared : undefined;
    const ofEnvironment = (name: string | undefined): Source[] =>
      stored.filter((source) => environmentOf(source.address) === name);
    const [target, ...tied] = ofEnvironment(environment);
    const file = target?.address ?? path.join(found.folder, `secrets${environment ? `.${environment}` : ''}.env`);
    return {
      environment,
      file,
      isNew: target === undefined,
      content: merged([beneath, own].filter((layer) => layer !== undefined)),
      fromBase: new Set([...(beneath?.variables.keys() ?? [])].filter((name) => !own?.variables.has(name))),
      beside: environment === undefined ? tied : [...tied, ...ofEnvironment(undefined)],
    };
  });
}

function only(content: Imported, isWanted: (name: string) => boolean): Imported {
  return { ...content, variables: new Map([...content.variables].filter(([name]) => isWanted(name))) };
}

/** The last wins. */
function merged(layers: Imported[]): Imported {
  return {
    label: layers.flatMap(({ label, variables }) => (variables.size > 0 ? path.basename(label) : [])).join(', '),
    path: undefined,
    isPlaintextFile: true,
    variables: new Map(layers.flatMap(({ variables }) => [...variables])),
    comments: new Map(layers.flatMap(({ comments }) => [...comments].filter(([, lines]) => lines.length > 0))),
    changed: [],
  };
}

export async function draftMove(move: Move, draft: Draft): Promise<Moved> {
  const folder = path.dirname(move.file);
  const isRuled = hasRule(move.file, await draft.writingIn(folder));
  const groups = isRuled || !move.isNew ? undefined : [[parseRecipient('age', await draft.ownRecipient())]];
  const writing: Context = { ...(await draft.writingIn(folder)), judgesClearValues: true };
  // The report says what can't be opened or loaded.
  const context = { ...writing, warn() {} };
  const origin = originOf(move.file, thisMachine());
  if (move.isNew && (await runAsync(draft.machine.files.kind(move.file)))) {
    throw new DotsopsError('NOT_ENCRYPTED', {
      problem: `${origin.label} already exists and is not encrypted, but migrate needs that name for an encrypted file`,
      remedy: 'Rename it, or encrypt it, and try again.',
      path: move.file,
    });
  }
  const file = move.isNew
    ? await newFile(move.file, context, { groups })
    : await openContent(await readExisting(move.file), context);
  try {
    const stored = await storedBeside(move, context);
    const { documents, report } = withImported(file, move.content, stored, context);
    if (move.isNew || report.added.length > 0) {
      draft.put({ path: move.file, bytes: await renderFile(file, documents, writing), expected: file.original });
    }
    const recipients = move.isNew && file.kind === 'sops' ? file.metadata.groups.flat() : [];
    const general = [...stored.values()].filter(({ source }) => source.role === 'general');
    const inGeneral = move.environment === 'development' ? general.map(({ name }) => name) : [];
    return { ...report, inGeneral, move, recipients, hasRule: isRuled };
  } catch (error) {
    throw blame(origin, error);
  }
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
