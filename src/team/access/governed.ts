/** Who can read what: the encrypted files around a `.sops.yaml`, each with the rule that governs it. */
import fs from 'node:fs';
import path from 'node:path';
import { blame, DotsopsError, printable, shown } from '../../errors';
import { describeReader, type NameOf } from '../../keys/names';
import { type Access, keysNotIn } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { nearestClause } from '../../nearest';
import { allStarts, readCheckout } from '../../repository/checkout';
import { filesOnDisk, ignoredFiles, type Repository, readRegularFile, repositoryAround } from '../../repository/files';
import type { Finding } from '../../repository/finding';
import { type EncryptedFile, scan } from '../../repository/scan';
import { scanAll } from '../../repository/survey';
import { describeRule, environmentPattern, findConfig, governance, ruleFor, type SopsConfig } from '../../rules/config';
import { type CreationRule, parseCreationRule } from '../../rules/creation-rule';
import { isFileOf, isSetApart } from '../../rules/environment-rule';
import { claimOnDisk, isProposal, proposalsIn } from '../../rules/proposal';
import type { MasterKey } from '../../sops/metadata';
import { runAsync } from '../../task';

export interface GovernedFile {
  path: string;
  label: string;
  /** Undefined for a damaged file. */
  encrypted: EncryptedFile | undefined;
  damage: Finding | undefined;
  /** Undefined if no rule matches, or if a nearer `.sops.yaml` has one. */
  rule: CreationRule | undefined;
  /** It lies outside the folder of this `.sops.yaml`, or a nearer one governs it. */
  isForeign: boolean;
}

export interface Governed {
  config: SopsConfig | undefined;
  repository: Repository;
  files: GovernedFile[];
  /** They have no `rule`, since only a key can verify the target that chooses it. */
  proposals: GovernedFile[];
}

export interface Selection {
  files: string[];
  environment: string | undefined;
  /** The general files, which every environment loads. */
  general: boolean;
}

/** Outside git, the folder of the `.sops.yaml` that was found stands for the top of a checkout. */
export function repositoryOf(config: SopsConfig | undefined, { machine }: Context): Repository {
  const around = repositoryAround(machine.cwd());
  const isFound = config && !machine.variables.SOPS_CONFIG;
  return around.isCheckout || !isFound ? around : { ...around, root: path.dirname(config.path) };
}

export function findGoverned(context: Context): Governed {
  const { machine } = context;
  const config = findConfig(context);
  const repository = repositoryOf(config, context);
  const governing = governance(context);
  const scanned = [filesOnDisk(repository, () => true), ignoredFiles(repository)].flatMap((files) =>
    scanAll(files, repository, false, machine),
  );
  // These are taken even from a folder that git ignores.
  const waiting = (config ? proposalsIn(path.dirname(config.path)) : []).map((file) => {
    const bytes = readRegularFile(file) ?? '';
    return { ...scan({ path: file, standing: 'outside git', bytes }, machine), path: file };
  });
  const distinct = new Map([...waiting, ...scanned].map((file) => [file.path, file]));
  const files = [...distinct.values()].flatMap(({ path: file, encrypted, findings }): GovernedFile[] => {
    const damage = findings.find(({ problem }) => ['conflict', 'damaged', 'unreadable'].includes(problem));
    const label = encrypted?.label ?? damage?.file;
    if (label === undefined) return [];
    if (isProposal(file)) return [{ path: file, label, encrypted, damage, rule: undefined, isForeign: false }];
    const found = governing(file);
    const rule = found?.path === config?.path ? ruleFor(found, file) : undefined;
    const isBelow = (name = ''): boolean => name.startsWith(path.join(path.dirname(config?.path ?? ''), path.sep));
    return [
      { path: file, label, encrypted, damage, rule, isForeign: !rule && (!isBelow(file) || isBelow(found?.path)) },
    ];
  });
  files.sort((left, right) => (left.path < right.path ? -1 : 1));
  return {
    config,
    repository,
    files: files.filter((file) => !isProposal(file.path)),
    proposals: files.filter((file) => isProposal(file.path)),
  };
}

/** The files that `-f`, `--env` or `--general` names; undefined where none is given. */
export function selectedFiles(governed: Governed, selection: Selection): GovernedFile[] | undefined {
  const { config, files } = governed;
  if (selection.files.length > 0) return [...new Set(selection.files.map((given) => namedFile(files, given)))];
  const environments = selectedEnvironments(governed, selection);
  if (environments.length === 0) return undefined;
  return files.filter(
    (file) => environments.some((environment) => isFileOf(environment, file.path)) && !isSetApart(config, file.path),
  );
}

