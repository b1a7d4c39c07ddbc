/** git's merge driver. The result goes where our side was, and is either the whole merge or conflict markers. */
import { armor } from '../../age/armor';
import { fromUtf8 } from '../../bytes';
import { type OpenFile, openContent, readExisting } from '../../edit/file/open';
import { renderFile } from '../../edit/file/render';
import { amended, DotsopsError, expected, headlineOf, shown } from '../../errors';
import { keysNotIn, listed } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { tryGit } from '../../platform/git';
import { thisMachine } from '../../platform/machine';
import { originOf } from '../../platform/paths';
import { replaceFiles } from '../../platform/replace';
import { sopsFileOf } from '../../sops/file';
import { leavesOf } from '../../sops/outline';
import { type Content, contentOf } from '../../sources/source';
import { storeOf } from '../../sources/stores';
import { type Ancestor, laidBare, loadFault, mergeContents, type OpenSides } from './contents';
import { asSopsSides, sideWithKeys, underOneKey } from './keys';
import { bringsValues, removedReaders } from './removed';
import { aroundFiles, mapThree, markerLine, sidesOf, type Three } from './sides';
import { Fingerprints } from './trees';
import { unlistedReaders } from './unlisted';

export interface MergeOutcome {
  isClean: boolean;
  /** Lines for the user. They name secrets, and never hold one. */
  report: string[];
}

/** `file` is the path that the result will have. The context is made late, since that too may fail. */
export async function mergeFiles(
  paths: Three<string>,
  file: string,
  makeContext: () => Promise<Context>,
): Promise<MergeOutcome> {
  const origin = originOf(file, thisMachine());
  const [base, ours, theirs] = [
    await readExisting(paths.base),
    await readExisting(paths.ours),
    await readExisting(paths.theirs),
  ];
  const contents = mapThree({ base, ours, theirs }, (content) => ({ ...content, origin }));
  if (Object.values(contents).every(isPlaintext)) return mergePlaintext(paths);
  // The markers go in first, so that even a merge that is killed leaves no file that has lost a side.
  await replaceFiles([{ path: paths.ours, bytes: fromUtf8(aroundFiles(mapThree(contents, asText))) }]);
  try {
    const context = await makeContext();
    const merged = await mergeSides(await openSides(contents, context), context);
    if (merged.bytes) await replaceFiles([{ path: paths.ours, bytes: merged.bytes }]);
    return { isClean: merged.bytes !== undefined, report: merged.report };
  } catch (error) {
    if (!(error instanceof DotsopsError)) throw error;
    const names = differingNames(contents).map((name) => `  ${shown(name)}`);
    const differences = names.length > 0 ? ['The ciphertext of the two sides differs in:', ...names] : [];
    return {
      isClean: false,
      report: [`${origin.label} can't be merged [${error.code}]: ${error.message}`, ...differences],
    };
  }
}

function isPlaintext(content: Content): boolean {
  try {
    return storeOf(content) === undefined;
  } catch {
    return false;
  }
}

/** The patterns in .gitattributes also match files such as .env.example. */
function mergePlaintext({ base, ours, theirs }: Three<string>): MergeOutcome {
  const args = ['merge-file', '-L', 'ours', '-L', 'base', '-L', 'theirs', '--', ours, base, theirs];
  return { isClean: tryGit('.', args)?.status === 0, report: [] };
}

function asText({ bytes, text }: Content): string {
  return text === '' && bytes.length > 3 ? armor(bytes) : text;
}

async function openSides(contents: Three<Content>, context: Context): Promise<OpenSides> {
  return {
    ours: await openSide(contents.ours, 'our side', context),
    theirs: await openSide(contents.theirs, 'their side', context),
    ...(await openBase(contents.base, context)),
  };
}

export async function openBase(content: Content, context: Context): Promise<Pick<OpenSides, 'base' | 'ancestor'>> {
  const ancestor = await openAncestor(content, context);
  return { base: withKeysOf(ancestor), ancestor };
}

