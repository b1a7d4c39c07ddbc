/** `dotsops keygen`. */
import { armor } from '../../age/armor';
import { fromUtf8, savedText } from '../../bytes';
import { readExisting } from '../../edit/file/open';
import { newKey, refuseExistingKeyFile, writeKeyFile } from '../../edit/keys/own-key';
import { DotsopsError } from '../../errors';
import { ownRecipients } from '../../keys/keyring';
import { sealAgeFile, sshToAgeRecipient } from '../../keys/local/age';
import { runAsync } from '../../task';
import { usageError } from '../arguments';
import { command } from '../command';
import { contextFor, keyContext } from '../context';
import { listedKeys } from '../key-lists';
import { print, say } from '../output';
import { readStdin } from '../sops/transfer';
import { newPassphrase } from './hidden-input';

export const keygenCommand = command({
  name: 'keygen',
  usage: '[-o FILE] | -y [KEY] | --from-ssh KEY.pub',
  details:
    'With -o, the key goes into a new file of mode 0600 and its recipient is printed. Without, the key is printed.',
  examples: ['dotsops keygen -o deploy-key.txt', 'dotsops keygen --from-ssh ~/.ssh/id_ed25519.pub'],
  words: [0, 1],
  flags: {
    output: { short: 'o', value: 'FILE', help: 'Write the key to this file, which must not exist' },
    pq: { help: 'Make a post-quantum key (ML-KEM-768 with X25519)' },
    passphrase: { help: 'Lock the key with a passphrase' },
    recipient: { short: 'y', help: 'Print the recipient of the key in KEY (- for stdin), or of your own' },
    'from-ssh': { value: 'KEY.pub', help: 'Print the age recipient of each Ed25519 SSH key in a file; - for stdin' },
  },
  async run({ flags: { output, pq, passphrase, 'from-ssh': sshKeys, recipient: wantsRecipient }, words: [keyFile] }) {
    if (keyFile !== undefined && !wantsRecipient) throw usageError('a file to write goes after -o', 'keygen');
    if (sshKeys !== undefined || wantsRecipient) {
      if (output !== undefined || pq || passphrase || (wantsRecipient && sshKeys !== undefined))
        throw usageError(`${wantsRecipient ? '-y' : '--from-ssh'} takes no other flag`, 'keygen');
      const recipients = await (sshKeys === undefined ? recipientsOfKey(keyFile) : recipientsOfSshKeys(sshKeys));
      return print(recipients.map((recipient) => `${recipient}\n`).join(''));
    }
    const file = output === '-' ? undefined : output;
    if (file !== undefined) refuseExistingKeyFile(file);
    const { text, recipient } = await newKey(pq);
    const content = passphrase ? await withPassphraseAsked(text) : text;
    if (file === undefined) {
      print(content);
      return say(`Public key: ${recipient}`);
    }
    await writeKeyFile(file, content);
    say(`Made ${file}. Keep it out of git, and name it in SOPS_AGE_KEY_FILE.`);
    say('To let it open the secrets, give this recipient to: dotsops access add');
    print(`${recipient}\n`);
  },
});

async function recipientsOfSshKeys(file: string): Promise<string[]> {
  const text = file === '-' ? savedText(await readStdin()) : (await readExisting(file)).text;
  return [...new Set(listedKeys(text, ['ssh-ed25519']).map(sshToAgeRecipient))];
}

async function recipientsOfKey(file: string | undefined): Promise<string[]> {
  const context = await (file === '-'
    ? contextFor({ file: [], env: undefined }, { identity: savedText(await readStdin()) })
    : keyContext(file === undefined ? [] : [file]));
  const recipients = await runAsync(ownRecipients(context.keyring));
  if (recipients.length > 0) return recipients;
  // The path is not shown: it may be a key in the wrong place.
  throw new DotsopsError('NO_KEY', {
    problem: 'no age key was found',
    remedy: 'Name a file that holds one. For an SSH key, use --from-ssh with its .pub file.',
  });
}

async function withPassphraseAsked(text: string): Promise<string> {
  const context = await keyContext();
  return armor(await runAsync(sealAgeFile(fromUtf8(text), { passphrase: await newPassphrase(context) }, context)));
}
