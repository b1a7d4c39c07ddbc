/** Whom a whole age file is written for. */
import { DotsopsError } from '../../errors';
import type { Access } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { findConfig, ruleFor } from '../../rules/config';
import type { OpenAgeFile } from '../file/open';

export function ageRecipientsOf(file: OpenAgeFile, context: Context): string[] {
  if (file.recipients) return file.recipients;
  if (file.hasPassphrase) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'it is locked with a passphrase, which writing it for recipients would remove',
      remedy: 'Change it with dotsops unseal and dotsops seal --passphrase.',
    });
  }
  const { path = file.origin.label } = file.origin;
  const rule = ruleFor(findConfig(context, file, path), path);
  if (rule?.groups.length) return ageRecipientsIn(rule);
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'an age file does not name its recipients, and .sops.yaml has no rule for it',
    remedy: 'Add a rule whose path_regex matches it, and list them under "age".',
  });
}

export function ageRecipientsIn({ groups }: Access): string[] {
  const keys = groups.flat();
  if (groups.length === 1 && keys.every(({ kind }) => kind === 'age')) {
    return keys.map(({ fields }) => String(fields.recipient));
  }
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'an age file takes one group of age or SSH recipients, and no other kind of key',
    remedy: 'Give it a rule of its own in .sops.yaml.',
  });
}
