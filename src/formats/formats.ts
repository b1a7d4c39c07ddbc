import type { Mapping } from '../tree/tree';
import { parseDotenv } from './dotenv';
import { otherDotenvReadings } from './dotenv-readings.lazy';
import { parseIni } from './ini.lazy';
import { parseJson } from './json.lazy';
import { parseYaml } from './yaml.lazy';

export type TextFormat = 'dotenv' | 'yaml' | 'json' | 'ini';
/** A binary file is stored as JSON, with its whole content under `data`. */
export type Format = TextFormat | 'binary';

interface Reader {
  /** One mapping for each document. */
  parse(text: string): Mapping[];
  /** For a format whose text doesn't settle what sops saw in it. */
  otherReadings?(text: string): Iterable<Mapping[]>;
}

export const READERS: Record<TextFormat, Reader> = {
  dotenv: { parse: parseDotenv, otherReadings: otherDotenvReadings },
  yaml: { parse: parseYaml },
  json: { parse: parseJson },
  // A value over several lines keeps the carriage returns of a plaintext that had CRLF.
  ini: { parse: parseIni, otherReadings: (text) => (text.includes('\r') ? [parseIni(text, true)] : []) },
};

const SUFFIXES: [RegExp, TextFormat][] = [
  [/\.env$/i, 'dotenv'],
  [/\.ya?ml$/i, 'yaml'],
  [/\.json$/i, 'json'],
  [/\.ini$/i, 'ini'],
];

/** The format that a name suggests, less any `.age`, `.enc` or `.sops`. */
export function formatOfName(name: string): TextFormat | undefined {
  const bare = name.replace(/\.(?:age|enc|sops)$/i, '');
  return SUFFIXES.find(([suffix]) => suffix.test(bare))?.[1];
}
