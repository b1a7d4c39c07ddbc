import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PLAINTEXTS } from '../support/documents';
import { ageKey } from '../support/keys';
import { keyedProject, newLines } from '../support/project';
import { runs } from '../support/property';
import type { Sandbox } from '../support/sandbox';
import { DEMO_RECIPIENT } from '../support/stores';

const RUNS = { ...runs(15), endOnFailure: true };

function sops(box: Sandbox, args: string[], env = {}) {
  const { status, bytes, stderr } = box.run('sops', args, { env });
  if (status !== 0) throw new Error(`sops ${args[0]} ended with ${status}: ${stderr}`);
  return bytes.toString('latin1');
}

for (const [name, plaintexts] of Object.entries(PLAINTEXTS)) {
  test(`a random ${name} goes through us and sops in both directions`, async () => {
    const box = await keyedProject();
    const asData = name === 'a.yaml' ? ['--output-type', 'json'] : [];
    const ours = (args: string[]) => box.cli(['decrypt', ...args]).bytes.toString('latin1');
    const property = fc.property(plaintexts, (plaintext) => {
      box.write(name, plaintext);
      box.ok(['encrypt', '--output', `ours-${name}`, name]);
      const read = sops(box, ['decrypt', ...asData, `ours-${name}`]);
      expect(ours([...asData, `ours-${name}`])).toBe(read);
      if (name === 'a.yaml') {
        // sops's own YAML writer changes some texts, such as one that starts with a tab, so it can't be the measure.
        box.write('again.yaml', box.ok(['decrypt', `ours-${name}`]));
        box.ok(['encrypt', '-i', 'again.yaml']);
        expect(sops(box, ['decrypt', ...asData, 'again.yaml'])).toBe(read);
      }
      box.run('sops', ['encrypt', '--output', `theirs-${name}`, name]);
      const theirs = box.run('sops', ['decrypt', ...asData, `theirs-${name}`]);
      fc.pre(name !== 'a.yaml' || theirs.status === 0);
      expect(theirs.bytes.toString('latin1')).toBe(read);
      expect(ours([...asData, `theirs-${name}`])).toBe(read);
    });
    fc.assert(property, RUNS);
  });
}

const COMMENTED = `# top
a: 1 # inline
b:
    c:
        # first
        - x
        # between
        - k: v
          m:
            - - 1
              - 2.5
        # last
    d_unencrypted:
        text: |
            one
            two
        when: 2024-01-15T00:00:00Z
        "n": "yes"
    # foot
base: &base
    host: h
prod:
    <<: *base
z: null
`;

const FROM_SOPS = {
  'a.yaml': [COMMENTED, '["b"]["new"]'],
  'a.env': ['# note\nA=1\nB_unencrypted="x"\n', '["new"]'],
  'a.json': ['{"a":[1,{"b":"<"}],"c_unencrypted":0.5,"z":1}', '["a"][1]["b"]'],
  'a.ini': ['t = 1\n; one\n; two\n[db]\n; note\nh = x\n', '["db"]["a_much_longer_name"]'],
};

