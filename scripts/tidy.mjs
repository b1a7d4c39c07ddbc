import { readFileSync, writeFileSync } from 'node:fs';
import { parse, tokTypes } from 'acorn';

/** Makes a bundle smaller and leaves it readable: it is indented with tabs, and has no API documentation. */
export function tidy(file) {
  writeFileSync(file, tidied(readFileSync(file, 'utf8')));
}

export function tidied(code) {
  const templates = [];
  parse(code, {
    ecmaVersion: 'latest',
    onToken: (token) => token.type === tokTypes.template && templates.push(token),
  });
  // The lines of a template literal are data.
  const isData = (offset) => templates.some(({ start, end }) => offset >= start && offset < end);
  return code.replace(/^ +(\/\*\*(?:[^*]|\*(?!\/))*\*\/\n)?/gm, (text, docComment, offset) => {
    if (isData(offset)) return text;
    return docComment ? '' : text.replaceAll('  ', '\t');
  });
}
