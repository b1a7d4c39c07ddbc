/** Changes an encrypted file: by a function of its documents, at an index, or through its plaintext. */

import { savedText } from '../../bytes';
import { blame, DotsopsError } from '../../errors';
import { parseDotenv } from '../../formats/dotenv/lines';
import type { Context } from '../../load/settings';
import { inTurn, type Replacement, replaceFiles } from '../../platform/replace';
import { DEFAULT_COVERAGE, walk } from '../../sops/coverage';
import { firstDifference } from '../../tree/from-data';
import { type IndexPath, missingIndex, nodeAtIndex, setAtIndex, unsetAtIndex } from '../../tree/index-path';
import { type Mapping, mapping, str, type TreeNode } from '../../tree/tree';
import { ageRecipientsOf } from '../keys/age-recipients';
import { refuseAlteredValues } from './altered-values';
import { warnIfAllClear } from './clear-values';
import { type CreateOptions, newFile, ruleBasis } from './create';
import { type OpenFile, type OpenOptions, openContent, readExisting, readIfThere } from './open';
import { formatPlaintext, parsePlaintext, warnOfDoubts } from './plaintext';
import { changeRFile } from './r-files';
import { renderDocuments, renderFile } from './render';

export interface ChangeOptions extends OpenOptions {
  /** Makes the file if it isn't there. */
  create?: CreateOptions | undefined;
}

/** Gives the new documents, which may be `file.documents` changed in place, or undefined to leave the file alone. */
export type Change = (file: OpenFile) => Mapping[] | undefined | Promise<Mapping[] | undefined>;

type Render = typeof renderFile;

/** `change` runs again on the new content if another writer gets in between. Says whether the file was written. */
export function changeFile(
  path: string,
  context: Context,
  change: Change,
  options: ChangeOptions = {},
  render: Render = renderFile,
): Promise<boolean> {
  return inTurn(path, async () => {
    const content = await (options.create ? readIfThere(path) : readExisting(path));
    const file = await (content ? openContent(content, context, options) : newFile(path, context, options.create));
    try {
      const documents = await change(file);
      return documents !== undefined && (await saveFile(file, documents, context, render));
    } catch (error) {
      throw blame(file.origin, error);
    }
  });
}

/** Fails if the file is no longer as it was opened. Says whether there was anything to write. */
export async function saveFile(
  file: OpenFile,
  documents: Mapping[],
  context: Context,
  render: Render = renderFile,
): Promise<boolean> {
  const replacement = await replacementFor(file, documents, context, render);
  if (file.original && Buffer.compare(file.original, replacement.bytes) === 0) return false;
  await replaceFiles([replacement]);
  return true;
}

/** For `replaceFiles`, which fails if the file or its rule has changed by then. */
export async function replacementFor(
  file: OpenFile,
  documents: Mapping[],
  context: Context,
  render: Render = renderFile,
): Promise<Replacement> {
  const path = file.origin.path ?? file.origin.label;
  const basis = file.basis ?? ruleBasis(path, context, file);
  return { path, bytes: await render(file, documents, context), expected: file.original, basis };
}

/** Says whether the file changed. */
export function setByIndex(
  file: string,
  index: IndexPath,
  value: TreeNode,
  context: Context,
  options: ChangeOptions,
): Promise<boolean> {
  const set = (documents: Mapping[]): Mapping[] => withFirst(documents, (root) => setAtIndex(root, index, value));
  return changeDocuments(file, context, set, options);
}

/** Says whether the file changed. Unless `idempotent`, an index that isn't there is an error. */
export function unsetByIndex(
  file: string,
  index: IndexPath,
  context: Context,
  options: ChangeOptions & { idempotent: boolean },
): Promise<boolean> {
  const unset = (documents: Mapping[]): Mapping[] | undefined => {
    if (nodeAtIndex(documents[0] ?? mapping(), index)) return withFirst(documents, (root) => unsetAtIndex(root, index));
    if (options.idempotent) return undefined;
    throw missingIndex(index);
  };
  return changeDocuments(file, context, unset, options);
}

