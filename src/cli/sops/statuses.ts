/** sops's exit statuses, which scripts and editor plug-ins test for. */
import { DotsopsError, type ErrorCode } from '../../errors';

export const STATUS = {
  general: 1,
  unreadable: 2,
  unwritable: 3,
  cannotHold: 4,
  badSet: 7,
  conflictingFlags: 8,
  commentMatches: 23,
  valueChanged: 25,
  noFileForKeys: 49,
  macMismatch: 51,
  badIndex: 91,
  noFile: 100,
  repeatedKind: 112,
  noKey: 128,
  unchanged: 200,
  noEditor: 201,
  alreadyEncrypted: 203,
};

type ByCode = Partial<Record<ErrorCode, number>>;

const USUAL: ByCode = {
  FILE_NOT_FOUND: STATUS.unreadable,
  FILE_UNREADABLE: STATUS.unreadable,
  INVALID_VALUE: STATUS.cannotHold,
  NO_KEY: STATUS.noKey,
  ALREADY_ENCRYPTED: STATUS.alreadyEncrypted,
};

/** A command's `statusOf`, with the codes in which it differs from the others. */
export function statuses(own: ByCode = {}): (error: unknown) => number | undefined {
  return (error) => {
    if (!(error instanceof DotsopsError)) return undefined;
    // Our one code covers two of sops's: the MAC itself, and a single value.
    if (error.code === 'MAC_MISMATCH') return error.reason === 'mac' ? STATUS.macMismatch : STATUS.valueChanged;
    // sops's statuses for a missing or malformed file are for its input, not its configuration.
    if (error.reason === 'config') return STATUS.general;
    if (error.reason === 'comment-matches') return STATUS.commentMatches;
    return own[error.code] ?? USUAL[error.code];
  };
}

export function withStatus<Thrown>(status: number, error: Thrown): Thrown {
  return error instanceof DotsopsError ? Object.assign(error, { status }) : error;
}
