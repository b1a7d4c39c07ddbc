/** Why a start is refused for its environment, and what to run about it. */
import path from 'node:path';
import { DotsopsError, type Origin, shown } from '../errors';
import { nearestClause } from '../nearest';
import { environmentOf } from './discovery';
import type { Location, Source } from './source';

export function unknownEnvironment(environment: string, known: readonly string[], from = 'the option'): DotsopsError {
  const near = nearestClause(environment, [...known], (name) => `"${name}"`);
  // An option wins over DOTSOPS_ENV. And a new file for test would hide development's values from the tests.
  const choose = `Choose one of them${from === 'the option' ? '' : ' with DOTSOPS_ENV'}.`;
  const add =
    environment === 'test'
      ? `Or add "test" to that list in package.json. It uses development's files until it has its own.`
      : 'To add one, run: dotsops init --env NAME';
  return new DotsopsError('INVALID_OPTION', {
    problem: `the environment "${shown(environment)}", from ${from}, is not one of this project's${near}`,
    details: [`"environments" lists ${known.join(', ')}`],
    remedy: `${choose} ${add}`,
  });
}

interface Refused {
  settings: { environment: string; locations: Location[] | undefined };
  changes: Map<string, { source: Source }>;
}

/** The command that changes a value for this load. Without `--env`, it would change development's. */
export function setCommand({ settings: { environment, locations }, changes }: Refused): string {
  const hasOwnFile = [...changes.values()].some(({ source }) => environmentOf(source.address) === environment);
  const usesDevelopment = environment === 'development' || (environment === 'test' && !hasOwnFile);
  return `dotsops set NAME${locations || usesDevelopment ? '' : ` --env ${shown(environment)}`}`;
}

export function environmentLeftOut(
  own: Origin,
  pathFrom: string,
  environment: string,
  manifest = pathFrom,
): DotsopsError {
  const setting = pathFrom === 'package.json' ? `"path" in ${shown(path.basename(manifest))}` : pathFrom;
  return new DotsopsError('INVALID_OPTION', {
    problem: `the environment is "${shown(environment)}", but ${setting} leaves out its file ${own.label}`,
    remedy: `List that file too, or remove ${setting} so that it is discovered. For another folder's files, use "extends".`,
    path: own.path,
  });
}
