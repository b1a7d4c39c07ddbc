/** Signs, seen only once the files are open, that the app is about to run on other values than its user expects. */

import { DotsopsError, expected, shown } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv/package';
import { isCommonValue } from '../leaks/ordinary';
import { originOf, resolvePath } from '../platform/paths';
import { isDeliberate, isForDevelopers } from '../project/environment';
import { describeChoice } from '../project/faults';
import { environmentOf, isLocalName, isTemplateName } from '../project/file-names';
import { firstFileIn, foldersOf, packageOf } from '../project/package';
import { readContent, type Source } from '../sources/source';
import { storeOf } from '../sources/stores';
import type { Task } from '../task';
import type { Plan } from './apply';
import { ownedBy, readHistory } from './earlier-loads';
import { dotenvPathOf } from './find';
import type { Variable } from './names';
import { isOpenToAll } from './public';
import { secretsIn } from './secrets';
import type { Context } from './settings';

/** Throws if two signs disagree. A secret that the environment overrides is the user's choice, and is only named. */
export function* checkSigns(
  sources: Source[],
  winners: Map<string, Variable>,
  plan: Plan,
  context: Context,
): Task<void> {
  const { settings, machine } = context;
  if (settings.source === undefined && settings.pathFrom !== 'the option') {
    checkDotenvPath(sources, context);
    yield* checkOwnNodeEnv(plan.changes.get('NODE_ENV'), sources, context);
  }
  const hidden = machine.hasSystem ? hiddenSecrets(winners, plan, context) : [];
  if (hidden.length === 0) return;
  for (const file of yield* dotenvFilesBeside(sources, context)) yield* checkLeftover(file, hidden, plan, context);
  if (isForDevelopers(settings.environment)) return;
  const names = hidden.map(({ name }) => shown(name)).join(', ');
  context.warn(`the environment overrides these secrets of the files with other values: ${names}`);
}

function checkDotenvPath(sources: Source[], { settings, machine }: Context): void {
  const given = dotenvPathOf(machine);
  if (!given || settings.pathFrom === 'DOTSOPS_PATH' || sources.length === 0) return;
  const isLoaded = (file: string): boolean => sources.some(({ path }) => path === resolvePath(file.trim(), machine));
  if (given.split(',').every(isLoaded)) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `DOTENV_CONFIG_PATH names ${shown(given)}, but ${sources.map(({ label }) => label).join(' and ')} would be loaded`,
    remedy: 'Remove that setting. To choose an environment, set DOTSOPS_ENV, and to name a file, set DOTSOPS_PATH.',
  });
}

/** The files set `NODE_ENV`, too late for it to choose the files. */
function* checkOwnNodeEnv(variable: Variable | undefined, sources: Source[], context: Context): Task<void> {
  const { settings, machine } = context;
  // A path that names one environment's file has chosen it, as on a staging server.
  const isChosenByPath = sources.some(({ role, address }) => role === 'listed' && environmentOf(address));
  if (!variable || isDeliberate(settings) || isChosenByPath) return;
  const named = variable.value.trim();
  const refusal = (other: string): DotsopsError =>
    new DotsopsError('INVALID_OPTION', {
      problem: `${describeChoice(settings)}, but ${variable.source.label} sets NODE_ENV to ${other}`,
      remedy:
        'The environment is chosen before any file is read. Set DOTSOPS_ENV, or take NODE_ENV out of the file with:',
      command: ['dotsops', 'unset', '-f', variable.source.label, 'NODE_ENV'],
      path: variable.source.path,
    });
  const one = packageOf(context);
  for (const folder of yield* foldersOf(one)) {
    const missed = yield* firstFileIn(folder, one, (name) => name === named);
    if (missed && !sources.some(({ path }) => path === missed.path))
      throw refusal(`the one of ${originOf(missed.path, machine).label}`);
  }
  // A deploy may lack the file of an environment that is listed.
  const isListed = !settings.locations && settings.environments?.includes(named);
  if (isListed && named !== settings.environment && !isForDevelopers(named)) throw refusal(named);
}

/** The secrets for which the environment keeps another value, unless an earlier load gave it that. */
function hiddenSecrets(winners: Map<string, Variable>, plan: Plan, { settings, machine }: Context): Variable[] {
  const hidden = [...winners].filter(([folded, variable]) => {
    const { name, value } = variable;
    const kept = plan.changes.has(folded) ? value : String(plan.outcome(name));
    // A host's PORT is the usual case, and needs no closer look.
    if (kept === value || (name === 'PORT' && /^\d*$/.test(value)) || isOpenToAll(variable, settings.public))
      return false;
    return !isCommonValue(value) || secretsIn(name, value).length > 0;
  });
  const names = hidden.map(([, { name }]) => name);
  const layered = names.length > 0 ? ownedBy(readHistory(plan.target, machine, names).loads) : undefined;
  return hidden.filter(([folded]) => !layered?.has(folded)).map(([, variable]) => variable);
}

/** Those that Bun, Next.js or `--env-file` may have read, less templates and a developer's own. */
function* dotenvFilesBeside(sources: Source[], { settings, machine }: Context): Task<string[]> {
  const { path } = machine;
  const folders = sources.flatMap((source) => (source.path && !source.namedStore ? path.dirname(source.path) : []));
  const files: string[] = [];
  for (const folder of new Set([machine.diskFolder?.() ?? machine.cwd(), ...folders])) {
    try {
      for (const name of (yield* machine.files.list(folder)).sort()) {
        if (!/^\.env(?:\.|$)/.test(name) || name.split('.').some((part) => isTemplateName(part))) continue;
        if (!isLocalName(name) || !isForDevelopers(settings.environment)) files.push(path.resolve(folder, name));
      }
    } catch {
      // No tool could have found a file there either.
    }
  }
  return files;
}

function* checkLeftover(file: string, hidden: Variable[], plan: Plan, { machine }: Context): Task<void> {
  let leftover: Map<string, string>;
  try {
    const content = (yield* machine.files.kind(file)) === 'file' ? yield* readContent(file, machine) : undefined;
    leftover = new Map(content && !storeOf(content) ? parseAsDotenvPackage(content.text) : []);
  } catch (error) {
    // No tool could have read it either.
    expected(error);
    return;
  }
  const names = hidden.map(({ name }) => name).filter((name) => leftover.get(name) === plan.outcome(name));
  if (names.length === 0) return;
  const { label, path } = originOf(file, machine);
  throw new DotsopsError('INVALID_OPTION', {
    problem: `the plaintext ${label} hides the encrypted ${names.map(shown).join(', ')}, since another tool read it first`,
    remedy: `Delete ${label}, or take those names out of it. For an override in development, run: dotsops set --local NAME`,
    path,
  });
}
