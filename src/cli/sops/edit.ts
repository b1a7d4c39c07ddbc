/** `edit`: the user changes a plaintext in their editor, until it can be encrypted. */
import crypto from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import tty from 'node:tty';
import util from 'node:util';
import { savedText } from '../../bytes';
import { type Draft, draftOf } from '../../edit/file/change';
import { newAgeFile, newFile, ruleBasis } from '../../edit/file/create';
import { NEW_R_FILES } from '../../edit/file/new-r-files';
import { type OpenFile, openContent, readExisting, readIfThere } from '../../edit/file/open';
import { formatOfPlaintext } from '../../edit/file/plaintext';
import { openRFile } from '../../edit/file/r-files';
import { amended, blame, DotsopsError, type ErrorCode, expected, printable, systemCode } from '../../errors';
import type { Context } from '../../load/settings';
import { statsOf } from '../../platform/descriptors';
import { runProgram } from '../../platform/foreground';
import { commandWords, findProgram, searchingOnlyPath } from '../../platform/launch';
import { withPrivateFolder } from '../../platform/private-folder';
import {
  checkWritable,
  type Replacement,
  replaceFiles,
  wasChangedMeanwhile,
  writeFailed,
} from '../../platform/replace';
import { askTerminal } from '../../platform/terminal';
import type { Content } from '../../sources/source';
import { runAsync } from '../../task';
import { openConflict } from '../../team/merge/conflict';
import { usageError } from '../arguments';
import { command, type Flags, type FlagValues } from '../command';
import { afterNewFile } from '../commands/init';
import { say, sayFailure } from '../output';
import {
  COMMON_FLAGS,
  CREATE_FLAGS,
  changeOptionsOf,
  createOptionsOf,
  formatFlag,
  LAYOUT_FLAGS,
  MAC_FLAG,
  sopsContext,
} from './flags';
import { STATUS, statuses, withStatus } from './statuses';
import { noFile, readStdin } from './transfer';

const STORE_NAMES = [...NEW_R_FILES.keys()].join(' or ');
const FLAGS = {
  store: { value: 'NAME', help: `Make the new file for an R package: ${STORE_NAMES}` },
  ...CREATE_FLAGS,
  ...LAYOUT_FLAGS,
  ...MAC_FLAG,
  ...COMMON_FLAGS,
} as const satisfies Flags;
type EditFlags = FlagValues<typeof FLAGS>;

export const sopsEdit = command({
  name: 'edit',
  usage: 'FILE',
  takesFile: true,
  details:
    'The editor is SOPS_EDITOR or EDITOR. Recipients and rules among the flags apply to a new file.\n' +
    'It also takes whole age files, which are written for the recipients of their rule in .sops.yaml.',
  examples: ['dotsops edit secrets.yaml', 'EDITOR="code --wait" dotsops secrets.yaml'],
  words: [0, 1],
  flags: FLAGS,
  statusOf: statuses(),
  async run({ flags, words: [file] }) {
    if (file === undefined) throw noFile('edit');
    const context = await sopsContext(flags, file);
    const first = await versionOf(file, flags, context);
    await checkWritable(file).catch((error) => Promise.reject(withStatus(STATUS.unwritable, error)));
    let latest = first;
    const encrypt = async (edited: Uint8Array): Promise<Uint8Array> => {
      // Someone may have changed who reads the file while the editor was open.
      latest = (await versionOf(file, flags, context, latest).catch((error) => void expected(error))) ?? latest;
      return latest.draft.encrypt(edited);
    };
    const draft = { ...first.draft, encrypt };
    const piped = await pipedText();
    const name = path.basename(file).replace(/(?<=[^.])\.age$/, '');
    const bytes = await (piped ? replaceDraft(draft, piped) : editDraft(draft, name));
    if (!bytes) {
      say('File has not changed, exiting.');
      return STATUS.unchanged;
    }
    // If only its keys have changed, the edit still applies.
    const { original } = Buffer.compare(first.draft.plaintext, latest.draft.plaintext) === 0 ? latest : first;
    await save({ path: file, bytes, expected: original, basis: latest.basis });
    return original || flags.store ? undefined : afterNewFile(file);
  },
});

interface Version extends Pick<Replacement, 'basis'> {
  /** Null for a new file. */
  original: Uint8Array | null;
  draft: Draft;
}

