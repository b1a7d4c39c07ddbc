/** `seal` and `unseal`: whole files in the age format. */
import { armorStream, type ByteStream, readSealedStream, sealStream } from '../../age/stream';
import { ageRecipientsIn } from '../../edit/keys/age-recipients';
import { blame, DotsopsError, shown } from '../../errors';
import { unwrapFileKey } from '../../keys/data-key';
import { ownRecipients } from '../../keys/keyring';
import { newAgeHeader } from '../../keys/local/age';
import type { Context } from '../../load/settings';
import { findConfig, ruleFor } from '../../rules/config';
import { runAsync } from '../../task';
import { usageError } from '../arguments';
import { command } from '../command';
import { keyContext } from '../context';
import { listedKeys } from '../key-lists';
import { forTerminal, say } from '../output';
import { newPassphrase } from './hidden-input';
import { openStreams } from './streams';

export const sealCommand = command({
  name: 'seal',
  usage: '[FILE]',
  takesFile: true,
  details:
    'Reads stdin if no FILE is given. With no -r, -i or --passphrase, it is encrypted for the rule in .sops.yaml\n' +
    'that matches OUT (or FILE), or else for your own key.',
  examples: ['dotsops seal -o backup.tar.age backup.tar', 'pg_dump | dotsops seal -r age1… > dump.age'],
  words: [0, 1],
  flags: {
    recipient: {
      short: 'r',
      value: 'RECIPIENT',
      multiple: true,
      help: 'An age or SSH public key, or lines of them; may be repeated',
    },
    identity: {
      short: 'i',
      value: 'KEY',
      multiple: true,
      help: 'Encrypt for the age keys in this file; may be repeated',
    },
    passphrase: { short: 'p', help: 'Encrypt with a passphrase' },
    armor: { short: 'a', help: 'Write text, not binary' },
    output: { short: 'o', value: 'OUT', help: 'Write to this file, not to stdout' },
  },
  async run({ flags, words: [file] }) {
    const isNamed = flags.recipient.length + flags.identity.length > 0;
    if (flags.passphrase && isNamed) throw usageError("--passphrase can't be used with -r or -i", 'seal');
    const context = await keyContext();
    const { input, isShown, write, close } = openStreams('seal', file, flags.output);
    try {
      if (isShown && !flags.armor)
        throw usageError('binary output is not for a terminal; give -o OUT or --armor', 'seal');
      const name = [flags.output, file].find((given) => given !== undefined && given !== '-');
      const to = flags.passphrase
        ? { passphrase: await newPassphrase(context) }
        : {
            recipients: isNamed
              ? [...flags.recipient.flatMap((list) => listedKeys(list)), ...(await inKeyFiles(flags.identity))]
              : await usual(name, context),
          };
      const { header, fileKey } = await runAsync(newAgeHeader(to, context));
      const sealed = sealStream(input, header, fileKey);
      await write(flags.armor ? armorStream(sealed) : sealed, {});
    } finally {
      close();
    }
  },
});

async function inKeyFiles(files: string[]): Promise<string[]> {
  const recipients: string[] = [];
  for (const file of files) {
    const held = await runAsync(ownRecipients((await keyContext([file])).keyring));
    // The path is not shown: it may be a key in the wrong place.
    if (held.length === 0)
      throw usageError('-i must name a file that holds an age key; give any other public key with -r', 'seal');
    recipients.push(...held);
  }
  return recipients;
}

/** Nobody named these, so they are told. */
async function usual(file: string | undefined, context: Context): Promise<string[]> {
  const rule = ruleFor(findConfig(context, {}, file), file ?? '-');
  const recipients = rule?.groups.length
    ? ageRecipientsIn(rule)
    : (await runAsync(ownRecipients(context.keyring))).slice(0, 1);
  if (recipients.length === 0)
    throw usageError('there is nobody to encrypt for; give -r RECIPIENT or --passphrase', 'seal');
  const whom = rule?.groups.length ? 'the recipients in .sops.yaml' : 'your own key';
  say([`Encrypting for ${whom}:`, ...recipients.map((recipient) => `  ${shown(recipient)}`)].join('\n'));
  return recipients;
}

export const unsealCommand = command({
  name: 'unseal',
  usage: '[FILE]',
  takesFile: true,
  details:
    'Reads stdin if no FILE is given, binary or armored. Keys are looked for as the loader does.\n' +
    'With -o, the file appears only once all of it is verified, and a new one has mode 0600.',
  examples: ['dotsops unseal -o backup.tar backup.tar.age', 'dotsops unseal -i key.txt < dump.age | psql'],
  words: [0, 1],
  flags: {
    identity: { short: 'i', value: 'KEY', multiple: true, help: 'Use only this key file; may be repeated' },
    output: { short: 'o', value: 'OUT', help: 'Write to this file, not to stdout' },
    passphrase: { short: 'p', help: 'Not needed: a passphrase is asked for if the file has one' },
    armor: { short: 'a', help: 'Not needed: armor is recognised' },
  },
  async run({ flags, words: [file] }) {
    const context = await keyContext(flags.identity);
    const { origin, input, isShown, write, close } = openStreams('unseal', file, flags.output);
    try {
      const sealed = await readSealedStream(input);
      const plaintext = sealed.open(await runAsync(unwrapFileKey(sealed.file, origin, context.keyring)));
      await write(isShown ? onlyText(plaintext) : plaintext, { isPlaintext: true });
    } catch (error) {
      throw blame(origin, error);
    } finally {
      close();
    }
  },
});

async function* onlyText(content: ByteStream): ByteStream {
  const isControl = (byte: number): boolean => byte < 0x20 && !'\t\n\r'.includes(String.fromCharCode(byte));
  const decoder = new TextDecoder();
  for await (const piece of content) {
    if (piece.some(isControl)) {
      throw new DotsopsError('INVALID_OPTION', {
        problem: 'it is not text, so it is not shown on a terminal',
        remedy: 'Write it to a file with -o.',
      });
    }
    yield Buffer.from(forTerminal(decoder.decode(piece, { stream: true })));
  }
}
