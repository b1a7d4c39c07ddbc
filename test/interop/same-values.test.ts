/** We and sops encrypt the same random YAML. Both must read the same values from both files, and leave the same in clear. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { newFile } from '../../src/edit/file/create';
import { openContent } from '../../src/edit/file/open';
import { parsePlaintext } from '../../src/edit/file/plaintext';
import { renderDocuments } from '../../src/edit/file/render';
import { writeJson } from '../../src/formats/json';
import { leavesOf } from '../../src/sops/outline';
import { contentOf } from '../../src/sources/source';
import { contextIn } from '../support/keyring';
import { keyedProject } from '../support/project';
import { runs } from '../support/property';
import { typedYaml } from '../support/typed-yaml';

const bytesIn = (content: string | Uint8Array) => contentOf(Buffer.from(content), { label: 'a.yaml', path: undefined });

async function comparison(rule: object) {
  const box = await keyedProject({}, rule);
  const context = contextIn(box);
  const sops = (command: string[], input: string | Uint8Array) =>
    box.run('sops', [...command, '--filename-override', 'a.yaml'], { input });
  const bySops = (file: Uint8Array) => {
    const { status, stdout, stderr } = sops(['decrypt', '--output-type', 'json'], file);
    return status === 0 ? JSON.parse(stdout) : stderr;
  };
  const byUs = async (file: Uint8Array) => {
    const { documents } = await openContent(bytesIn(file), context);
    const values = leavesOf(documents).filter(({ node }) => node.kind !== 'comment' && 'value' in node);
    const clear = values.flatMap(({ node, path }) => ('ciphertext' in node ? [] : [path.join('/')]));
    return { data: documents.map((document) => JSON.parse(writeJson(document)))[0], clear };
  };
  return async (plaintext: string) => {
    const theirs = sops(['encrypt'], plaintext);
    if (theirs.status !== 0) return false;
    // The steps of encrypt, less its refusals: what it would refuse may stand in a file from sops.
    const file = await newFile(box.at('a.yaml'), context);
    const documents = parsePlaintext(Buffer.from(plaintext), 'yaml', file.metadata.coverage);
    const ours = await renderDocuments(file, documents, context);
    const read = await byUs(ours);
    expect(bySops(ours)).toEqual(read.data);
    // sops can't read some of its own files, and reads a bare "#" in a list back as an item.
    const expected = bySops(theirs.bytes);
    if (typeof expected === 'string' || /^ *#$/m.test(plaintext)) return true;
    expect(read.data).toEqual(expected);
    const { data, clear } = await byUs(theirs.bytes);
    // We also encrypt the aliases of a marked value.
    const marksAliases = 'encrypted_comment_regex' in rule && plaintext.includes('*');
    expect([data, marksAliases ? clear.filter((path) => read.clear.includes(path)) : clear]).toEqual([
      read.data,
      read.clear,
    ]);
    return true;
  };
}

test.each([
  {},
  { encrypted_regex: '^k[02]$' },
  { unencrypted_comment_regex: 'sops:mark' },
  { encrypted_comment_regex: 'sops:mark' },
])('random YAML has the same values for us and for sops under %j', async (rule) => {
  const compare = await comparison(rule);
  // A file that sops refuses doesn't count, and fast-check fails if most are such.
  const property = fc.asyncProperty(typedYaml, async (plaintext) => fc.pre(await compare(plaintext)));
  await fc.assert(property, { ...runs(40), maxSkipsPerRun: 1 });
});

test.each([
  [{ encrypted_comment_regex: 'mark' }, 'hosts:\n  - k: a\n  # mark\n\npassword: x\n'],
  [{ unencrypted_comment_regex: 'mark' }, 'list:\n  - k: v\n    # note\n  # mark\nnext: x\n'],
  [{ unencrypted_comment_regex: 'mark' }, 'list:\n- a\n# mark\n\nnext: x\n'],
  [{ unencrypted_comment_regex: 'mark' }, 'a:\n  b: x\n  # note\n\n  # mark\nnext: x\n'],
  [{}, 'a:\n  b: [x]\n  #\nnext: x\n'],
  [{}, 'hosts:\n  # primary\n  #\n  - a\n  - b\n'],
  ...['Letter', 'lowercase_letter', '^Letter', 'greek', 'ASCII', 'digit', 'Punct'].map((name): [object, string] => [
    { encrypted_regex: `^\\p{${name}}$` },
    'a: x\n_: x\n"1": x\nα: x\nB: x\n',
  ]),
])('under %j, %j is the same for us and for sops', async (rule, plaintext) => {
  expect(await (await comparison(rule))(plaintext)).toBe(true);
});