/** Whose files `--env` and `--general` name, now and later. Undefined stands for the general files. */
export function selectedEnvironments(governed: Governed, { environment, general }: Selection): (string | undefined)[] {
  if (environment === undefined) return general ? [undefined] : [];
  const isLent = environment === 'development' && !hasFile(governed, environment);
  return general || isLent ? [environment, undefined] : [environment];
}

/** An environment must be known from somewhere, so that a typo grants nothing. With `--general` it needs no file. */
export async function checkEnvironment(governed: Governed, selection: Selection, context: Context): Promise<void> {
  const { environment, general } = selection;
  if (environment === undefined || general || environment === 'development' || hasFile(governed, environment)) return;
  if (governed.config?.rules.some(({ fields }) => fields.path_regex === environmentPattern(environment))) return;
  const known = (await runAsync(allStarts(await runAsync(readCheckout(context))))).map((start) => start.environment);
  if (known.includes(environment)) return;
  throw new DotsopsError('FILE_NOT_FOUND', {
    problem: `no package has the environment "${shown(environment)}"${nearestClause(environment, known, shown)}`,
    remedy: 'Check its spelling, or name the files with -f. To see the environments, run:',
    command: ['dotsops', 'access', 'list'],
  });
}

function hasFile({ files }: Governed, environment: string): boolean {
  return files.some((file) => !file.isForeign && isFileOf(environment, file.path));
}

function namedFile(files: GovernedFile[], given: string): GovernedFile {
  const real = fs.existsSync(given) ? fs.realpathSync(given) : undefined;
  // A proposal has the readers of its target.
  const meant = real !== undefined && isProposal(real) ? claimOnDisk(real).target : real;
  const found = files.find((file) => file.path === meant);
  if (found) return found;
  throw real
    ? new DotsopsError('NOT_ENCRYPTED', {
        problem: `${shown(given)} is not among this project's encrypted files`,
        remedy: 'See them with: dotsops access list',
        path: real,
      })
    : new DotsopsError('FILE_NOT_FOUND', {
        problem: `there is no file ${shown(given)}`,
        remedy: 'Check the path.',
        path: path.resolve(given),
      });
}

/** With `only`, just the rules and files that name that recipient. */
export function accessLines(
  governed: Governed,
  selection: Selection,
  only: MasterKey | undefined,
  nameOf: NameOf,
): string[] {
  const { config, files } = governed;
  const names = (access: Access | undefined): boolean =>
    !only || keysNotIn([only], access?.groups.flat() ?? []).length === 0;
  const selected = selectedFiles(governed, selection);
  const listed = (selected ?? files).filter((file) => names(file.encrypted?.sops?.metadata ?? file.rule));
  const blocks: string[][] = [];
  for (const [index, { fields }] of config?.rules.entries() ?? []) {
    if (!config) break;
    const own = listed.filter((file) => file.rule?.index === index);
    let rule: Access;
    try {
      rule = parseCreationRule(fields);
    } catch (error) {
      throw blame({ path: config.path, label: `${printable(config.path)}, rule ${index + 1}` }, error);
    }
    if (own.length === 0 && (selected || !names(rule))) continue;
    blocks.push([
      `${describeRule(config, index)}:`,
      ...readerLines(rule, nameOf),
      ...own.flatMap((file) => fileLines(file, rule, nameOf)),
    ]);
  }
  for (const { label, encrypted } of listed.filter((file) => !file.rule)) {
    blocks.push([
      `${label}, which no rule here governs:`,
      ...(encrypted?.sops ? readerLines(encrypted.sops.metadata, nameOf) : ['  its recipients are not known']),
    ]);
  }
  return blocks.flat();
}

function readerLines({ groups, threshold }: Access, nameOf: NameOf): string[] {
  const readers = groups.flatMap((group, index) =>
    group.map(
      (key) => `  ${groups.length > 1 ? `group ${index + 1}` : 'reader'}  ${describeReader(key, nameOf, printable)}`,
    ),
  );
  return groups.length > 1 ? [...readers, `  needs ${threshold} of these ${groups.length} groups`] : readers;
}

function fileLines({ label, encrypted, damage }: GovernedFile, rule: Access, nameOf: NameOf): string[] {
  const wanted = rule.groups.flat();
  const held = encrypted?.sops?.metadata.groups.flat() ?? wanted;
  return [
    `  file    ${label}${damage ? ` (${damage.message})` : ''}`,
    ...keysNotIn(held, wanted).map((key) => `            also lists ${describeReader(key, nameOf, printable)}`),
    ...keysNotIn(wanted, held).map(
      (key) => `            is not encrypted for ${describeReader(key, nameOf, printable)}`,
    ),
  ];
}