/** The file as it is now. The draft of `known` serves while it holds, so that no key is asked for twice. */
async function versionOf(file: string, flags: EditFlags, context: Context, known?: Version): Promise<Version> {
  const basis = ruleBasis(file, context, flags);
  const content = await readIfThere(file);
  const original = content?.bytes ?? null;
  const holds =
    util.isDeepStrictEqual(original, known?.original) && (content || util.isDeepStrictEqual(basis, known?.basis));
  return { original, basis, draft: known && holds ? known.draft : await draftFor(file, content, flags, context) };
}

async function draftFor(
  name: string,
  content: Content | undefined,
  flags: EditFlags,
  context: Context,
): Promise<Draft> {
  if (flags.store !== undefined) {
    const start = NEW_R_FILES.get(flags.store);
    if (!start) throw usageError(`--store takes ${STORE_NAMES}`, 'edit');
    if (content) throw usageError(`--store makes a new file, and ${printable(name)} exists; edit it without`, 'edit');
    return start(name, context, createOptionsOf(flags, 'yaml'), say);
  }
  if (!content) return draftOf(await blankFile(name, flags, context), context);
  try {
    const inR = await openRFile(content, context, flags);
    return inR ?? draftOf(await openContent(content, context, changeOptionsOf(flags)), context);
  } catch (error) {
    if (error instanceof DotsopsError && error.code === 'MERGE_CONFLICT') return conflictDraft(content, flags, context);
    throw blame(content.origin, error);
  }
}

async function conflictDraft(content: Content, flags: EditFlags, context: Context): Promise<Draft> {
  const { file, plaintext, checkResolved } = await openConflict(content, context, flags);
  const draft = draftOf(file, context);
  const encrypt = async (edited: Uint8Array): Promise<Uint8Array> => {
    checkResolved(edited);
    return draft.encrypt(edited);
  };
  // A conflict over keys alone shows no markers, and is settled by saving.
  return { plaintext, encrypt, mustBeSaved: true };
}

async function blankFile(name: string, flags: EditFlags, context: Context): Promise<OpenFile> {
  const given = formatFlag(flags['output-type']) ?? formatFlag(flags['input-type']);
  const options = createOptionsOf(flags, given ?? formatOfPlaintext(name));
  return name.endsWith('.age') && !given ? newAgeFile(name, context, options) : newFile(name, context, options);
}

/** If the file can't be written, or someone else changed it meanwhile, the edit is kept elsewhere, encrypted. */
async function save(replacement: Replacement): Promise<void> {
  const { path: file, bytes } = replacement;
  try {
    await replaceFiles([replacement]);
  } catch (error) {
    const cause = expected(error);
    const copy = await keepCopy(file, bytes);
    if (copy === undefined)
      throw amended(cause, {
        details: ['No copy of your version could be written either.'],
        status: STATUS.unwritable,
      });
    const kept = `Your version is kept, encrypted, in ${printable(copy)}.`;
    if (!wasChangedMeanwhile(cause))
      throw amended(cause, { remedy: `${cause.remedy} ${kept} Then move it into place.`, status: STATUS.unwritable });
    throw new DotsopsError('WRITE_FAILED', {
      problem: `${printable(file)} was changed while you were editing, and is left so`,
      remedy: `${kept} Carry your changes over, then remove it.`,
      path: path.resolve(file),
    });
  }
}

/** Gives the copy's path, or undefined if no folder takes it. */
async function keepCopy(file: string, bytes: Uint8Array): Promise<string | undefined> {
  // The end of the name tells the format.
  const name = `edited-${crypto.randomBytes(3).toString('hex')}-${path.basename(file).slice(-60)}`;
  for (const folder of [path.dirname(file), os.homedir(), os.tmpdir()]) {
    const copy = path.join(folder, name);
    try {
      // Values that its rule leaves in clear are for the file's own readers only.
      await replaceFiles([{ path: copy, bytes, expected: null, isPlaintext: true }]);
      return copy;
    } catch (error) {
      expected(error);
    }
  }
  return undefined;
}

const FALLBACKS = process.platform === 'win32' ? ['notepad.exe'] : ['vim', 'nano', 'vi'];

const MOST_UNATTENDED_ROUNDS = 10;

/** What the user can put right in the editor, or beside it. */
const CORRECTABLE: ErrorCode[] = [
  'PARSE_ERROR',
  'INVALID_VALUE',
  'ALREADY_ENCRYPTED',
  'MERGE_CONFLICT',
  'NAME_COLLISION',
  'LIMIT_EXCEEDED',
  'UNKNOWN_RECIPIENT',
];

