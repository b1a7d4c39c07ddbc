/** `set` and `unset` as sops has them: a file, then an index. */
import fs from 'node:fs';
import { isSavedText, savedText } from '../../bytes';
import { setByIndex, unsetByIndex } from '../../edit/file/change';
import { readExisting } from '../../edit/file/open';
import { DotsopsError } from '../../errors';
import { parseJsonValue } from '../../formats/json';
import { type IndexPath, parseIndex } from '../../tree/index-path';
import type { TreeNode } from '../../tree/tree';
import { usageError } from '../arguments';
import { command, type Flags } from '../command';
import { COMMON_FLAGS, changeOptionsOf, MAC_FLAG, sopsContext } from './flags';
import { STATUS, statuses, withStatus } from './statuses';
import { readStdin } from './transfer';

const FLAGS = {
  ...MAC_FLAG,
  ...COMMON_FLAGS,
  'output-type': { value: 'TYPE', help: 'Convert the file to this format' },
  indent: { value: 'N', hidden: true, help: 'The file keeps its layout' },
  'shamir-secret-sharing-threshold': { value: 'N', hidden: true, help: 'The file keeps its keys' },
} as const satisfies Flags;

/**
 * An existing file and an index. Three words fit no other form,
 * so there a mistyped file or index is reported as that.
 */
function claims([file = '', index = '', value]: string[]): boolean {
  const signs = [isFile(file), parseIndex(index)];
  return value === undefined ? signs.every(Boolean) : signs.some(Boolean);
}

function isFile(word: string): boolean {
  return fs.existsSync(word) && fs.statSync(word).isFile();
}

export const sopsSet = command({
  name: 'set',
  usage: 'FILE INDEX [JSON]',
  takesValue: true,
  takesFile: true,
  examples: [
    `dotsops set secrets.yaml '["db"]["port"]' 5432`,
    `dotsops set --value-stdin secrets.yaml '["db"]' < db.json`,
  ],
  words: [2, 3],
  flags: {
    'value-file': { help: 'The last argument names a file that holds the JSON' },
    'value-stdin': { help: 'Read the JSON from stdin' },
    idempotent: { hidden: true, help: 'An equal value never changes the file' },
    ...FLAGS,
  },
  claims,
  statusOf: statuses(),
  async run({ flags, words: [file = '', index = '', given] }) {
    if (flags['value-stdin'] && flags['value-file'])
      throw usageError('give --value-stdin or --value-file, not both', 'set');
    if (flags['value-stdin'] === (given !== undefined)) {
      throw withStatus(STATUS.noFile, usageError('give the value once: as an argument, or with --value-stdin', 'set'));
    }
    const path = indexIn(index, 'set');
    const json =
      given === undefined
        ? jsonText(await readStdin())
        : flags['value-file']
          ? jsonText((await readExisting(given)).bytes)
          : given;
    await setByIndex(file, path, jsonValue(json), await sopsContext(flags, file), changeOptionsOf(flags));
  },
});

export const sopsUnset = command({
  name: 'unset',
  usage: 'FILE INDEX',
  takesFile: true,
  examples: [`dotsops unset secrets.yaml '["db"]["port"]'`],
  words: [2, 2],
  flags: { idempotent: { help: 'An index that is not there is no error' }, ...FLAGS },
  claims: ([file = '', index]) => index !== undefined && (isFile(file) || parseIndex(index) !== undefined),
  statusOf: statuses(),
  async run({ flags, words: [file = '', index = ''] }) {
    const options = { ...changeOptionsOf(flags), idempotent: flags.idempotent };
    await unsetByIndex(file, indexIn(index, 'unset'), await sopsContext(flags, file), options);
  },
});

function indexIn(text: string, name: string): IndexPath {
  const index = parseIndex(text);
  if (index) return index;
  const problem = `after a file comes an index such as '["a"][0]', with its quotes; for a variable use: dotsops ${name} -f FILE NAME`;
  throw withStatus(STATUS.badSet, usageError(problem, name));
}

function jsonText(bytes: Uint8Array): string {
  if (isSavedText(bytes)) return savedText(bytes);
  const failure = { problem: 'the value is not UTF-8 text', remedy: 'Save it as UTF-8.', status: STATUS.badSet };
  throw new DotsopsError('INVALID_VALUE', failure);
}

function jsonValue(json: string): TreeNode {
  try {
    return parseJsonValue(json);
  } catch (error) {
    if (!(error instanceof DotsopsError) || error.code !== 'PARSE_ERROR') throw error;

    throw withStatus(
      STATUS.badSet,
      new DotsopsError('INVALID_VALUE', {
        problem: 'the value is not valid JSON',
        remedy: 'Text needs double quotes of its own: \'"text"\'',
      }),
    );
  }
}
