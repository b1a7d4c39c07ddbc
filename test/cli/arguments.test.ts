import { expect, test } from 'vitest';
import { parseCall } from '../../src/cli/arguments';
import { dotsops } from '../support/cli';
import { keyedProject } from '../support/project';
import { sandbox } from '../support/sandbox';

const command = {
  name: 'try',
  usage: '',
  examples: [''] as [string],
  words: [0, 0] as [number, number],
  flags: {
    env: { short: 'e', value: 'NAME', help: '' },
    as: { value: 'KEY', multiple: true, help: '' },
    force: { help: '' },
  },
  run() {},
};

test.each([
  [['--env', 'a', '--env', 'b']],
  [['-e', 'a', '--env=b']],
  [['--env=', '-eb']],
  [['--force', '--force=false']],
])('%j is refused, since one of the two would be dropped', (args) =>
  expect(() => parseCall(args, command)).toThrow(/--\w+ is given twice/),
);

test('a repeat of the same value, and a flag that takes several, lose nothing', () => {
  const args = ['--env', 'a', '-e', 'a', '--force', '--force', '--as', 'x', '--as', 'y'];
  expect(parseCall(args, command)?.flags).toEqual({ env: 'a', force: true, as: ['x', 'y'] });
});

test('set with two environments changes neither', async () => {
  const box = await keyedProject({ 'secrets.a.env': 'A=1\n', 'secrets.b.env': 'A=2\n' });
  const before = [box.read('secrets.a.env'), box.read('secrets.b.env')];
  expect(box.cli(['set', 'A', '3', '--env', 'a', '--env', 'b']).status).toBe(1);
  expect([box.read('secrets.a.env'), box.read('secrets.b.env')]).toEqual(before);
});

test('the refusal does not repeat the values', () => {
  const { stderr } = dotsops(sandbox(), ['init', '--import', 'hunter2', '--import', 'hunter3']);
  expect(stderr).toMatch(/--import is given twice/);
  expect(stderr).not.toContain('hunter');
});

test('in a command that is named as in sops, the last one wins', async () => {
  const box = await keyedProject({ 'a.yaml': 'a: b\n' });
  expect(box.ok(['decrypt', '--output-type', 'json', '--output-type', 'dotenv', 'a.yaml'])).toBe('a=b\n');
});
