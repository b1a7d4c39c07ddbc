/** The `generators` of a manifest, checked, in an order in which each comes after those that it needs. */
import path from 'node:path';
import { type DotsopsError, shown } from '../../errors';
import { variableName } from '../../load/names';
import type { Project } from '../../project/manifest';
import { SWITCH, type ValueType } from '../../project/options';
import {
  badDeclaration,
  checkStaysInside,
  type Declaration,
  findOverlap,
  listOf,
  OBJECT,
  readEach,
  readFields,
  SECRET_PATH,
  TEXT,
  textLike,
  VARIABLE_NAME,
  within,
} from './manifest';

export interface Prompt {
  name: string;
  description: string | undefined;
  value: string | undefined;
  /** A variable that holds the answer, if it is set. */
  env: string | undefined;
}

export interface SecretOutput {
  name: string;
  to: string;
  base64: boolean;
  /** If not, only other generators see it. */
  deploy: boolean;
}

export interface PublicOutput {
  name: string;
  /** Absolute. */
  file: string;
}

export type Output = SecretOutput | PublicOutput;

export interface Generator {
  name: string;
  declaration: Declaration;
  recipe: { random: number; encoding: 'base64url' | 'hex' } | { command: string[]; cwd: string };
  needs: string[];
  prompts: Prompt[];
  outputs: Output[];
}

/** What a random value is called in `$in`. */
const RANDOM_OUTPUT = 'value';
const MOST_RANDOM_BYTES = 65_536;

const BYTE_COUNT: ValueType<number> = {
  expects: `a number of bytes from 1 to ${MOST_RANDOM_BYTES}`,
  read: (value) =>
    typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= MOST_RANDOM_BYTES
      ? value
      : undefined,
};

const RANDOM_FIELDS = {
  random: BYTE_COUNT,
  encoding: textLike(/^(?:base64url|hex)$/, '"base64url" or "hex"'),
  deploy: SWITCH,
  to: SECRET_PATH,
  needs: listOf(TEXT, "a list of generators' names"),
};
const COMMAND_FIELDS = {
  command: listOf(textLike(/^[^\0]*$/, 'text'), 'a program and its arguments, such as ["sh", "-c", "…"]'),
  needs: RANDOM_FIELDS.needs,
  prompts: OBJECT,
  outputs: OBJECT,
  // Listed, so that a misspelt "random" is recognised.
  random: BYTE_COUNT,
};
const PROMPT_FIELDS = { description: TEXT, value: TEXT, env: VARIABLE_NAME };
const OUTPUT_FIELDS = { to: SECRET_PATH, public: TEXT, base64: SWITCH, deploy: SWITCH };

export function declaredGenerators({ path: file, folder, settings }: Project): Generator[] {
  const declaration = { file, trail: 'generators' };
  const generators = readEach(settings.generators, declaration, (...member) => declaredGenerator(folder, ...member));
  const outputs = generators.flatMap((generator) => generator.outputs);
  const paths = outputs.flatMap((output) => ('to' in output ? output.to : []));
  const [one, other] =
    findOverlap(paths) ??
    findOverlap(paths.map((to) => variableName(to.split('/')))) ??
    findOverlap(outputs.flatMap((output) => ('file' in output ? output.file : []))) ??
    [];
  if (one && other) {
    const where = one === other ? shown(one) : `${shown(one)} and ${shown(other)}`;
    throw badDeclaration(
      declaration,
      `has two outputs that overlap, at ${where}`,
      'Give each output a place of its own.',
    );
  }
  return ordered(generators);
}

function declaredGenerator(folder: string, name: string, declared: unknown, declaration: Declaration): Generator {
  checkStaysInside(name, declaration);
  if (OBJECT.read(declared)?.random !== undefined) {
    const {
      random = 0,
      encoding,
      deploy = true,
      to = name,
      needs = [],
    } = readFields(declared, RANDOM_FIELDS, declaration);
    const outputs = [{ name: RANDOM_OUTPUT, to, base64: false, deploy }];
    return {
      name,
      declaration,
      recipe: { random, encoding: encoding === 'hex' ? 'hex' : 'base64url' },
      needs,
      prompts: [],
      outputs,
    };
  }
  const { command = [], needs = [], ...fields } = readFields(declared, COMMAND_FIELDS, declaration);
  if (!command[0]) throw badDeclaration(declaration, 'has neither "random" nor a "command"', 'Give it one of them.');
  const prompts = readEach(fields.prompts, within(declaration, 'prompts'), declaredPrompt);
  const outputs = readEach(fields.outputs, within(declaration, 'outputs'), (...member) =>
    declaredOutput(folder, ...member),
  );
  if (outputs.length === 0) {
    const next = 'Name each file that its command writes in $out, as in "outputs": { "key": { "to": "app/key" } }';
    throw badDeclaration(declaration, 'has no "outputs"', next);
  }
  return { name, declaration, recipe: { command, cwd: folder }, needs, prompts, outputs };
}

function declaredPrompt(name: string, declared: unknown, declaration: Declaration): Prompt {
  checkStaysInside(name, declaration);
  const { description, value, env } = readFields(declared, PROMPT_FIELDS, declaration);
  return { name, description, value, env };
}

function declaredOutput(folder: string, name: string, declared: unknown, declaration: Declaration): Output {
  checkStaysInside(name, declaration);
  const { to, public: file, base64, deploy = true } = readFields(declared, OUTPUT_FIELDS, declaration);
  if (to !== undefined && file === undefined) return { name, to, base64: base64 ?? false, deploy };
  if (file === undefined || to !== undefined || base64) {
    const next = 'Use "to" for a secret, which is stored encrypted, or "public" alone for a file in clear.';
    throw badDeclaration(declaration, 'must have either "to" or "public"', next);
  }
  checkStaysInside(file.replace(/^\.\//, ''), within(declaration, 'public'));
  return { name, file: path.join(folder, file) };
}

function ordered(generators: Generator[]): Generator[] {
  const byName = new Map(generators.map((generator) => [generator.name, generator]));
  const finished = new Set<Generator>();
  for (const first of generators) {
    // No recursion, since a chain of needs may be longer than the stack is deep.
    const trail = finished.has(first) ? [] : [{ generator: first, seen: 0 }];
    const begun = new Set([first]);
    for (let visit = trail.at(-1); visit; visit = trail.at(-1)) {
      const name = visit.generator.needs[visit.seen++];
      if (name === undefined) {
        finished.add(visit.generator);
        trail.pop();
        continue;
      }
      const needed = byName.get(name);
      if (!needed)
        throw badDeclaration(visit.generator.declaration, `needs "${shown(name)}", which is not a generator`);
      if (finished.has(needed)) continue;
      if (begun.has(needed))
        throw inCycle(
          needed,
          trail.map(({ generator }) => generator),
        );
      begun.add(needed);
      trail.push({ generator: needed, seen: 0 });
    }
  }
  return [...finished];
}

function inCycle(generator: Generator, trail: Generator[]): DotsopsError {
  const cycle = [...trail.slice(trail.indexOf(generator)), generator].map(({ name }) => shown(name));
  return badDeclaration(
    generator.declaration,
    `is in a cycle: ${cycle.join(' needs ')}`,
    'Remove one of these "needs".',
  );
}
