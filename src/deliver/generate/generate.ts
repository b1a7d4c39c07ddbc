/** `dotsops generate`: makes the outputs that are missing, and stores them in one step. */
import fs from 'node:fs';
import { fromUtf8, toBase64, toExactUtf8 } from '../../bytes';
import { reachOf } from '../../edit/variables/reach';
import { blame, DotsopsError, expected, shellLine, shown, systemCode } from '../../errors';
import { openSources } from '../../load/pipeline';
import type { Context } from '../../load/settings';
import { nearestClause } from '../../nearest';
import { awaitWriters } from '../../platform/lock';
import { diskFiles } from '../../platform/machine';
import { unreadable } from '../../platform/paths';
import { undoInterrupted } from '../../platform/replace';
import { runAsync, runSync } from '../../task';
import { type Catalogue, catalogueOf, findAll, valueAt } from '../catalogue';
import { decodeBase64 } from '../contents';
import type { Generator, Output, SecretOutput } from '../manifest/generators';
import { answerPrompts, type FolderContent, runGenerator } from './run';
import { type Made, refuseOthersPublic, storeOutputs, targetsOf } from './store';
import { openUndeployed } from './undeployed';

export interface Job extends GeneratorChoice {
  generators: Generator[];
  /** The paths that declared files are filled from. Only these may hold what no variable can. */
  givenAsFiles: string[];
  /** The outputs are for the files that every environment loads. */
  isGeneral?: boolean;
}

export interface Outcome {
  made: Generator[];
  kept: Generator[];
  /** A generator that failed. Those in `made` had finished before it, and are stored. */
  failure?: unknown;
}

export async function generate(job: Job, context: Context): Promise<Outcome> {
  await undoInterrupted('generate');
  for (let isFirst = true; ; isFirst = false) {
    const outcome = await attempt(job, context, isFirst);
    if (outcome) return outcome;
  }
}

/** Undefined if another run's outputs were stored meanwhile, which then stand. */
async function attempt(job: Job, context: Context, isFirst: boolean): Promise<Outcome | undefined> {
  const { settings } = context;
  const reach = await reachOf({ verb: 'generate', isGeneral: job.isGeneral }, context);
  const catalogue = catalogueOf(await runAsync(openSources(reach.sources, context)), settings);
  const undeployed = await openUndeployed(job.generators, catalogue, reach, context);
  const storeOf = ({ deploy }: SecretOutput): Catalogue => (deploy ? catalogue : undeployed);
  const publicFiles = job.generators.flatMap(({ outputs }) =>
    outputs.flatMap((output) => ('file' in output ? output.file : [])),
  );
  const files = [...[...catalogue, ...undeployed].flatMap(({ source }) => source.path ?? []), ...publicFiles];
  const exists = (output: Output): boolean =>
    'to' in output ? findAll(storeOf(output), output.to).length > 0 : fs.existsSync(output.file);
  for (const generator of job.generators)
    if (job.names.length === 0 || job.names.includes(generator.name))
      await refuseOthersPublic(generator, exists, context);
  let plan: GeneratorPlan;
  try {
    plan = planGenerators(job.generators, job, exists);
  } catch (error) {
    // Another run may have stored some of its outputs since we read the others.
    if (!isFirst || expected(error).code !== 'MISSING_VARIABLE') throw error;
    await awaitWriters(files);
    return undefined;
  }
  // What could fail or need a person is settled before any command runs.
  const targets = await targetsOf(plan.toRun, { catalogue, undeployed }, reach, context);
  const answers = new Map<Generator, FolderContent>();
  for (const generator of plan.toRun) answers.set(generator, await answerPrompts(generator));

  const byName = new Map(job.generators.map((generator) => [generator.name, generator]));
  const fresh = new Map<Output, Uint8Array>();
  const made: Made[] = [];
  const outcome: Outcome = { made: [], kept: plan.kept };
  for (const [generator, prompts] of answers) {
    try {
      const needed = generator.needs.flatMap((name) => byName.get(name) ?? []);
      const outputs = await runGenerator(generator, { in: inputsFrom(needed, fresh, storeOf), prompts });
      const mayReplace = plan.forced.has(generator.name);
      made.push(
        ...[...outputs].map(([output, bytes]) => ({ output, bytes: asStored(output, bytes, job), mayReplace })),
      );
      for (const [output, bytes] of outputs) fresh.set(output, bytes);
      outcome.made.push(generator);
    } catch (failure) {
      // A key that is replaced while what is derived from it stays would go unnoticed by the next run.
      if (job.force) throw failure;
      outcome.failure = failure;
      break;
    }
  }
  if (!(await storeOutputs(made, targets, context))) return undefined;
  warnOfStale(job, { ...plan, toRun: outcome.made }, exists, context);
  return outcome;
}

type StoreOf = (output: SecretOutput) => Catalogue;

