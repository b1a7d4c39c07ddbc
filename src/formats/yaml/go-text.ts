/** The few texts that Go's parser reads otherwise than the yaml package does. */
import { CST, type Scalar as YamlScalar } from 'yaml';

/** As in YAML 1.1, these end a line, and yet stay in the value. sops writes them bare, with indentation behind them. */
export const SEPARATORS = /[\u2028\u2029]/g;

const FLOW_TYPES = {
  PLAIN: 'scalar',
  QUOTE_SINGLE: 'single-quoted-scalar',
  QUOTE_DOUBLE: 'double-quoted-scalar',
} as const;

/** `text` is the whole file. With `hasSeparators`, the node was parsed with a line feed in the place of each. */
export function textAsInGo(node: YamlScalar.Parsed, text: string, hasSeparators: boolean): string {
  const { type = 'PLAIN', source, range } = node;
  const typed = text.slice(range[0], range[1]);
  if (type === 'BLOCK_LITERAL' || type === 'BLOCK_FOLDED') {
    const value = range[1] >= text.length ? withoutAddedLineFeed(source, typed) : source;
    if (!hasSeparators || type === 'BLOCK_FOLDED') return value;
    // The first ends the header.
    const breaks = typed.match(/[\n\u2028\u2029]/g) ?? [];
    let index = 0;
    return value.replaceAll('\n', () => breaks[++index] ?? '\n');
  }
  const joined = hasSeparators ? withoutSpaceAtSeparators(typed) : typed;
  const mended = type === 'QUOTE_DOUBLE' ? withBlankLinesEscaped(joined) : joined;
  if (mended === typed && !(hasSeparators && typed.search(SEPARATORS) >= 0)) return source;
  return CST.resolveAsScalar({ type: FLOW_TYPES[type], source: mended, offset: 0, indent: 0 }, false, () => {}).value;
}

/** The package ends a block with a line feed even where the file has none. */
function withoutAddedLineFeed(value: string, typed: string): string {
  const lineFeedsAtEnd = (text: string): number =>
    text.slice(text.trimEnd().length).split(/[\n\u2028\u2029]/).length - 1;
  return value.endsWith('\n') && lineFeedsAtEnd(value) > lineFeedsAtEnd(typed) ? value.slice(0, -1) : value;
}

function withoutSpaceAtSeparators(typed: string): string {
  return typed.replace(/\\.|[ \t]+/g, (run, offset: number) => {
    const isBeside = /[\u2028\u2029]/.test(typed.charAt(offset - 1) + typed.charAt(offset + run.length));
    return isBeside && run[0] !== '\\' ? '' : run;
  });
}

/** Each blank line after an escaped line break is a line feed. The package folds the first into a space. */
function withBlankLinesEscaped(typed: string): string {
  if (!typed.includes('\\\n')) return typed;
  return typed.replace(/\\(?:\n([ \t\n]*)|.)/gs, (escaped, space: string | undefined) =>
    space?.includes('\n') ? '\\n'.repeat(space.split('\n').length - 1) : escaped,
  );
}
