/** What the shared files hold in each environment. Each file is opened once, and templates stay as they are stored. */
import { type DotsopsError, expected } from '../errors';
import { compareLayers, type Layer, type Variable } from '../load/names';
import { nameSource, type Opened, openSource } from '../load/pipeline';
import type { Context } from '../load/settings';
import { layerWithoutKey } from '../load/without-key';
import type { Start } from '../repository/checkout';
import type { Source } from '../sources/source';
import { runAsync } from '../task';

export interface Holdings {
  /** The winner first. A closed file's has stand-ins for its values. */
  layers: Layer[];
  /** By folded name. */
  winners: Map<string, Variable>;
  /** The files that none of our keys opens. */
  closed: Map<Source, DotsopsError>;
  /** Those of them whose names are encrypted too. */
  opaque: Source[];
}

/** Gives a function that reads a start's files. */
export function holdingsReader(context: Context): (start: Start) => Promise<Holdings> {
  const opened = new Map<string, Opened['secrets'] | DotsopsError>();
  const open = (source: Source): Promise<Opened['secrets'] | DotsopsError> =>
    runAsync(openSource(source, context)).then(
      ({ secrets }) => secrets,
      (error) => {
        if (expected(error).code !== 'NO_KEY') throw error;
        return error;
      },
    );
  return async ({ sources, context: { settings } }) => {
    const holdings: Omit<Holdings, 'winners'> = { layers: [], closed: new Map(), opaque: [] };
    for (const source of sources) {
      const secrets = opened.get(source.address) ?? (await open(source));
      opened.set(source.address, secrets);
      if ('code' in secrets) holdings.closed.set(source, secrets);
      const layer = 'code' in secrets ? layerWithoutKey(source, settings) : nameSource({ source, secrets }, settings);
      if (layer === 'needs key') holdings.opaque.push(source);
      else if (layer) holdings.layers.push(layer);
    }
    return { ...holdings, winners: compareLayers(holdings.layers).winners };
  };
}

/** The closed file that has the name's value, or may have it. */
export function closedHolder(
  folded: string,
  { winners, closed, opaque }: Holdings,
  { sources }: Start,
): Source | undefined {
  const winner = winners.get(folded)?.source;
  const above = opaque.find((source) => !winner || sources.indexOf(source) < sources.indexOf(winner));
  return above ?? (winner && closed.has(winner) ? winner : undefined);
}
