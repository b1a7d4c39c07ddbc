/** sops's older spelling: `-e`, `-d`, `-r` or `--set` with a file, or a file alone to edit it. */
import fs from 'node:fs';
import { expected } from '../../errors';
import { usageError } from '../arguments';
import type { Call, Command, ListedCommand } from '../command';
import { sopsEdit } from './edit';
import { sopsDecrypt, sopsEncrypt } from './encrypt';
import { sopsRotate } from './rekey';
import { sopsSet } from './set';
import { STATUS, withStatus } from './statuses';
import { noFile } from './transfer';

const MODES = { encrypt: sopsEncrypt, decrypt: sopsDecrypt, rotate: sopsRotate, set: sopsSet };

export const SHORT_FORMS: ListedCommand = {
  name: '',
  usage: 'FILE',
  summary: 'The short forms of encrypt, decrypt, rotate and set. With none of them, the file is edited.',
  examples: ['dotsops -d secrets.yaml', 'dotsops -e -i secrets.yaml'],
  words: [0, 1],
  isAsInSops: true,
  flags: {
    encrypt: { short: 'e', help: 'As dotsops encrypt' },
    decrypt: { short: 'd', help: 'As dotsops decrypt' },
    rotate: { short: 'r', help: 'As dotsops rotate' },
    set: { value: "'INDEX JSON'", isSecret: true, help: 'As dotsops set' },
    ...sopsEncrypt.flags,
    ...sopsDecrypt.flags,
    ...sopsRotate.flags,
  },
  async run(given) {
    const [file] = given.words;
    const chosen = Object.entries(MODES).filter(([name]) => given.flags[name]);
    if (chosen.length > 1) throw usageError('give only one of --encrypt, --decrypt, --rotate and --set');
    if (file === undefined) throw noFile();
    const mode = chosen[0]?.[1] ?? sopsEdit;
    checkKeyChanges(given, mode, file);
    try {
      return await mode.run(mode === sopsSet ? asSetCall(given) : given);
    } catch (error) {
      const { code, status: own } = expected(error);
      // sops ends with 2 for "rotate" of a missing file, but with 100 for "-r".
      const isMissing = mode === sopsRotate && code === 'FILE_NOT_FOUND' && !fs.existsSync(file);
      const status = own ?? (isMissing ? STATUS.noFile : mode.statusOf?.(error));
      throw status === undefined ? error : withStatus(status, error);
    }
  },
};

/** Outside rotation sops ignores these, which leaves someone with access that they were meant to lose. */
function checkKeyChanges({ flags }: Call<Record<string, unknown>>, mode: Command, file: string): void {
  const [name] = Object.entries(flags).find(([flag, list]) => /^(?:add|rm)-/.test(flag) && String(list)) ?? [];
  if (name === undefined || mode === sopsRotate) return;
  throw withStatus(fs.existsSync(file) ? 1 : STATUS.noFileForKeys, usageError(`--${name} needs --rotate`, 'rotate'));
}

function asSetCall({ flags, words }: Call<Record<string, unknown>>): Call<Record<string, unknown>> {
  const [, index = '', json = ''] = /^(.*?\]) (.*)$/s.exec(String(flags.set)) ?? [];
  return { flags: { ...flags, 'value-stdin': false }, words: [...words, index, json], program: [] };
}
