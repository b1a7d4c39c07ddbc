import { parse } from 'dotenv';
import { expect, test } from 'vitest';
import { importDoubts } from '../../../src/edit/init/import';

const NONE = { cutShort: [], unexpanded: [], skippedLines: [] };

test.each([
  ['A=pa#ss\nB=#fff\nC=x # note\nD="pa#ss"\nE= # note\n', { cutShort: ['A', 'B'] }],
  // biome-ignore lint/suspicious/noTemplateCurlyInString: this is dotenv text
  ['A=1\nB=$A/x\nC=${HOME}\nD=$(date)\nE=$2b$10$hash\n', { unexpanded: ['B', 'C', 'D'] }],
  ['A=1\r\nstray\r\n\r\n  # note\r\nB C=2\r\n', { skippedLines: [2, 5] }],
  ['A=-----BEGIN\nabc\n-----END\n', { skippedLines: [2, 3] }],
  ['A="-----BEGIN\nabc\n-----END"\nstray\n', { skippedLines: [4] }],
  ['A=\'{\n  "a": 1\n}\'\nB="x\\ny"\nstray\n', { skippedLines: [5] }],
])('%j raises the doubts %j', (text, doubts) => {
  expect(importDoubts(text, new Map(Object.entries(parse(text))))).toEqual({ ...NONE, ...doubts });
});