/** `$in`: each needed generator's outputs, as its command wrote them. */
function inputsFrom(needed: Generator[], fresh: Map<Output, Uint8Array>, storeOf: StoreOf): FolderContent {
  return new Map(
    needed.flatMap(({ name, outputs }) =>
      outputs.map((output) => [`${name}/${output.name}`, fresh.get(output) ?? readStored(output, storeOf)] as const),
    ),
  );
}

function readStored(output: Output, storeOf: StoreOf): Uint8Array {
  if ('to' in output) {
    const bytes = valueAt(storeOf(output), output.to) ?? new Uint8Array();
    return output.base64 ? decodeBase64(bytes, destinationOf(output)) : bytes;
  }
  const origin = { label: destinationOf(output), path: output.file };
  try {
    return runSync(diskFiles.read(output.file));
  } catch (error) {
    throw error instanceof DotsopsError ? blame(origin, error) : unreadable(origin, systemCode(error));
  }
}

function asStored(output: Output, bytes: Uint8Array, { givenAsFiles }: Job): Uint8Array {
  if ('file' in output) return bytes;
  if (output.base64) return fromUtf8(toBase64(bytes));
  const isText = !bytes.includes(0) && toExactUtf8(bytes) !== undefined;
  if (isText || !output.deploy || givenAsFiles.includes(output.to)) return bytes;
  throw notText(output);
}

function notText({ name, to }: SecretOutput): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `$out/${shown(name)} is not text, so storing it at ${shown(to)} would stop the loader. Nothing of its generator was stored.`,
    remedy: 'Add "base64": true to the output, and to any file that is made from it.',
  });
}

function warnOfStale(job: Job, { toRun }: GeneratorPlan, exists: (output: Output) => boolean, context: Context): void {
  const remade = new Set(toRun.map(({ name }) => name));
  for (const { name, needs, outputs } of job.generators) {
    const need = remade.has(name) ? undefined : needs.find((candidate) => remade.has(candidate));
    if (need === undefined || !outputs.some(exists)) continue;
    context.warn(
      `${shown(name)} was made from an earlier ${shown(need)}. To match them: ${shellLine(forcing(name, job))}`,
    );
  }
}

export interface GeneratorChoice {
  /** None means all. */
  names: string[];
  force: boolean;
  /** Those that chose the files. Without them, a suggested `--force` would replace another environment's secret. */
  flags: string[];
}

export interface GeneratorPlan {
  /** In order. */
  toRun: Generator[];
  /** Those of them that may replace what exists. */
  forced: Set<string>;
  /** Asked for or needed, and complete already. */
  kept: Generator[];
}

/** `generators` come after those that they need. */
function planGenerators(
  generators: Generator[],
  request: GeneratorChoice,
  exists: (output: Output) => boolean,
): GeneratorPlan {
  const all = generators.map(({ name }) => name);
  const unknown = request.names.find((name) => !all.includes(name));
  if (unknown !== undefined) {
    const near = nearestClause(unknown, all, (name) => `"${shown(name)}"`);
    throw new DotsopsError('INVALID_OPTION', {
      problem: `there is no generator "${shown(unknown)}"${near}`,
      remedy: 'Check its name.',
    });
  }
  const asked = request.names.length > 0 ? request.names : all;
  const forced = new Set(request.force ? asked : []);
  for (const { name, needs } of generators) if (needs.some((need) => forced.has(need))) forced.add(name);
  const wanted = new Set([...asked, ...forced]);
  for (const { name, needs } of generators.toReversed())
    if (wanted.has(name)) for (const need of needs) wanted.add(need);

  const plan: GeneratorPlan = { toRun: [], forced, kept: [] };
  for (const generator of generators.filter(({ name }) => wanted.has(name))) {
    const missing = generator.outputs.filter((output) => !exists(output));
    if (forced.has(generator.name) || missing.length === generator.outputs.length) plan.toRun.push(generator);
    else if (missing.length === 0) plan.kept.push(generator);
    else throw partlyThere(generator, missing, request);
  }
  return plan;
}

export function destinationOf(output: Output): string {
  return shown('to' in output ? output.to : output.file);
}

function partlyThere({ name, outputs }: Generator, missing: Output[], choice: GeneratorChoice): DotsopsError {
  const lines = outputs.map(
    (output) => `${missing.includes(output) ? 'missing' : 'present'}  ${destinationOf(output)}`,
  );
  if (choice.flags.includes('--env') && outputs.every((output) => 'file' in output || missing.includes(output)))
    lines.push("Every environment has the same public files. If these are another's, --force would replace them too.");
  return new DotsopsError('MISSING_VARIABLE', {
    problem: `the generator ${shown(name)} has only some of its outputs, and new ones would not match them`,
    details: lines,
    remedy: 'Restore what is missing, or replace them all with:',
    command: forcing(name, choice),
  });
}

function forcing(name: string, { flags }: GeneratorChoice): string[] {
  return ['dotsops', 'generate', ...flags, '--force', name];
}
