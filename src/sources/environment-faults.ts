/** Why a start is refused for its environment. */
import { DotsopsError, type Origin, shown } from '../errors';
import { nearestClause } from '../nearest';

export function unknownEnvironment(environment: string, known: readonly string[], from = 'the option'): DotsopsError {
  const near = nearestClause(environment, [...known], (name) => `"${name}"`);
  return new DotsopsError('INVALID_OPTION', {
    problem: `the environment "${shown(environment)}", from ${from}, is not one of this project's${near}`,
    details: [`"environments" lists ${known.join(', ')}`],
    remedy: 'Choose one of them with DOTSOPS_ENV. To add one, run: dotsops init --env NAME',
  });
}

export function environmentLeftOut(own: Origin, pathFrom: string, environment: string): DotsopsError {
  const setting = pathFrom === 'package.json' ? '"path" in package.json' : pathFrom;
  return new DotsopsError('INVALID_OPTION', {
    problem: `the environment is "${shown(environment)}", but ${setting} leaves out its file ${own.label}`,
    remedy: `List that file too, or remove ${setting} so that it is discovered. For another folder's files, use "extends".`,
    path: own.path,
  });
}
