/** Says why variables can't be set. */
import { DotsopsError, shown } from '../errors';
import type { Variable } from './names';

export interface Fault {
  path: Variable['path'];
  problem: string;
}

export function invalidError(faults: Fault[]): DotsopsError {
  const lines = faults.map(({ path, problem }) => `  ${describe(path)} ${problem}`);
  return new DotsopsError(
    'INVALID_VALUE',
    `no variable can hold this\n${lines.join('\n')}\nChange it with dotsops edit, or read it with decrypt().`,
  );
}

export function collisionError(collisions: [Variable, Variable][]): DotsopsError {
  const lines = collisions.map(
    ([first, second]) => `  ${describe(first.path)} and ${describe(second.path)} both give ${shown(second.name)}`,
  );
  return new DotsopsError(
    'NAME_COLLISION',
    `two keys give one name\n${lines.join('\n')}\nRename one of them, or load one branch with select.`,
  );
}

export function missingError(names: string[], outcome: (name: string) => string | undefined): DotsopsError {
  const lines = names.map((name) => `  ${shown(name)} is ${outcome(name) === '' ? 'empty' : 'not set'}`);
  return new DotsopsError(
    'MISSING_VARIABLE',
    `required variables are missing\n${lines.join('\n')}\nSet each in the environment, or in the file with: dotsops set NAME`,
  );
}

function describe(path: Variable['path']): string {
  return shown(path.join('/')) || '""';
}
