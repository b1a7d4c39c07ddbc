/** `dotsops run`: one program, with the loader's variables and the declared files. */
import path from 'node:path';
import { foldName, type KeyPath, stackLayers, variableName } from '../load/names';
import { nameSources, setVariables } from '../load/pipeline';
import type { Context } from '../load/settings';
import { runProgram } from '../platform/foreground';
import type { Variables } from '../platform/machine';
import { withPrivateFolder } from '../platform/private-folder';
import { nameOfSource, type Source } from '../sources/source';
import { runAsync, type Task } from '../task';
import { type Catalogue, type Found, findAll, openCatalogue } from './catalogue';
import { type FilledFile, fillFiles } from './contents';
import type { DeclaredFile } from './manifest/files';
import { withOwners, writeSecretFiles } from './secret-files';

/** Gives the program's status. `inherited` is its environment before the secrets are added. */
export async function runWithSecrets(
  program: string[],
  inherited: Variables,
  declared: DeclaredFile[],
  context: Context,
): Promise<number> {
  const catalogue = await runAsync(openCatalogue(context.settings, context.settings, context));
  const filled = await runAsync(fillFiles(declared, context, catalogue));
  const env = { ...inherited };
  await runAsync(setUnlessGivenAsFiles(env, catalogue, declared, context));
  env.DOTSOPS_LOADED = catalogue.map(({ source }) => nameOfSource(source)).join(',');
  if (filled.length === 0) return runProgram(program, { env });

  const files = withOwners(process.getuid?.() === 0 ? filled : filled.map(asOurs));
  const runIn = (folder: string): Promise<number> => {
    writeSecretFiles(folder, files);
    env.DOTSOPS_FILES = folder;
    for (const file of files) if (file.env) env[file.env] = path.join(folder, file.name);
    return runProgram(program, { env });
  };
  const hasOwners = files.some(({ owner, group }) => owner !== undefined || group !== undefined);
  return withPrivateFolder(runIn, { passable: hasOwners });
}

/** Only root can give a file away. For anyone else the program runs as they do, so the file is theirs. */
function asOurs(file: FilledFile): FilledFile {
  return { ...file, owner: undefined, group: undefined, mode: file.mode | 0o400 };
}

/** The last two steps of the pipeline, less the values that are given as files. */
function* setUnlessGivenAsFiles(
  env: Variables,
  catalogue: Catalogue,
  declared: DeclaredFile[],
  context: Context,
): Task<void> {
  const { prefix = '', required = [], platform } = context.settings;
  const given = declared.flatMap((file) => givenAsFile(file, catalogue));
  const idOf = (keys: KeyPath, source: Source): string => JSON.stringify([source.label, keys]);
  const ids = new Set(given.map(({ keys, source }) => idOf(keys, source)));
  // They go before naming, since a file may hold what no variable can, such as a NUL.
  const winners = stackLayers(
    nameSources(catalogue, context.settings, context.warn, (keys, source) => ids.has(idOf(keys, source))),
  );
  const withheld = given.map(({ keys }) => foldName(prefix + variableName(keys), platform));
  for (const name of withheld) winners.delete(name);
  const provided = new Set([
    ...withheld,
    ...declared.flatMap(({ env: name }) => (name ? foldName(name, platform) : [])),
  ]);
  yield* setVariables(
    winners,
    context,
    env,
    required.filter((name) => !provided.has(foldName(name, platform))),
  );
}

function givenAsFile({ content, location }: DeclaredFile, catalogue: Catalogue): Found[] {
  if (content === 'whole' || !('from' in content)) return [];
  const found = findAll(catalogue, content.from).filter(({ node }) => 'value' in node);
  return found.filter(({ source }) => !location || location.address === source.address);
}
