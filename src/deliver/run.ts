/** `dotsops run`: one program, with the loader's variables and the declared files. */
import path from 'node:path';
import { applyChanges, checkRequired, planChanges } from '../env/apply';
import { foldName, type Layer, nameValues, variableName } from '../env/names';
import { stackLayers } from '../env/precedence';
import { reportChanges } from '../env/result';
import { missingBranch } from '../env/select.lazy';
import { blame } from '../errors';
import type { Context, Variables } from '../host/host';
import { runAsync } from '../task';
import { entriesOf, itemsOf, type Mapping, mapping, NULL, type TreeNode } from '../tree/tree';
import { withOwners } from './accounts';
import { type Catalogue, type Found, findAll, openCatalogue, type Steps } from './catalogue';
import { type FilledFile, fillFiles } from './contents';
import type { DeclaredFile } from './declared-files';
import { withPrivateFolder } from './private-folder';
import { runProgram } from './program';
import { writeSecretFiles } from './secret-files';

/** The variables less those that hold our keys or lead to them. */
export function withoutKeys(variables: Variables): Variables {
  const isKey = (name: string): boolean => /^(?:SOPS_AGE_|DOTSOPS_PASSPHRASE)/.test(foldName(name, process.platform));
  return Object.fromEntries(Object.entries(variables).filter(([name]) => !isKey(name)));
}

/** Gives the program's status. `inherited` is its environment before the secrets are added. */
export async function runWithSecrets(
  program: string[],
  inherited: Variables,
  declared: DeclaredFile[],
  context: Context,
): Promise<number> {
  const catalogue = await runAsync(openCatalogue(context));
  const filled = await runAsync(fillFiles(declared, context, catalogue));
  const env = { ...inherited };
  addVariables(env, catalogue, declared, context);
  env.DOTSOPS_LOADED = catalogue.map(({ source }) => source.path ?? source.label).join(',');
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

/** As the loader does, less the values that are given as files. */
function addVariables(env: Variables, catalogue: Catalogue, declared: DeclaredFile[], context: Context): void {
  const { prefix = '', required = [], select = [] } = context.settings;
  const fold = (name: string): string => foldName(name, context.host.platform);
  const given = declared.flatMap((file) => givenAsFile(file, catalogue));
  const winners = stackLayers(layersWithout(given, catalogue, context));
  if (catalogue.length > 0 && catalogue.every(({ document }) => !document)) {
    throw missingBranch(
      catalogue.map(({ source }) => source),
      select,
    );
  }
  const withheld = new Set(given.map(({ steps }) => fold(prefix + variableName(steps))));
  for (const name of withheld) winners.delete(name);
  const provided = new Set([...withheld, ...declared.flatMap(({ env: name }) => (name ? fold(name) : []))]);
  const settings = { ...context.settings, processEnv: env };
  const plan = planChanges(winners, { ...context, settings });
  checkRequired(
    required.filter((name) => !provided.has(fold(name))),
    plan,
  );
  reportChanges([...winners.values()], plan, context);
  applyChanges(plan);
}

function givenAsFile({ content, path: store }: DeclaredFile, catalogue: Catalogue): Found[] {
  if (content === 'whole' || !('from' in content)) return [];
  const isItsStore = ({ source }: Found): boolean =>
    store === undefined || store.replace(/^dir:/, '') === (source.path ?? source.label);
  return findAll(catalogue, content.from).filter(isItsStore);
}

/** They go before naming, since a file may hold what no variable can, such as a NUL. */
function layersWithout(given: Found[], catalogue: Catalogue, context: Context): Layer[] {
  return catalogue.flatMap(({ source, document }) => {
    if (!document) return [];
    const paths = new Set(given.flatMap((found) => (found.source === source ? JSON.stringify(found.steps) : [])));
    try {
      const kept = paths.size > 0 ? mappingWithout(paths, document, []) : document;
      return nameValues(kept, source, context);
    } catch (error) {
      throw blame(source, error);
    }
  });
}

function mappingWithout(paths: Set<string>, map: Mapping, steps: Steps): Mapping {
  return mapping(
    entriesOf(map).map((entry) => ({ ...entry, value: nodeWithout(paths, entry.value, [...steps, entry.key]) })),
  );
}

function nodeWithout(paths: Set<string>, node: TreeNode, steps: Steps): TreeNode {
  if (node.kind === 'map') return mappingWithout(paths, node, steps);
  if (node.kind !== 'list') return paths.has(JSON.stringify(steps)) ? NULL : node;
  return { kind: 'list', items: itemsOf(node).map((item, index) => nodeWithout(paths, item, [...steps, index])) };
}
