/** The phrases of sops that its clients search its messages for. */
import { amended, DotsopsError, type ErrorCode, type ErrorReason } from '../../errors';

const PHRASES: Partial<Record<ErrorCode | ErrorReason, string>> = {
  NOT_ENCRYPTED: 'sops metadata not found',
  NO_KEY: 'Failed to get the data key required to decrypt the SOPS file',
  ALREADY_ENCRYPTED: "The file you have provided contains a top-level entry called 'sops'",
  'no-rule': 'no matching creation rules found',
  'no-rules': 'config file not found, or has no creation rules, and no keys provided through command line options',
  'no-recipient': 'empty key group provided',
};

export function withPhrase(error: unknown): unknown {
  if (!(error instanceof DotsopsError)) return error;
  const phrase = (error.reason && PHRASES[error.reason]) ?? PHRASES[error.code];
  return phrase ? amended(error, { details: [...(error.details ?? []), `In sops's words: ${phrase}`] }) : error;
}
