import fs from 'node:fs';
import { expect, test } from 'vitest';
import { CLI } from '../support/cli';
import { keyedProject } from '../support/project';

test.each([
  [undefined, 'config file not found, or has no creation rules, and no keys provided through command line options'],
  ['creation_rules: [{path_regex: other}]', 'no matching creation rules found'],
  ['creation_rules: [{path_regex: yaml}]', 'empty key group provided'],
  ['creation_rules: [{key_groups: [{}]}]', 'empty key group provided'],
  ['creation_rules: [', 'PARSE_ERROR'],
])('with the rules %s, encrypt ends with 1 and says "%s"', async (rules, phrase) => {
  const box = await keyedProject();
  if (rules) box.write('.sops.yaml', rules);
  else fs.rmSync(box.at('.sops.yaml'));
  box.write('a.yaml', 'a: b\n');
  expect(box.cli(['-e', 'a.yaml'])).toMatchObject({ status: 1, stderr: expect.stringContaining(phrase) });
});

test("only the commands named as in sops add sops's phrases", async () => {
  const box = await keyedProject({ 'a.yaml': 'a: b\n' });
  box.write('plain.yaml', 'a: b\n');
  expect(box.cli(['decrypt', 'plain.yaml']).stderr).toMatch(/is not encrypted.*sops metadata not found/s);
  expect(box.cli(['list', '-f', 'plain.yaml']).stderr).not.toContain('sops metadata');
  expect(box.cli(['encrypt', 'a.yaml']).stderr).toContain("contains a top-level entry called 'sops'");
  expect(box.cli(['--verbose', '-d', 'a.yaml']).stderr).toContain('Data key recovered successfully');
  expect(box.cli(['-d', 'a.yaml'], { env: { SOPS_AGE_KEY: '', SOPS_AGE_KEY_FILE: '' } })).toMatchObject({
    status: 128,
    stderr: expect.stringContaining('Failed to get the data key required to decrypt the SOPS file'),
  });
});

test('through a link named sops, the only version after "sops " is that of sops, and no arguments give 100', async () => {
  const box = await keyedProject();
  fs.symlinkSync(CLI, box.at('sops'));
  expect(box.node(['sops', '-version']).stdout.match(/sops \d[\d.]+/g)).toEqual(['sops 3.13.1']);
  expect(box.node(['sops']).status).toBe(100);
});

test('a long flag may have one dash, but a value or a program keeps its own', async () => {
  const box = await keyedProject({ 'a.env': 'A=1\n' });
  const flags = ['-config', '.sops.yaml', '-enable-local-keyservice'];
  expect(box.ok([...flags, 'decrypt', '-output-type=yaml', 'a.env'])).toBe('A: "1"\n');
  expect(box.ok(['exec-env', 'a.env', '--', 'echo', '-config'])).toBe('-config\n');
  expect(box.cli(['--enable-local-keyservice=false', '-d', 'a.env'])).toMatchObject({ status: 1, stdout: '' });
});

test('an unknown type leaves the format to the file, with a warning', async () => {
  const box = await keyedProject({ 'a.yaml': 'a: b\n' });
  expect(box.cli(['--input-type', 'plaintext', '--output-type', 'plaintext', '-d', 'a.yaml'])).toMatchObject({
    stdout: 'a: b\n',
    stderr: expect.stringContaining('the file decides the format'),
  });
});

test('--output-type converts a file that is edited or set', async () => {
  const box = await keyedProject({ 'a.json': '{"a":"b"}' });
  box.ok(['--input-type', 'yaml', '--output-type', 'yaml', 'a.json'], {
    env: { EDITOR: `sh -c 'echo "c: d" >> "$0"'` },
  });
  expect(box.ok(['-d', 'a.json'])).toBe('a: b\nc: d\n');
  box.ok(['set', '--output-type', 'json', 'a.json', '["e"]', '1']);
  expect(JSON.parse(box.ok(['-d', 'a.json']))).toEqual({ a: 'b', c: 'd', e: 1 });
});

test.each([
  ['binary', /^{\n\t"data"/],
  ['dotenv', /^A=ENC/],
])("an editor's save keeps a file that is there as %s", async (type, start) => {
  const box = await keyedProject();
  const save = ['--filename-override', '.env.production', '--encrypt', '/dev/stdin'];
  box.write('.env.production', box.ok(['--input-type', type, ...save], { input: 'A=1\n' }));
  expect(box.ok(save, { input: 'A=2\n' })).toMatch(start);
});

test.each([
  ['.env.toml', 'a = "b"\n'],
  ['.env.notes', 'not a variable\n'],
])('%s is stored whole', async (name, text) => {
  const box = await keyedProject({ [name]: text });
  expect([box.read(name).slice(0, 9), box.ok(['-d', name])]).toEqual(['{\n\t"data"', text]);
});

test('a comment regex that matches ciphertext ends with 23', async () => {
  const box = await keyedProject();
  box.write('a.yaml', '# note\na: b\n');
  expect(box.cli(['-e', '--unencrypted-comment-regex', 'ENC', 'a.yaml']).status).toBe(23);
});

test('with no editor set, edit takes the new text from a pipe, unless that is empty', async () => {
  const box = await keyedProject();
  box.ok(['edit', 'token.age'], { input: 'first\n' });
  expect([box.cli(['edit', 'token.age'], { input: '' }).status, box.ok(['-d', 'token.age'])]).toEqual([201, 'first\n']);
});
