/** PGP keys, through the gpg program. */
import { fromUtf8, toUtf8 } from '../../bytes';
import { amended, DotsopsError, expected, shown } from '../../errors';
import type { Runtime } from '../../platform/machine';
import { runForOutput } from '../../platform/program';
import { hasTerminal } from '../../platform/terminal-device';
import type { Task } from '../../task';
import { now } from '../../tree/scalars';
import { badRecipient, type Fields, type KeyKind, textOf } from '../kind';

export const pgp: KeyKind = {
  name: 'pgp',
  inRule: 'pgp',
  inGroup: 'pgp',
  flag: { name: 'pgp', short: 'p', variable: 'SOPS_PGP_FP', help: 'PGP fingerprints' },
  looksLike: /^(?:0x)?(?:[\da-f] *){16,64}!?$/i,
  steeredBy: /^(?:GNUPGHOME|GPG_(?:TTY|AGENT_INFO))$/,
  parse: (given) => ({ fp: fingerprintOf(typeof given === 'string' ? { fp: given } : given) }),
  describe: (fields) => textOf(fields.fp),
  identify: (fields) => textOf(fields.fp).replace(/^0x| /gi, '').toUpperCase(),
  *wrap(secret, fields, runtime) {
    const fp = fingerprintOf(fields);
    // Naming a key by its fingerprint is trust enough. The user's gpg.conf must not add recipients.
    const trust = /^(?:0x)?[\da-f]{16,}!?$/i.test(fp) ? ['--trust-model', 'always'] : [];
    const only = ['--no-default-recipient', '--no-encrypt-to', '--no-auto-key-locate', '--recipient', fp];
    const armored = yield* gpg(['--batch', '--encrypt', '--armor', ...trust, ...only], secret, runtime);
    return { created_at: now(), enc: toUtf8(armored).trim(), fp };
  },
  unwrap(fields, runtime) {
    // Editors indent the armor. Its blank line has a meaning, so that stays.
    const lines = textOf(fields.enc).split('\n');
    const armored = `${lines.map((line) => line.trim()).join('\n')}\n`;
    // With "pinentry-mode loopback" gpg itself asks for the passphrase, which --batch forbids.
    return gpg([...(hasTerminal() ? [] : ['--batch']), '--decrypt'], fromUtf8(armored), runtime);
  },
};

/** sops takes whatever gpg does, an address included. */
function fingerprintOf(fields: Fields): string {
  const given = textOf(fields.fp);
  const fp = given.replaceAll(' ', '');
  if (/^\w[\w.+@-]*!?$/.test(fp) && !/^AGE-/i.test(fp)) return fp;
  throw badRecipient(given, 'a PGP fingerprint', 'List yours with: gpg --list-keys');
}

function* gpg(args: string[], input: Uint8Array, runtime: Runtime): Task<Uint8Array> {
  const file = runtime.machine.variables.SOPS_GPG_EXEC || 'gpg';
  try {
    const { failure, stdout, stderr } = yield* runForOutput({ file, args, input }, runtime);
    if (!failure && stdout.length > 0) return stdout;
    const reason = stderr
      .trim()
      .split('\n')
      .slice(-2)
      .map((line) => shown(line.trim()));
    throw new DotsopsError('SERVICE_ERROR', { problem: failure ?? 'printed nothing', details: reason.filter(Boolean) });
  } catch (error) {
    throw amended(expected(error), { subject: shown(file) });
  }
}
