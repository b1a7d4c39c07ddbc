/** `encrypt`, `decrypt` and `filestatus`, as sops has them. */

import fs from 'node:fs';
import { fromUtf8 } from '../../bytes';
import { encryptContent, isEncrypted, ruleBasis } from '../../edit/file/create';
import { type OpenFile, openContent, readExisting } from '../../edit/file/open';
import { formatOfPlaintext, formatPlaintext, isWholeToSops, parsePlaintext } from '../../edit/file/plaintext';
import { openRFile } from '../../edit/file/r-files';
import { blame, expected, printable } from '../../errors';
import type { Format } from '../../formats/formats';
import { writeJson } from '../../formats/json';
import { writeYaml } from '../../formats/yaml/write';
import type { Context } from '../../load/settings';
import { findConfig } from '../../rules/config';
import { walk } from '../../sops/coverage';
import { sopsFileOf, wholeValueOf } from '../../sops/file';
import { plaintextOf } from '../../sops/value';
import type { Content } from '../../sources/source';
import { type IndexPath, missingIndex, nodeAtIndex, parseIndex } from '../../tree/index-path';
import { type Mapping, mapping } from '../../tree/tree';
import { usageError } from '../arguments';
import { command, type FlagValues } from '../command';
import { afterNewFile } from '../commands/init';
import { print } from '../output';
import {
  COMMON_FLAGS,
  type CommonFlags,
  CREATE_FLAGS,
  createOptionsOf,
  formatFlag,
  indentFlag,
  type LAYOUT_FLAGS,
  MAC_FLAG,
  OUTPUT_FLAGS,
  openOptionsOf,
  outputFormatOf,
  sopsContext,
} from './flags';
import { STATUS, statuses, withStatus } from './statuses';
import { nameOf, noFile, transfer } from './transfer';

export const sopsEncrypt = command({
  name: 'encrypt',
  usage: '[FILE]',
  takesFile: true,
  details: "Without a recipient among the flags, the file's rule in .sops.yaml names them. A LIST takes commas.",
  examples: ['dotsops encrypt -i secrets.yaml', 'dotsops encrypt --filename-override secrets.env < .env > secrets.env'],
  words: [0, 1],
  flags: { ...OUTPUT_FLAGS, ...CREATE_FLAGS, ...COMMON_FLAGS },
  statusOf: statuses({ FILE_NOT_FOUND: STATUS.noFile, PARSE_ERROR: STATUS.unreadable }),
  async run({ flags, words: [file] }) {
    if (file === undefined && !flags['filename-override']) {
      const problem = 'name a file, or give --filename-override NAME to read stdin';
      throw withStatus(STATUS.conflictingFlags, usageError(problem, 'encrypt'));
    }
    const name = nameOf(file, flags);
    const context = await sopsContext(flags, name);
    const encrypt = async (content: Content): Promise<Uint8Array> => {
      const inputFormat = formatFlag(flags['input-type']) ?? (await unnamedFormat(content, name, context));
      const options = createOptionsOf(flags, outputFormatOf(flags, name) ?? inputFormat ?? formatOfPlaintext(name));
      return encryptContent(content, name, context, { ...options, inputFormat });
    };
    const reachesLinks = flags['in-place'] || flags.output === file;
    await transfer(file, flags, encrypt, { reachesLinks }, () => ruleBasis(name, context, flags));
    const made = flags['in-place'] ? file : flags.output;
    if (made !== undefined) await afterNewFile(made);
  },
});

/** For a name that tells sops no format. Undefined leaves it to our reading of the name. */
async function unnamedFormat(content: Content, name: string, context: Context): Promise<Format | undefined> {
  if (!isWholeToSops(name)) return undefined;
  // An editor saves through --filename-override, and the others must still be able to open the file.
  const stored = await storedFormat(name);
  if (stored) return isEncrypted(content) ? undefined : stored;
  try {
    parsePlaintext(content.bytes, formatOfPlaintext(name));
    return undefined;
  } catch (error) {
    if (expected(error).code !== 'PARSE_ERROR' || isEncrypted(content)) return undefined;
    context.warn(`${printable(name)} is not dotenv (${expected(error).problem}), so it is stored whole, as by sops`);
    return 'binary';
  }
}

