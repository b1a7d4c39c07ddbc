/** Random secrets through the encoders that real programs use, alone and in pairs. */
import { spawnSync } from 'node:child_process';
import util from 'node:util';
import { encodeHTML, encodeXML, escapeUTF8 } from 'entities';
import { transformSync } from 'esbuild';
import fc from 'fast-check';
import { quote } from 'shlex';
import { minifySync } from 'vite';
import { expect, test } from 'vitest';
import { newMatcher } from '../../src/leaks/matcher';
import { joined, newSplitter } from '../../src/leaks/redactor';
import { runs } from '../support/property';

type Encoder = (texts: string[]) => string[];

const each =
  (encode: (text: string) => string): Encoder =>
  (texts) =>
    texts.map(encode);

const minified =
  (minify: (code: string) => string): Encoder =>
  (texts) =>
    minify(`f(${texts.map((text) => JSON.stringify(text)).join(',betweenTwo,')})`).split(',betweenTwo,');

const inBash =
  (command: string): Encoder =>
  (texts) => {
    const script = `exec 2>&1; while IFS= read -r A; do ${command}; done`;
    const options = { input: `${texts.join('\n')}\n`, env: { PATH: process.env.PATH }, maxBuffer: Infinity };
    return spawnSync('bash', ['--norc', '-c', script], options).stdout.toString().split('\n').slice(0, -1);
  };

const hasBash = process.platform !== 'win32' && spawnSync('bash', ['-c', ':']).status === 0;

const ENCODERS: Record<string, Encoder> = {
  "a URL's password": each((password) => Object.assign(new URL('pg://app@db'), { password }).href),
  "a URL's query": each((search) => Object.assign(new URL('https://a.test'), { search }).href),
  encodeURIComponent: each(encodeURIComponent),
  'a form': each((a) => String(new URLSearchParams({ a }))),
  JSON: each((a) => JSON.stringify({ a })),
  'console.log': each((a) => util.inspect({ a }, { breakLength: Infinity })),
  HTML: each(escapeUTF8),
  'HTML with every name': each(encodeHTML),
  XML: each(encodeXML),
  esbuild: minified((code) => transformSync(code, { minify: true }).code.trim()),
  Vite: minified((code) => minifySync('a.js', code).code),
  shlex: each(quote),
  ...(hasBash && {
    'set -x': inBash('set -x; : "$A"; { set +x; } 2>/dev/null'),
    'declare -p': inBash('declare -p A'),
    'printf %q': inBash(`printf '%q\\n' "$A"`),
  }),
};

const COLOURS = ['32', '39', '1;31', '38;5;208'];
const coloured = each((text) => [...text].map((one, at) => `\x1b[${COLOURS[at % 4]}m${one}\x1b[39m`).join(''));

const { numRuns, seed } = runs(2000);
const sample = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.sample(fc.noBias(arbitrary), seed === undefined ? { numRuns } : { numRuns, seed });
const PRINTABLE = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index));
const UNITS = [...PRINTABLE, ...PRINTABLE, ...'ä€😀\\\\%&\'"', '%41', '&lt;', '\\n', '${'];
const SECRETS = sample(fc.string({ unit: fc.constantFrom(...UNITS), minLength: 10, maxLength: 40, size: 'max' })).map(
  (text) => text.trim(),
);
const SIZES = sample(fc.oneof(fc.integer({ min: 1, max: 6 }), fc.integer({ min: 1, max: 200 })));
const NAMED = SECRETS.map((text, index) => ({ name: `S${index}`, text }));
/** Each secret is looked for beside nine others. */
const MATCHERS = Array.from({ length: numRuns / 10 }, (_, at) => newMatcher(NAMED.slice(at * 10, at * 10 + 10)));

/** Each secret lies between these two, which no encoder changes. */
const [LEFT, RIGHT] = ['onTheLeft', 'OnTheRight'];
/** What may stay of a shell's spelling of an apostrophe, where a secret starts or ends with one. */
const QUOTING = /(?:['"\\]|%(?:2[27]|5C)|&(?:quot|apos|bsol|#39|#x27);)*/.source;

function faults(indices: number[], encoders: Encoder[]): string[] {
  const plain = indices.map((index) => LEFT + SECRETS[index] + RIGHT);
  const texts = encoders.reduce((inner, encode) => encode(inner), plain);
  expect(texts).toHaveLength(indices.length);
  let turn = 0;
  return indices.flatMap((index, at) => {
    const bytes = Buffer.from(texts[at] ?? '');
    const splitter = newSplitter(() => MATCHERS[Math.floor(index / 10)] ?? newMatcher([]));
    const pieces = [];
    for (let start = 0, size = 0; start < bytes.length; start += size) {
      size = SIZES[turn++ % SIZES.length] ?? 1;
      pieces.push(...splitter.push(bytes.subarray(start, start + size)));
    }
    const [text = '', result = ''] = [bytes, joined([...pieces, ...splitter.flush()])].map((one) =>
      util.stripVTControlCharacters(String(one)),
    );
    const mark = `[redacted S${index}]`;
    const wanted = text.slice(0, text.indexOf(LEFT)) + LEFT + mark + text.slice(text.lastIndexOf(RIGHT));
    const [before, after] = [/^'/, /'["']*$/].map((edge) => (edge.test(SECRETS[index] ?? '') ? QUOTING : ''));
    const got = result.replace(new RegExp(`${before}\\[redacted S${index}\\]${after}`), mark);
    return got === wanted ? [] : [`${SECRETS[index]}\n${text}\n${result}`];
  });
}

const ALL = [...SECRETS.keys()];
const NAMES = Object.keys(ENCODERS);

test.each(Object.entries(ENCODERS))('every secret is found in %s, and nothing else changes', (_, encode) => {
  expect(faults(ALL, [encode]).slice(0, 3)).toEqual([]);
});

test.each(Object.entries(ENCODERS))('every secret is found in %s of another encoding', (name, outer) => {
  const found = Object.values(ENCODERS).flatMap((inner, turn) => {
    const share = ALL.filter((index) => (index + NAMES.indexOf(name)) % NAMES.length === turn);
    const isColoured = turn === NAMES.indexOf(name);
    return faults(share, isColoured ? [inner, outer, coloured] : [inner, outer]);
  });
  expect(found.slice(0, 3)).toEqual([]);
});

test('every secret is found with a colour on each character', () => {
  expect(faults(ALL, [coloured]).slice(0, 3)).toEqual([]);
});