async function openAncestor(content: Content, context: Context): Promise<Ancestor> {
  if (content.bytes.length === 0) return undefined;
  if (markerLine(content.text) === undefined) return openSide(content, 'the base', context);
  const { areWhole, base, ours, theirs } = sidesOf(content.text);
  if (!areWhole) return { kind: 'unknown' };
  const open = (text: string): Promise<Ancestor> => openAncestor(contentOf(fromUtf8(text), content.origin), context);
  return { kind: 'conflict', base: await open(base), ours: await open(ours), theirs: await open(theirs) };
}

/** The version whose keys an ancestor has, if that is settled. */
function withKeysOf(ancestor: Ancestor): OpenFile | undefined {
  if (ancestor?.kind === 'unknown') return undefined;
  if (ancestor?.kind !== 'conflict') return ancestor;
  const { base, ours, theirs } = mapThree(ancestor, withKeysOf);
  const sides = ours && theirs && asSopsSides({ base, ours, theirs });
  return sides && sideWithKeys(sides);
}

/** Decrypts and verifies one version. A failure says which it was. */
export async function openSide(content: Content, side: string, context: Context): Promise<OpenFile> {
  try {
    return await openContent(content, context);
  } catch (error) {
    const cause = expected(error);
    throw amended(cause, { subject: undefined, problem: `on ${side}, ${headlineOf(cause)}` });
  }
}

async function mergeSides(sides: OpenSides, context: Context): Promise<{ bytes?: Uint8Array; report: string[] }> {
  const { label } = sides.ours.origin;
  const { documents, conflicts } = mergeContents(sides, 'ours');
  const sopsSides = asSopsSides(sides);
  const taken = sopsSides && sideWithKeys(sopsSides);
  const keyed = sopsSides && (taken ?? (await underOneKey(sopsSides, context)));
  const fault = conflicts.length === 0 ? loadFault(documents, sides, context) : undefined;
  const removed = taken
    ? removedReaders(documents, taken, taken === sopsSides.ours ? sopsSides.theirs : sopsSides.ours)
    : [];
  const unlisted = keyed && bringsValues(documents, keyed) ? unlistedReaders(keyed, sopsSides, context) : [];
  const reasons = [
    ...listed(removed, '').map((reader) => `one side had removed ${reader}, who could read its new values`),
    ...listed(keysNotIn(unlisted, removed), '').map(
      (reader) => `its rule in .sops.yaml doesn't list ${reader}, who could read its new values`,
    ),
    ...(fault ? [`the merged file would not load: ${fault.problem}`, ...(fault.details ?? [])] : []),
    ...conflicts.map((name) => `both sides changed ${shown(name)}`),
    ...(keyed ? [] : ['both sides changed the data key, the recipients or what is encrypted']),
    ...(keyed ? laidBare(documents, keyed.metadata.coverage, sides) : []).map(
      (name) => `the merge would leave ${shown(name)} unencrypted`,
    ),
  ];
  if (!keyed || reasons.length > 0)
    return { report: [`${label} has a conflict:`, ...reasons.map((reason) => `  ${reason}`)] };
  const [now, before] = [keyed.metadata.groups.flat(), sopsSides.ours.metadata.groups.flat()];
  const changes = [...listed(keysNotIn(now, before), '+ '), ...listed(keysNotIn(before, now), '- ')];
  const report = changes.length > 0 ? [`${label} takes the other side's change to who can read it:`, ...changes] : [];
  // The readers were checked above: the .sops.yaml on disk, which a write goes by, is not yet merged.
  return { bytes: await renderFile({ ...keyed, stored: documents }, documents, { ...context, warn() {} }), report };
}

/** What can be told without a key. */
function differingNames({ ours, theirs }: Three<Content>): string[] {
  const prints = new Fingerprints();
  const [left = new Map(), right = new Map()] = [ours, theirs].map((content) => {
    try {
      const leaves = leavesOf(sopsFileOf(content.text)?.documents ?? []).filter(({ node }) => node.kind !== 'comment');
      return new Map(leaves.map(({ path, node }) => [path.join('/'), prints.of(node)]));
    } catch {
      return new Map<string, number>();
    }
  });
  return [...new Set([...left.keys(), ...right.keys()])].filter((name) => left.get(name) !== right.get(name));
}
