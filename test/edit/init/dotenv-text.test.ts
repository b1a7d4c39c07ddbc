import { expect, test } from 'vitest';
import { importDoubts } from '../../../src/edit/init/dotenv-text';

const NONE = { cutShort: [], ambiguous: [], skippedLines: [] };

test.each([
  ['A=pa#ss\nB=#fff\nC=x # note\nD="pa#ss"\nE= # note\n', { cutShort: ['A', 'B'] }],
  [
    String.raw`A="{\"a\":1}"|B='{\"a\":1}'|C="c:\\d"|D='it'\''s'|E="x\ny"`.replaceAll('|', '\n'),
    { ambiguous: ['A', 'C', 'D'] },
  ],
  ['A="{"color":"#fff"}"\nB="{"key":"a\\nb"}"\nC="{"a":1}"\nD="x" # "y"\n', { ambiguous: ['A', 'B'] }],
  ['A=1\r\nstray\r\n\r\n  # note\r\nB C=2\r\n', { skippedLines: [2, 5] }],
  ['A=-----BEGIN\nabc\n-----END\n', { skippedLines: [2, 3] }],
  ['A="-----BEGIN\nabc\n-----END"\nstray\n', { skippedLines: [4] }],
  ['A=\'{\n  "a": 1\n}\'\nB="x\\ny"\nstray\n', { skippedLines: [5] }],
])('%j raises the doubts %j', (text, doubts) => {
  expect(importDoubts(text)).toEqual({ ...NONE, ...doubts });
});
