/** Stores generated outputs: the secret ones in the project's encrypted files, the public ones in clear. */
import fs from 'node:fs';
import path from 'node:path';
import { toExactUtf8 } from '../../bytes';
import { replacementFor } from '../../edit/file/change';
import { newValuesIn } from '../../edit/file/clear-values';
import { newFile } from '../../edit/file/create';
import { containerOf, type OpenFile, openContent, readIfThere } from '../../edit/file/open';
import { planFirstList } from '../../edit/init/settings';
import { holdersOf, outlined, refuseShared, sourcesToSearch, writablePath } from '../../edit/variables/files';
import { cannotSet } from '../../edit/variables/names';
import { fileForNew, type Reach } from '../../edit/variables/reach';
import { type Spot, spotsIn } from '../../edit/variables/spots';
import { documentsWith, secretsOf } from '../../edit/variables/variables';
import { blame, DotsopsError, shown, systemCode } from '../../errors';
import { variableName } from '../../load/names';
import type { Context } from '../../load/settings';
import { type Replacement, replaceFiles, retrying, writeFailed } from '../../platform/replace';
import { chosenBy } from '../../project/environment';
import { isUndeployed } from '../../project/file-names';
import { environmentsOf, packageOf } from '../../project/package';
import { select } from '../../project/selection';
import { pathIn } from '../../sops/coverage';
import { contentOf, tiedWithFirst } from '../../sources/source';
import { sourceOf } from '../../sources/stores';
import { runAsync } from '../../task';
import { fromBytes, type Mapping, mapping, type TreeNode } from '../../tree/tree';
import { type Catalogue, findAll, type Index, indexOf } from '../catalogue';
import type { Generator, Output, SecretOutput } from '../manifest/generators';
import { undeployedTwin } from './undeployed';

export interface Made<Which extends Output = Output> {
  output: Which;
  bytes: Uint8Array;
  mayReplace: boolean;
}

/** The encrypted files that each secret output goes in. */
export type Targets = Map<Output, string[]>;

/** `catalogue` has the files in `reach`, and `undeployed` their twins. */
export async function targetsOf(
  generators: Generator[],
  { catalogue, undeployed }: Record<'catalogue' | 'undeployed', Catalogue>,
  reach: Reach,
  context: Context,
): Promise<Targets> {
  const targets: Targets = new Map();
  for (const { name, output } of generators.flatMap(({ name, outputs }) =>
    outputs.map((output) => ({ name, output })),
  )) {
    if ('to' in output) {
      const placeOf = output.deploy ? (file: string) => file : undeployedTwin;
      const found = findAll(output.deploy ? catalogue : undeployed, output.to).map(({ source }) => source.address);
      const holders = sourcesToSearch(reach).filter(({ address }) => found.includes(placeOf(address)));
      await refuseShared({ name, variable: variableOf(output, context) }, holders, reach, context);
      const files =
        holders.length > 0 ? tiedWithFirst(holders) : [fileForNew(`${shown(output.to)} is new, and`, reach, context)];
      targets.set(output, files.map(writablePath).map(placeOf));
    } else if (catalogue.some(({ source }) => source.path === output.file)) {
      throw new DotsopsError('INVALID_OPTION', {
        problem: `a public output would replace ${output.file}`,
        remedy: 'Give it another name.',
      });
    }
  }
  return targets;
}

function variableOf({ to }: SecretOutput, { settings }: Context): string {
  return (settings.prefix ?? '') + variableName(to.split('/'));
}

/** A public file is one for all environments, so only the one that has its secret may replace it. */
export async function refuseOthersPublic(
  { name, outputs }: Generator,
  exists: (output: Output) => boolean,
  context: Context,
): Promise<void> {
  const hasPublic = outputs.some((output) => 'file' in output && exists(output));
  const secrets = outputs.filter((output) => 'to' in output);
  if (!hasPublic || !secrets[0] || secrets.some(exists)) return;
  const one = packageOf(context);
  for (const environment of await runAsync(environmentsOf(one))) {
    const { sources } = await runAsync(select(one, chosenBy('the option', environment)));
    const [holder] = (await holdersOf(variableOf(secrets[0], context), sources.map(outlined), context)).winners;
    if (holder?.role !== 'environment') continue;
    throw new DotsopsError('INVALID_OPTION', {
      problem: `the public output of ${shown(name)} belongs to the secret in ${holder.label}, so nothing was changed`,
      remedy: 'For a second pair, declare it with another public file, and choose that with --manifest.',
    });
  }
}

/** Writes all or nothing. False if an output that was missing has been stored by someone else meanwhile. */
export function storeOutputs(made: Made[], targets: Targets, context: Context): Promise<boolean> {
  const secrets = made.filter((item): item is Made<SecretOutput> => 'to' in item.output);
  const files = new Set(secrets.flatMap(({ output }) => targets.get(output) ?? []));
  return retrying(async () => {
    const replacements: Replacement[] = [];
    for (const file of files) {
      const own = secrets.filter(({ output }) => targets.get(output)?.includes(file));
      const replacement = await withSecrets(file, own, context);
      if (!replacement) return false;
      const isFirst = replacement.expected === null && !isUndeployed(file);
      const listing = isFirst ? (await planFirstList(file))?.replacement : undefined;
      replacements.push(...(listing ? [listing] : []), replacement);
    }
    for (const { output, bytes, mayReplace } of made) {
      if ('to' in output) {
        if (!output.deploy) targets.get(output)?.forEach(makeFolderFor);
        continue;
      }
      if (!mayReplace && fs.existsSync(output.file)) return false;
      makeFolderFor(output.file);
      replacements.push({ path: output.file, bytes, expected: mayReplace ? undefined : null });
    }
    await replaceFiles(replacements, 'generate');
    return true;
  });
}

