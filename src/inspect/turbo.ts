/** For `check`: where Turborepo would start a task in the wrong environment, with no key, or not at all after a change. */

import path from 'node:path';
import { savedText } from '../bytes';
import { expected, printable } from '../errors';
import type { Context } from '../load/settings';
import { filesOnDisk, repositoryAround } from '../repository/files';
import type { Finding } from '../repository/finding';
import { contextIn } from '../repository/packages';
import type { EncryptedFile } from '../repository/scan';
import { isWithin, withoutExempt } from '../repository/survey';
import { environmentOf } from '../sources/discovery';
import { relativeLabel } from '../sources/extended';
import type { Task } from '../task';
import { fieldOf, isRecord } from '../tree/data';
import { parseJsonc, type TurboPackage, type TurboTask, taskOf } from './turbo-config';
import { sourcesByEnvironment } from './without-key';

const CONFIG_NAMES = ['turbo.json', 'turbo.jsonc'];
/** Nothing shows which scripts load secrets. These mostly do, and `lint` and its like don't. */
const STARTS_THE_APP = /^(?:build|dev|start|serve|preview|test|e2e|deploy)(?:$|[:-])/;
const AGE_KEY_VARIABLES = ['SOPS_AGE_KEY', 'SOPS_AGE_KEY_FILE', 'SOPS_AGE_KEY_CMD', 'SOPS_AGE_SSH_PRIVATE_KEY_FILE'];
const MOST_NAMED = 3;

interface Package extends TurboPackage {
  configPath: string | undefined;
  /** It has packages of its own. */
  isWorkspace: boolean;
}

/** A task, and the encrypted files that its package loads in any environment. */
interface Loading {
  label: string;
  task: TurboTask;
  files: EncryptedFile[];
  /** The folders of the packages that it depends on. */
  dependencies: string[];
}

export function* turboWarnings(encrypted: EncryptedFile[], context: Context): Task<Finding[]> {
  const packages = encrypted.length > 0 ? packagesAround(context.machine.cwd()) : [];
  // Only a package's own turbo.json extends another.
  const roots = packages
    .filter(({ config }) => config && !config.extends)
    .sort((left, right) => right.folder.length - left.folder.length);
  const findings: Finding[] = [];
  for (const root of roots) {
    const isMember = (one: Package): boolean => roots.find(({ folder }) => isWithin(one.folder, folder)) === root;
    const others = root.isWorkspace ? packages.filter((one) => isMember(one) && !roots.includes(one)) : [];
    const loadings = yield* loadingsUnder(root, others, encrypted, context);
    const file = relativeLabel(root.configPath ?? '', context.machine);
    for (const warning of [...variableWarnings(loadings), ...fileWarnings(loadings, root.folder)])
      findings.push({ file, line: 1, severity: 'warning', problem: 'turbo', ...warning });
  }
  return findings;
}

/** None where the checkout has no turbo.json. */
function packagesAround(cwd: string): Package[] {
  const repository = repositoryAround(cwd);
  const wanted = [...CONFIG_NAMES, 'package.json', 'pnpm-workspace.yaml'];
  const files = [...filesOnDisk(repository, (file) => wanted.includes(path.basename(file)))];
  if (!files.some((file) => CONFIG_NAMES.includes(path.basename(file.path)))) return [];
  const contents = new Map(withoutExempt(files, repository).map((file) => [file.path, file.bytes]));
  const dataIn = (file = ''): Record<string, unknown> | undefined => {
    const bytes = contents.get(file);
    return typeof bytes === 'object' ? parseJsonc(savedText(bytes)) : undefined;
  };
  return [...contents.keys()].flatMap((file) => {
    const folder = path.dirname(file);
    const manifest = path.basename(file) === 'package.json' && dataIn(file);
    if (!manifest) return [];
    const configPath = CONFIG_NAMES.map((name) => path.join(folder, name)).find((name) => contents.has(name));
    const isWorkspace = manifest.workspaces !== undefined || contents.has(path.join(folder, 'pnpm-workspace.yaml'));
    return { folder, manifest, configPath, config: dataIn(configPath), isWorkspace };
  });
}

