import { readFileSync, writeFileSync } from 'node:fs';
import { parse, tokTypes } from 'acorn';

/** Makes a bundle smaller and leaves it readable: it is indented with tabs, and has no API documentation. */
export function tidy(file) {
  writeFileSync(file, tidied(readFileSync(file, 'utf8')));
}

/** Hints for tree shaking, which has been done, and esbuild's note on its own helper in every chunk. */
const NEEDLESS =
  /\/\* @__PURE__ \*\/ |^ *\/\/ (?:@__NO_SIDE_EFFECTS__|If the importer is in node compat(?:.*\n){3}.*)\n/gm;

export function tidied(code) {
  return outsideData(
    outsideData(code, NEEDLESS, () => ''),
    /^ +(\/\*\*(?:[^*]|\*(?!\/))*\*\/\n)?/gm,
    (text, docComment) => (docComment ? '' : text.replaceAll('  ', '\t')),
  );
}

/** Replaces the matches that don't start in a string or template literal. */
function outsideData(code, pattern, replacement) {
  const isData = new Uint8Array(code.length);
  parse(code, {
    ecmaVersion: 'latest',
    onToken: ({ type, start, end }) =>
      [tokTypes.template, tokTypes.string].includes(type) && isData.fill(1, start, end),
  });
  return code.replace(pattern, (...match) => (isData[match.at(-2)] ? match[0] : replacement(...match)));
}