/** Undefined unless a SOPS file is there. */
async function storedFormat(name: string): Promise<Format | undefined> {
  try {
    // The name may be that of a pipe, which has been read already.
    const file = fs.statSync(name).isFile() ? sopsFileOf((await readExisting(name)).text) : undefined;
    return file && (wholeValueOf(file, name) ? 'binary' : file.format);
  } catch {
    return undefined;
  }
}

export const sopsDecrypt = command({
  name: 'decrypt',
  usage: '[FILE]',
  takesFile: true,
  examples: ['dotsops decrypt secrets.yaml', `dotsops decrypt --extract '["db"]["password"]' secrets.yaml`],
  words: [0, 1],
  flags: {
    extract: { value: 'INDEX', help: 'Print only this value or branch, such as ["hosts"][0]' },
    ...OUTPUT_FLAGS,
    ...MAC_FLAG,
    ...COMMON_FLAGS,
  },
  statusOf: statuses({ FILE_NOT_FOUND: STATUS.noFile }),
  async run({ flags, words: [file] }) {
    const index = flags.extract ? parseIndex(flags.extract) : [];
    if (!index)
      throw withStatus(STATUS.badIndex, usageError('--extract takes an index such as \'["a"][0]\'', 'decrypt'));
    const name = nameOf(file, flags);
    const context = await sopsContext(flags, name);
    await transfer(file, flags, (content) => plaintextFor(content, name, flags, context, index), { isPlaintext: true });
  },
});

/** What sops would print for an encrypted file, or for the part of it at `index`. */
export async function plaintextFor(
  content: Content,
  name: string,
  flags: CommonFlags & FlagValues<typeof LAYOUT_FLAGS>,
  context: Context,
  index: IndexPath = [],
): Promise<Uint8Array> {
  const inR = await openRFile(content, context);
  if (inR) {
    const wanted = formatFlag(flags['output-type']) ?? 'yaml';
    if (index.length > 0) return extracted(inR.documents, index, wanted);
    return wanted === 'yaml' ? inR.plaintext : formatPlaintext(inR.documents, wanted);
  }
  const file = await openContent(content, context, openOptionsOf(flags));
  const format = outputFormatOf(flags, name) ?? file.format;
  const hasLevels = format === 'yaml' || format === 'json';
  const stored = (): number | undefined => (hasLevels ? findConfig(context, flags)?.indents[format] : undefined);
  const indent = flags.indent === undefined ? stored() : indentFlag(flags, format);
  try {
    const documents = asSopsPrints(file);
    return index.length > 0 ? extracted(documents, index, format, indent) : formatPlaintext(documents, format, indent);
  } catch (error) {
    throw blame(file.origin, error);
  }
}

/** sops prints a comment that was encrypted above its line, not at the end. */
function asSopsPrints(file: OpenFile): Mapping[] {
  if (file.kind === 'age') return file.documents;
  return walk(file.before, file.metadata.coverage, {
    scalar: (scalar) => scalar,
    comment: (comment, { encrypted }) => (encrypted ? { ...comment, inline: false } : comment),
  });
}

function extracted([first = mapping()]: Mapping[], index: IndexPath, format: Format, indent?: number): Uint8Array {
  const node = nodeAtIndex(first, index);
  if (!node) throw missingIndex(index);
  if (node.kind === 'str' || node.kind === 'bytes') return plaintextOf(node);
  if (node.kind === 'map') return formatPlaintext([node], format, indent);
  return fromUtf8(format === 'yaml' ? writeYaml([node]) : writeJson(node, indent));
}

export const sopsFilestatus = command({
  name: 'filestatus',
  usage: 'FILE',
  takesFile: true,
  examples: ['dotsops filestatus secrets.yaml'],
  words: [0, 1],
  flags: COMMON_FLAGS,
  async run({ words: [file] }) {
    if (file === undefined) throw noFile('filestatus');
    const content = await readExisting(file);
    try {
      print(`${JSON.stringify({ encrypted: isEncrypted(content) })}\n`);
    } catch (error) {
      throw blame(content.origin, error);
    }
  },
});
