// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are dotenv's references
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { loadedBy, parsedBy, toolOf } from '../../src/edit/init/tools';
import { runs } from './property';
import { sandbox } from './sandbox';

const NAMES = ['A', 'B', 'C', 'D'];
const ENVIRONMENTS = ['development', 'test', 'production'];
const FILES = ['', '.defaults', '.local', ...ENVIRONMENTS.flatMap((name) => [`.${name}`, `.${name}.local`])];

/** No "(", so that no loader finds a command. */
const piece = fc.oneof(
  fc.constantFrom(
    ...[...NAMES, 'UNSET'].flatMap((name) => [
      `$${name}`,
      `\\$${name}`,
      ...['', ':-x', '-x-y', ':+y', '+y', '|url', ':-${B}'].map((rest) => `\${${name}${rest}}`),
    ]),
  ),
  fc.constantFrom('$', '$$', '$&', '$5', '{', '}', '\\', '\\"', "\\'", '\\n', '\\t', '/', ' ', '\n', '#', '=', ': '),
  fc.constantFrom('one', 'two', 'three'),
);

const line = fc
  .tuple(
    fc.constantFrom('', '', 'export '),
    fc.constantFrom(...NAMES),
    fc.constantFrom('=', '=', '=', ' = ', ': '),
    fc.constantFrom('', '', '"', "'", '`'),
    fc.array(piece, { maxLength: 3 }),
    fc.constantFrom('\n', '\n', '\r\n', ' # note\n'),
  )
  .map(([start, name, sign, quote, pieces, end]) => start + name + sign + quote + pieces.join('') + quote + end);

const text = fc.array(line, { maxLength: 4 }).map((lines) => lines.join(''));

/** Fills `process.env`, or returns the values. `paths` are the files of the usual order, for a loader that takes them. */
export type RealLoader = (folder: string, environment: string, paths: string[]) => unknown;

/** Random files in a package that is made of `signs` give the same values to the real loader and to its row. */
export async function holdsTo(signs: Record<string, string>, real: RealLoader, count = 150) {
  const box = sandbox({ 'app.js': "paths = ['.env.local']", '.env.local': '', ...signs });
  const tool = await toolOf(box.folder, []);
  expect(tool.isAssumed).toBeUndefined();
  const files = fc.tuple(...FILES.map(() => text));
  const property = fc.asyncProperty(files, fc.constantFrom(...ENVIRONMENTS), async (texts, environment) => {
    for (const [index, ending] of FILES.entries()) box.write(`.env${ending}`, texts[index] ?? '');
    const parsed = tool.order(environment).map((name) => parsedBy(tool, box.read(name)));
    const ours = loadedBy(tool, parsed);
    // The real one would never return, also from a value that a later line replaces.
    const starts = parsed.flatMap((file, at) => file.map((_, end) => [...parsed.slice(0, at), file.slice(0, end + 1)]));
    fc.pre([parsed, ...starts].every((some) => ![...loadedBy(tool, some).values()].includes(undefined)));

    const usual = [`.${environment}.local`, ...(environment === 'test' ? [] : ['.local']), `.${environment}`, ''];
    const paths = usual.map((ending) => path.join(box.folder, `.env${ending}`)).filter(fs.existsSync);
    const saved = process.env;
    process.env = {};
    try {
      const theirs = (await real(box.folder, environment, paths)) ?? process.env;
      const { NODE_ENV, __NEXT_PROCESSED_ENV, ...values } = theirs as Record<string, string>;
      expect(Object.fromEntries(ours)).toEqual(values);
    } finally {
      process.env = saved;
    }
  });
  await fc.assert(property, runs(count));
}

/** The files of a package that lists these dependencies. */
export function listing(dependencies: Record<string, string>) {
  return { 'package.json': JSON.stringify({ dependencies }) };
}