for (const [name, [plaintext, index]] of Object.entries(FROM_SOPS)) {
  test(`set changes one line and the MAC of an ${name} from sops, which still reads it`, async () => {
    const box = await keyedProject();
    box.write(name, plaintext);
    sops(box, ['encrypt', '-i', name]);
    const before = box.read(name);
    box.ok(['set', name, index, '"fresh"']);
    expect(newLines(before, box.read(name)).filter((line) => !/mac|lastmodified/.test(line))).toHaveLength(1);
    expect(sops(box, ['decrypt', '--extract', index, name])).toBe('fresh');
  });

  test(`decrypt prints an ${name} from sops as sops does, comments included`, async () => {
    const box = await keyedProject();
    box.write(name, plaintext.replace('    # foot\n', ''));
    sops(box, ['encrypt', '-i', name]);
    expect(box.ok(['decrypt', name])).toBe(sops(box, ['decrypt', name]));
  });

  test(`sops decrypts each comment in our ${name}`, async () => {
    const box = await keyedProject({ [name]: plaintext });
    const comments = (text: string) => (text.match(/[#;] .*/g) ?? []).sort();
    expect(comments(sops(box, ['decrypt', name]))).toEqual(comments(plaintext));
  });
}

test.each(['a.env', 'a.ini', 'a.json', 'a.yaml'] as const)(
  'sops opens %s with key groups and a MAC over encrypted values only',
  async (name) => {
    const keys = [await ageKey(), await ageKey(), await ageKey()];
    const rule = {
      key_groups: keys.map(({ recipient }) => ({ age: [recipient] })),
      shamir_threshold: 2,
      mac_only_encrypted: true,
    };
    const box = await keyedProject({ [name]: FROM_SOPS[name][0] }, rule);
    const env = { SOPS_AGE_KEY: `${keys[1].identity}\n${keys[2].identity}` };
    box.ok(['set', name, FROM_SOPS[name][1], '"fresh"'], { env });
    box.ok(['rotate', '-i', name], { env });
    expect(sops(box, ['decrypt', '--extract', FROM_SOPS[name][1], name], env)).toBe('fresh');
  },
);

test('age opens a whole age file after edit and updatekeys', async () => {
  const box = await keyedProject();
  const next = await ageKey();
  box.write('token.age', box.run('age', ['-r', box.key.recipient], { input: 'one\n' }).bytes);
  box.ok(['edit', 'token.age'], { env: { EDITOR: 'sh -c \'echo two >> "$0"\'' } });
  box.rules({ age: next.recipient });
  box.ok(['updatekeys', '-y', 'token.age']);
  fs.writeFileSync(box.at('key'), next.identity);
  expect(box.run('age', ['-d', '-i', 'key', 'token.age']).stdout).toBe('one\ntwo\n');
});

test.each([
  [['decrypt', 'moved.env'], 25],
  [['decrypt', 'short.env'], 51],
  [['decrypt', 'plain.env'], 1],
  [['decrypt', 'gone.env'], 100],
  [['decrypt', '-i', '--output', 'x', 'a.env'], 8],
  [['--config', 'absent.yaml', 'rotate', 'a.env'], 1],
  [['decrypt', '--extract', 'A', 'a.env'], 91],
  [['decrypt', '--extract', '["C"]', 'a.env'], 1],
  [['decrypt', '--decryption-order', 'age,age', 'a.env'], 112],
  [['encrypt', 'bad.yaml'], 2],
  [['encrypt', 'a.env'], 203],
  [['encrypt'], 8],
  [['edit'], 100],
  [['edit', 'a.env'], 201],
  [['rotate', 'gone.env'], 2],
  [['-r', 'gone.env'], 100],
  [['rotate', '--add-age', DEMO_RECIPIENT, 'gone.env'], 49],
  [['-r', '--rm-age', DEMO_RECIPIENT, 'gone.env'], 49],
  [['-r', '--add-age', 'x', 'plain.env'], 1],
  [['set', 'a.env', '["C"]', 'text'], 7],
  [['set', 'a.env', '["C"]', '{}'], 4],
  [['set', 'gone.env', '["C"]', '1'], 2],
  [['unset', 'a.env', '["C"]'], 1],
  [['exec-env', 'gone.env', 'true'], 2],
  [['exec-file', 'moved.env', 'true'], 25],
  [['filestatus', 'gone.env'], 1],
])('%j ends with %i, as in sops', async (args, status) => {
  const box = await keyedProject({ 'a.env': 'A=1\nB=2\n' });
  box.write('moved.env', box.read('a.env').replace('A=', 'C='));
  box.write('short.env', box.read('a.env').replace(/.*\n/, ''));
  box.write('plain.env', 'A=1\n');
  box.write('bad.yaml', 'a: [\n');
  box.env.EDITOR = 'false';
  expect([box.cli(args).status, box.run('sops', args).status]).toEqual([status, status]);
});
