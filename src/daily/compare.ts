/** Which names each environment has, and which of them have the same value. */
import type { Context } from '../load/settings';
import { environmentsHere } from './starts';
import { closedHolder, type Holdings, holdingsReader } from './variables';

/** Null for a missing name, `?` in a file that our keys don't open, or else a letter that equal values share. */
export type Mark = string | null;

export interface Comparison {
  environments: string[];
  /** Each name's marks, in the order of `environments`. */
  names: Map<string, Mark[]>;
  /** The files whose names are encrypted too, so that some may be left out. */
  opaque: string[];
}

/** With no environments given, all of the package's. */
export async function compare(environments: string[], context: Context): Promise<Comparison> {
  const starts = await environmentsHere(context, environments.length > 0 ? [...new Set(environments)] : undefined);
  const read = holdingsReader(context);
  const all: Holdings[] = [];
  for (const start of starts) all.push(await read(start));
  const spellings = new Map(all.flatMap(({ winners }) => [...winners].map(([folded, { name }]) => [folded, name])));
  const names = new Map<string, Mark[]>();
  for (const [folded, name] of [...spellings].sort(([left], [right]) => (left < right ? -1 : 1))) {
    const values: string[] = [];
    const marks = all.map((holdings, index) => {
      const start = starts[index];
      if (start && closedHolder(folded, holdings, start)) return '?';
      const value = holdings.winners.get(folded)?.value;
      if (value === undefined) return null;
      if (!values.includes(value)) values.push(value);
      return letterOf(values.indexOf(value));
    });
    names.set(name, marks);
  }
  const opaque = new Set(all.flatMap((holdings) => holdings.opaque.map(({ label }) => label)));
  return { environments: starts.map(({ environment }) => environment), names, opaque: [...opaque] };
}

/** After z come aa, bb and so on. */
function letterOf(index: number): string {
  return String.fromCharCode(97 + (index % 26)).repeat(1 + index / 26);
}
