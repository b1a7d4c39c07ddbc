import { expect, test } from 'vitest';
import { keyedProject } from '../../support/project';

test('a marker after brackets has all their values encrypted, and no others', async () => {
  const plaintext = 'a: [hunter1, hunter2] # secret\nb:\n  - {c: hunter3} # secret\n  - [open1]\nd: open2\n';
  const box = await keyedProject({ 'a.yaml': plaintext }, { encrypted_comment_regex: 'secret' });
  expect(box.read('a.yaml').match(/(?:hunter|open)\d/g)).toEqual(['open1', 'open2']);
});
