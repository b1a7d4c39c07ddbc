import { DotsopsError, shown } from '../errors';
import type { Source } from '../sources/source';
import type { Layer, Variable } from './names';

/** Each name's value from the best layer that has it, by folded name. The layers come winner first. */
export function stackLayers(layers: Layer[]): Map<string, Variable> {
  return layers.length === 1 && layers[0] ? layers[0].variables : stackSeveral(layers);
}

function stackSeveral(layers: Layer[]): Map<string, Variable> {
  const winners = new Map<string, Variable>();
  const lists = new Map<string, { source: Source; length: number }>();
  const collisions: string[] = [];
  const collide = (name: string, first: Source, second: Source): void => {
    if (first.rank === second.rank) collisions.push(`  ${shown(name)} differs in ${first.label} and ${second.label}`);
  };
  for (const { source, variables, lists: own } of layers) {
    // A winner takes its layer's source, which `explain` and `check` rank anew.
    for (const [folded, variable] of variables) {
      const { name, value, list } = variable;
      const winner = winners.get(folded);
      if (winner && winner.value !== value) collide(name, winner.source, source);
      // A list is taken whole from the winner: no items are left over from a longer one.
      if (!winner && (list === undefined || !lists.has(list))) winners.set(folded, { ...variable, source });
    }
    for (const [name, length] of own) {
      const winner = lists.get(name);
      if (!winner) lists.set(name, { source, length });
      else if (winner.length !== length) collide(`the list ${name}`, winner.source, source);
    }
  }
  if (collisions.length === 0) return winners;
  throw new DotsopsError(
    'NAME_COLLISION',
    `two files of the same rank disagree\n${collisions.join('\n')}\nKeep each name in one file, or list the files in path, where the first wins.`,
    layers[0]?.source.path,
  );
}
