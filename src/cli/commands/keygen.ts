/** `dotsops keygen`. */
import { armor } from '../../age/armor';
import { fromUtf8 } from '../../bytes';
import { readExisting } from '../../edit/file/open';
import { newKey, refuseExistingKeyFile, writeKeyFile } from '../../edit/keys/own-key';
import { sealAgeFile, sshToAgeRecipient } from '../../keys/local/age';
import { runAsync } from '../../task';
import { usageError } from '../arguments';
import { command } from '../command';
import { keyContext } from '../context';
import { print, say } from '../output';
import { newPassphrase } from './hidden-input';

export const keygenCommand = command({
  name: 'keygen',
  usage: '',
  summary: 'Makes a new age key, or prints the age recipient of an SSH key',
  details:
    'With -o, the key goes into a new file of mode 0600 and its recipient is printed. Without, the key is printed.',
  examples: ['dotsops keygen -o deploy-key.txt', 'dotsops keygen --from-ssh ~/.ssh/id_ed25519.pub'],
  words: [0, 0],
  flags: {
    output: { short: 'o', value: 'FILE', help: 'Write the key to this file, which must not exist' },
    pq: { help: 'Make a post-quantum key (ML-KEM-768 with X25519)' },
    passphrase: { help: 'Lock the key with a passphrase' },
    'from-ssh': { value: 'KEY.pub', help: "Print an Ed25519 SSH key's age recipient, and make no key" },
  },
  async run({ flags: { output, pq, passphrase, 'from-ssh': sshKey } }) {
    if (sshKey !== undefined) {
      if (output !== undefined || pq || passphrase) throw usageError('--from-ssh takes no other flag', 'keygen');
      return print(`${sshToAgeRecipient((await readExisting(sshKey)).text)}\n`);
    }
    const file = output === '-' ? undefined : output;
    if (file !== undefined) refuseExistingKeyFile(file);
    const { text, recipient } = newKey(pq);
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

async function withPassphraseAsked(text: string): Promise<string> {
  const context = await keyContext();
  return armor(await runAsync(sealAgeFile(fromUtf8(text), { passphrase: await newPassphrase(context) }, context)));
}