/** In a file of any store that can be written. */
async function changeDocuments(
  file: string,
  context: Context,
  change: (documents: Mapping[]) => Mapping[] | undefined,
  options: ChangeOptions,
): Promise<boolean> {
  // R's files can't be converted, so with another format they are refused below.
  const inR =
    (options.outputFormat ?? 'yaml') === 'yaml' ? await changeRFile(file, context, change, options) : undefined;
  return inR ?? changeFile(file, context, ({ documents }) => change(documents), options, renderDocuments);
}

function withFirst([first = mapping(), ...others]: Mapping[], change: (root: Mapping) => TreeNode): Mapping[] {
  const changed = change(first);
  // An index has at least one step, so the top stays a mapping.
  return [changed.kind === 'map' ? changed : first, ...others];
}

export interface Draft {
  plaintext: Uint8Array;
  /** Even if the text is left as it is. */
  mustBeSaved?: boolean;
  /** The new content of the encrypted file. */
  encrypt(edited: Uint8Array): Promise<Uint8Array>;
}

export function draftOf(file: OpenFile, context: Context): Draft {
  // Asked now as well, so that nobody types a change that can't be saved.
  if (file.kind === 'age') ageRecipientsOf(file, context);
  const isBlank = file.original === null && file.format === 'yaml';
  const indent = file.kind === 'sops' ? file.indent : undefined;
  const plaintext = isBlank ? new Uint8Array() : formatPlaintext(file.documents, file.format, indent);
  const byLine = file.format === 'dotenv' && !readsBack(plaintext);
  const parse = (edited: Uint8Array): Mapping[] =>
    byLine
      ? parseDotenv(savedText(edited))
      : parsePlaintext(edited, file.format, file.kind === 'sops' ? file.metadata.coverage : undefined);
  const encrypt = async (edited: Uint8Array): Promise<Uint8Array> => {
    // These two can't show a carriage return at the end of a line as part of a value.
    const mayMisread = (file.format === 'ini' || file.format === 'dotenv') && plaintext.includes(CARRIAGE_RETURN);
    const documents = mayMisread ? withUntouched(parse(edited), parse(plaintext), file.documents) : parse(edited);
    if (file.kind === 'sops') refuseAlteredValues(edited, file.format, file.metadata.coverage, plaintext);
    const bytes = await renderDocuments(file, documents, context);
    if (file.kind === 'sops') warnIfAllClear(file, documents, context);
    if (!byLine) warnOfDoubts(edited, file.format, file.origin, context, plaintext);
    return bytes;
  };
  return { plaintext, encrypt };
}

const CARRIAGE_RETURN = 13;

/** Gives each text that reads as it did before the edit its stored value. `shown` is how `stored` read in the editor. */
function withUntouched(edited: Mapping[], shown: Mapping[], stored: Mapping[]): Mapping[] {
  const textsOf = (documents: Mapping[], change: (text: string, aad: string) => string): Mapping[] =>
    walk(documents, DEFAULT_COVERAGE, {
      comment: (comment) => comment,
      scalar: (scalar, { aad }) => (scalar.kind === 'str' ? str(change(scalar.value, aad)) : scalar),
    });
  const lastOf = (documents: Mapping[]): Map<string, string> => {
    const texts = new Map<string, string>();
    textsOf(documents, (text, aad) => {
      texts.set(aad, text);
      return text;
    });
    return texts;
  };
  const [asShown, asStored] = [lastOf(shown), lastOf(stored)];
  return textsOf(edited, (text, aad) => (asShown.get(aad) === text ? (asStored.get(aad) ?? text) : text));
}

/** Two dotenv values with a stray quote each would be read back as one that spans lines. */
function readsBack(plaintext: Uint8Array): boolean {
  try {
    const [read = mapping()] = parsePlaintext(plaintext, 'dotenv');
    const [byLine = mapping()] = parseDotenv(savedText(plaintext));
    return firstDifference(byLine, read) === undefined;
  } catch (error) {
    if (error instanceof DotsopsError) return false;
    throw error;
  }
}