/** The encrypted result, or undefined if the text was left as it was. `name` lets the editor tell the syntax. */
function editDraft(draft: Draft, name: string): Promise<Uint8Array | undefined> {
  const editor = editorCommand();
  return withPrivateFolder(async (folder) => {
    const file = path.join(folder, name);
    try {
      fs.writeFileSync(file, draft.plaintext, { mode: 0o600 });
    } catch (error) {
      throw writeFailed(file, systemCode(error));
    }
    let refused: Uint8Array | undefined;
    for (let round = 1; ; round++) {
      await runEditor(editor, file);
      const { bytes } = await readExisting(file);
      if (!isToBeSaved(bytes, draft)) return undefined;
      try {
        return await draft.encrypt(bytes);
      } catch (error) {
        if (!(error instanceof DotsopsError) || !CORRECTABLE.includes(error.code)) throw error;
        // A script in the editor's place would otherwise be run for ever.
        const isStuck = round === MOST_UNATTENDED_ROUNDS || (refused && Buffer.compare(bytes, refused) === 0);
        if (!tty.isatty(0) && isStuck) throw error;
        sayFailure(error);
        if (tty.isatty(0) && !(await wantsToGoBack())) throw gaveUp();
        refused = bytes;
      }
    }
  });
}

/** With no editor set, what comes through a pipe or from a file is the new text, as in agenix. */
async function pipedText(): Promise<Uint8Array | undefined> {
  if (process.env.SOPS_EDITOR || process.env.EDITOR || tty.isatty(0) || statsOf(0)?.isCharacterDevice())
    return undefined;
  const bytes = await readStdin();
  if (bytes.length > 0) return bytes;
  throw noEditor('no editor is set, and the input is empty, so the file is as it was');
}

async function replaceDraft(draft: Draft, bytes: Uint8Array): Promise<Uint8Array | undefined> {
  return isToBeSaved(bytes, draft) ? draft.encrypt(bytes) : undefined;
}

function isToBeSaved(bytes: Uint8Array, { plaintext, mustBeSaved }: Draft): boolean {
  if (!mustBeSaved && Buffer.compare(bytes, plaintext) === 0) return false;
  if (isBlank(bytes) && !isBlank(plaintext) && savedText(plaintext).trim() !== '{}') throw leftEmpty();
  return true;
}

function isBlank(bytes: Uint8Array): boolean {
  return savedText(bytes).trim() === '';
}

/** An editor that crashed, or a script whose input failed, leaves this. */
function leftEmpty(): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: 'the editor left the text empty, which would erase every secret, so the file is as it was',
    remedy: 'To remove them all, leave a comment or {} in the text, or delete the file.',
  });
}

async function wantsToGoBack(): Promise<boolean> {
  const prompt = 'Press Enter to go back to the editor, or Ctrl-C to give up your changes. ';
  return (await runAsync(askTerminal(prompt, { hidden: true }))) !== undefined;
}

function gaveUp(): DotsopsError {
  return new DotsopsError('COMMAND_FAILED', { problem: 'the edit was given up, and the file is as it was' });
}

function editorCommand(): string[] {
  const chosen = process.env.SOPS_EDITOR || process.env.EDITOR;
  try {
    // A path with spaces or backslashes needs no quotes.
    if (chosen) return path.isAbsolute(chosen) && fs.existsSync(chosen) ? [chosen] : commandWords(chosen);
  } catch {
    throw noEditor('a quote in SOPS_EDITOR or EDITOR is not closed');
  }
  const found = FALLBACKS.map((name) => findProgram(name, process.env)).find(Boolean);
  if (found) return [found];
  throw noEditor(`no editor is set, and none of ${FALLBACKS.join(', ')} is installed`);
}

async function runEditor(editor: string[], file: string): Promise<void> {
  const status = await runProgram([...editor, file], { env: searchingOnlyPath(process.env) }).catch((error) =>
    Promise.reject(withStatus(STATUS.noEditor, error)),
  );
  if (status !== 0) throw noEditor(`the editor ended with status ${status}, so the file is as it was`);
}

function noEditor(problem: string): DotsopsError {
  const remedy = 'Name your editor in SOPS_EDITOR or EDITOR, such as "code --wait".';
  return withStatus(STATUS.noEditor, new DotsopsError('COMMAND_FAILED', { problem, remedy }));
}