function* loadingsUnder(
  root: Package,
  others: Package[],
  encrypted: EncryptedFile[],
  context: Context,
): Task<Loading[]> {
  // In a checkout, discovery finds the root's files from any package, also from a library that never loads them.
  const isUser = ({ manifest, folder }: Package): boolean =>
    JSON.stringify({ ...manifest, name: '' }).includes('dotsops') ||
    encrypted.some((file) => path.dirname(file.path) === folder);
  const loadings: Loading[] = [];
  for (const own of [root, ...(others.some(isUser) ? others.filter(isUser) : others)]) {
    const { manifest } = own;
    const tasks = Object.entries(isRecord(manifest.scripts) ? manifest.scripts : {})
      .filter(([name, script]) => STARTS_THE_APP.test(name) || /dotsops(?:\/| run\b)/.test(String(script)))
      .flatMap(([name]) => taskOf(name, own, root, others) ?? []);
    const loaded = tasks.length > 0 ? yield* filesLoadedIn(own.folder, context) : [];
    const files = encrypted.filter((file) => loaded.includes(file.path));
    const dependencies = others
      .filter((other) =>
        ['dependencies', 'devDependencies'].some((key) => fieldOf(manifest, key, `${other.manifest.name}`)),
      )
      .map(({ folder }) => folder);
    for (const task of files.length > 0 ? tasks : [])
      loadings.push({ label: `${own === root ? '//' : manifest.name}#${task.name}`, task, files, dependencies });
  }
  return loadings;
}

function* filesLoadedIn(folder: string, context: Context): Task<string[]> {
  try {
    const own = { ...(yield* contextIn(folder, context)), warn() {}, debug() {} };
    const locations = own.settings.locations?.filter(({ namedStore }) => !namedStore);
    const found = yield* sourcesByEnvironment({ ...own.settings, locations, optional: true, wait: 0 }, own);
    return [...found.values()].flat().map(({ address }) => address);
  } catch (error) {
    // What keeps a package from starting has a finding of its own.
    expected(error);
    return [];
  }
}

type Warning = Pick<Finding, 'message' | 'remedy'>;

function variableWarnings(loadings: Loading[]): Warning[] {
  const warn = (
    isHit: (loading: Loading) => boolean,
    describe: (tasks: string) => string,
    remedy: string,
  ): Warning[] => {
    const hit = loadings.filter(isHit).map(({ label }) => label);
    return hit.length > 0 ? [{ message: describe(listed(hit)), remedy }] : [];
  };
  const choosing = ['DOTSOPS_ENV', 'NODE_ENV'].flatMap((name) => {
    // With general files alone, NODE_ENV chooses nothing.
    const matters = ({ files }: Loading): boolean =>
      name !== 'NODE_ENV' || files.some((file) => environmentOf(file.path));
    const remedy = `Add "${name}" to "globalEnv".`;
    return [
      ...warn(
        (one) => matters(one) && !one.task.receives(name),
        (tasks) => `Turborepo strips ${name} from ${tasks}, so another environment's secrets may be loaded`,
        remedy,
      ),
      ...warn(
        (one) => matters(one) && one.task.receives(name) && one.task.isCached && !one.task.hashesVariable(name),
        (tasks) => `${name} is not in the hash of ${tasks}, so the cache may give another environment's output`,
        remedy,
      ),
    ];
  });
  const isForAge = ({ sops }: EncryptedFile): boolean =>
    sops?.metadata.groups.flat().every(({ kind }) => kind === 'age') ?? true;
  const keys = warn(
    ({ files, task }) => files.some(isForAge) && !AGE_KEY_VARIABLES.some(task.receives),
    (tasks) => `Turborepo strips SOPS_AGE_KEY from ${tasks}, so a key that is given by a variable won't arrive`,
    'Add "SOPS_*" to "globalPassThroughEnv".',
  );
  return [...choosing, ...keys];
}

function fileWarnings(loadings: Loading[], root: string): Warning[] {
  const missed = loadings.flatMap(({ label, task, files, dependencies }) => {
    const isInherited = (file: string): boolean =>
      task.followsDependencies && dependencies.some((folder) => isWithin(file, folder));
    return files
      .filter((file) => task.isCached && !task.hashesFile(file.path) && !isInherited(file.path))
      .map((file) => ({ label, name: path.relative(root, file.path).replaceAll(path.sep, '/') }));
  });
  if (missed.length === 0) return [];
  const names = [...new Set(missed.map(({ name }) => name))].sort();
  const globs = new Set(
    names.map((name) => JSON.stringify(name.replace(/(?<=^|\/)secrets\.(?:[^/]*\.)?(?=\w+$)/, 'secrets*.'))),
  );
  return [
    {
      message:
        `the hash of ${listed(missed.map(({ label }) => label))} leaves out ${listed(names)}, ` +
        'so the cache may give output that was made with old secrets',
      remedy: `Add ${printable([...globs].join(', '))} to "globalDependencies".`,
    },
  ];
}

function listed(items: string[]): string {
  const distinct = [...new Set(items)];
  const more = distinct.length > MOST_NAMED ? [`${distinct.length - MOST_NAMED} more`] : [];
  return printable(new Intl.ListFormat('en').format([...distinct.slice(0, MOST_NAMED), ...more]));
}
