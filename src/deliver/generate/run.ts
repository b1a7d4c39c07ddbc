/** Runs one generator, and gives the bytes of its outputs. Nothing is stored here. */

import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { DotsopsError, MAX_FILE_BYTES, shown, systemCode } from '../../errors';
import { runProgram, withoutKeys } from '../../platform/foreground';
import { withPrivateFolder } from '../../platform/private-folder';
import { writeFailed } from '../../platform/replace';
import { askNewSecret } from '../../platform/terminal';
import { runAsync } from '../../task';
import type { Generator, Output, Prompt } from '../manifest/generators';

/** Files by their names within one folder. */
export type FolderContent = Map<string, Uint8Array>;

/** Each prompt's answer: from its variable, its value, or else the terminal. */
export async function answerPrompts(generator: Generator): Promise<FolderContent> {
  const answers: FolderContent = new Map();
  for (const prompt of generator.prompts) {
    const given = (prompt.env && process.env[prompt.env]) || prompt.value;
    answers.set(prompt.name, fromUtf8(given ?? (await ask(prompt, generator))));
  }
  return answers;
}

async function ask({ name, description, env }: Prompt, generator: Generator): Promise<string> {
  const question = `${shown(generator.name)}: ${shown(description ?? name)}: `;
  const beforehand = env ? `set ${shown(env)}` : 'give the prompt a "value", or an "env" that names a variable';
  const answer = await runAsync(askNewSecret(question, `For an answer of several lines, ${beforehand}.`));
  if (answer !== undefined) return answer;
  throw new DotsopsError('MISSING_VARIABLE', {
    problem: `the generator ${shown(generator.name)} has no answer to its prompt "${shown(name)}"`,
    remedy: `Run this in a terminal and answer it, or ${beforehand}.`,
  });
}

/** `given` is the content of `$in` and `$prompts`. */
export async function runGenerator(
  generator: Generator,
  given: { in: FolderContent; prompts: FolderContent },
): Promise<Map<Output, Uint8Array>> {
  const { recipe, outputs } = generator;
  if ('random' in recipe) {
    const value = fromUtf8(crypto.randomBytes(recipe.random).toString(recipe.encoding));
    return new Map(outputs.map((output) => [output, value]));
  }
  return withPrivateFolder(async (top) => {
    const folders = {
      in: filled(path.join(top, 'in'), given.in),
      prompts: filled(path.join(top, 'prompts'), given.prompts),
      out: filled(path.join(top, 'out'), new Map()),
    };
    const env = { ...withoutKeys(process.env), ...folders };
    // Many a tool prints what it has made, so only its complaints are let through.
    const running = runProgram(recipe.command, { cwd: recipe.cwd, env, stdio: ['ignore', 'ignore', 'inherit'] });
    const status = await running.catch((error: DotsopsError) => {
      throw failed(generator, `could not start: ${error.problem}`, error.remedy);
    });
    if (status !== 0) throw failed(generator, `ended with status ${status}`, 'Correct its command.');
    return new Map(outputs.map((output) => [output, readOutput(folders.out, output, generator)]));
  });
}

function filled(folder: string, content: FolderContent): string {
  try {
    fs.mkdirSync(folder, 0o700);
    for (const [name, bytes] of content) {
      const file = path.join(folder, name);
      fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
      fs.writeFileSync(file, bytes, { mode: 0o600 });
    }
  } catch (error) {
    throw writeFailed(folder, systemCode(error));
  }
  return folder;
}

function readOutput(folder: string, { name }: Output, generator: Generator): Uint8Array {
  const file = path.join(folder, name);
  const stats = fs.existsSync(file) ? fs.statSync(file) : undefined;
  if (!stats?.isFile())
    throw failed(generator, `wrote no file $out/${shown(name)}`, 'Correct its command or "outputs".');
  if (stats.size <= MAX_FILE_BYTES) return fs.readFileSync(file);
  throw new DotsopsError('LIMIT_EXCEEDED', {
    problem: `the generator ${shown(generator.name)} wrote more than 64 MiB to $out/${shown(name)}`,
    remedy: 'For large files use: dotsops seal',
  });
}

function failed({ name }: Generator, problem: string, remedy = ''): DotsopsError {
  return new DotsopsError('COMMAND_FAILED', {
    problem: `the generator ${shown(name)} ${problem}`,
    remedy: `${remedy} None of its outputs was stored.`,
  });
}