function makeFolderFor(file: string): void {
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true });
  } catch (error) {
    throw writeFailed(file, systemCode(error));
  }
}

async function withSecrets(
  target: string,
  made: Made<SecretOutput>[],
  context: Context,
): Promise<Replacement | undefined> {
  const content = await readIfThere(target);
  const options = { format: context.settings.format };
  const file = await (content ? openContent(content, context, options) : newFile(target, context, options));
  try {
    const present = indexed(file, context);
    if (made.some(({ output, mayReplace }) => !mayReplace && findAll([present], output.to).length > 0))
      return undefined;
    const erasing = made.find(
      ({ output, bytes }) => bytes.length === 0 && findAll([present], output.to).some(hasValue),
    );
    if (erasing)
      throw cannotSet(
        erasing.output.to,
        'its generator left the output empty, which would erase it',
        'Correct its command. Nothing was stored.',
      );
    const isNested = file.format === 'yaml' || file.format === 'json';
    const documents = isNested
      ? placedByPath(file, made, present, context)
      : placedByName(file, made, present, context);
    checkEncrypted(file, documents);
    return await replacementFor(file, documents, context);
  } catch (error) {
    throw blame(file.origin, error);
  }
}

function hasValue({ node }: { node: TreeNode }): boolean {
  return 'value' in node && node.value !== '';
}

function indexed(file: OpenFile, context: Context): Index {
  const source = sourceOf(contentOf(new Uint8Array(), file.origin), 'listed');
  return indexOf({ source, secrets: secretsOf(file, context) }, context.settings);
}

/** A flat file has `ssh/key` as `SSH_KEY`, quoted so that the loader gives it back exactly. */
function placedByName(file: OpenFile, made: Made<SecretOutput>[], present: Index, context: Context): Mapping[] {
  const changes = made.map(({ output: { to }, bytes }) => {
    const text = toExactUtf8(bytes);
    if (text === undefined) throw cannotSet(to, 'it is not text', 'Add "base64": true to the output.');
    const keys = findAll([present], to)[0]?.keys ?? to.split('/');
    return [(context.settings.prefix ?? '') + variableName(keys), text] as const;
  });
  return documentsWith(file, new Map(changes), context) ?? file.documents;
}

function placedByPath(file: OpenFile, made: Made<SecretOutput>[], present: Index, context: Context): Mapping[] {
  const { select = [] } = context.settings;
  const top = file.documents.at(-1) ?? mapping();
  const all = spotsIn(file.documents, { format: containerOf(file.format), hasTypedKeys: false });
  const byNode = new Map(all.map((spot) => [spot.node, spot]));
  const byPath = new Map<string, Pick<Spot, 'node' | 'replace'>>(all.map((spot) => [spot.path.join('\0'), spot]));
  const put = (keys: string[], node: TreeNode): void => {
    const spot = byPath.get(keys.join('\0'));
    if (spot) spot.replace(node);
    else branchAt(keys.slice(0, -1)).entries.push({ kind: 'entry', key: keys.at(-1) ?? '', value: node });
    byPath.set(keys.join('\0'), { node, replace() {} });
  };
  const branchAt = (keys: string[]): Mapping => {
    const node = keys.length === 0 ? top : byPath.get(keys.join('\0'))?.node;
    if (node?.kind === 'map') return node;
    if (node && node.kind !== 'null') throw inTheWay(keys.join('/'), 'is not a mapping, so nothing can be put in it');
    const branch = mapping();
    put(keys, branch);
    return branch;
  };
  for (const { output, bytes } of made) {
    const [old] = findAll([present], output.to);
    if (old && !('value' in old.node)) throw inTheWay(output.to, 'is a branch, which one value would replace');
    const spot = old && byNode.get(old.node);
    if (spot) spot.replace(fromBytes(bytes));
    else put([...select, ...output.to.split('/')], fromBytes(bytes));
  }
  return file.documents.length > 0 ? file.documents : [top];
}

function inTheWay(to: string, problem: string): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `${shown(to)} ${problem}`,
    remedy: 'Give the output another "to".',
  });
}

/** A secret output is never meant to be in clear, whatever names it. */
function checkEncrypted(file: OpenFile, documents: Mapping[]): void {
  const [clear] = file.kind === 'sops' ? newValuesIn(file, documents).clear : [];
  if (!clear) return;
  throw new DotsopsError('NOT_ENCRYPTED', {
    problem: `its rule for what is encrypted would leave ${shown(pathIn(clear.aad))} in clear, so nothing was stored`,
    remedy: 'Give the output a "to" that the rule covers.',
  });
}
