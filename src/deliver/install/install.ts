/** `dotsops install`: the declared files behind one symlink, and what changed by it. */
import type { Stats } from 'node:fs';
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, printable, systemCode } from '../../errors';
import type { Context } from '../../load/settings';
import { runProgram, withoutKeys } from '../../platform/foreground';
import { ancestry } from '../../platform/paths';
import { isInMemory } from '../../platform/private-folder';
import { writeFailed } from '../../platform/replace';
import { runAsync } from '../../task';
import { fillFiles } from '../contents';
import type { DeclaredFile } from '../manifest/files';
import { type OwnedFile, withOwners } from '../secret-files';
import { currentGeneration, switchGeneration } from './generations';

export interface Installation {
  /** By name. */
  states: Map<string, 'new' | 'changed' | 'unchanged' | 'removed'>;
  /** Still to be carried out. */
  actions: UnitAction[];
}

export async function install(
  dir: string,
  declared: DeclaredFile[],
  { dryRun }: { dryRun: boolean },
  context: Context,
): Promise<Installation> {
  const link = path.resolve(dir);
  const files = withOwners(await runAsync(fillFiles(declared, context)));
  try {
    const last = currentGeneration(link);
    warnOfDisk(link, context);
    return dryRun
      ? compare(files, declared, last)
      : await switchGeneration(link, files, (found) => compare(files, declared, found));
  } catch (error) {
    throw error instanceof DotsopsError ? error : writeFailed(link, systemCode(error));
  }
}

function warnOfDisk(link: string, context: Context): void {
  const existing = ancestry(path.dirname(link)).find((folder) => fs.existsSync(folder));
  if (existing && isInMemory(existing)) return;
  context.warn(
    `${printable(link)} is on a disk, not in memory, so its plaintext can outlast a restart and end up in backups. ` +
      'Prefer a folder on a tmpfs, such as /run.',
  );
}

function compare(files: OwnedFile[], declared: DeclaredFile[], last: string | undefined): Installation {
  // Nothing runs on the files of a first install yet.
  if (!last) return { states: new Map(files.map(({ name }) => [name, 'new'])), actions: [] };
  const before = new Set(filesIn(last));
  const folder = fs.statSync(last);
  const states: Installation['states'] = new Map();
  for (const file of files) {
    if (!before.delete(file.name)) states.set(file.name, 'new');
    else states.set(file.name, isAlike(file, path.join(last, file.name), folder) ? 'unchanged' : 'changed');
  }
  for (const name of before) states.set(name, 'removed');
  const changed = files.filter(({ name }) => states.get(name) !== 'unchanged');
  const shrunk = declared.filter(({ name }) => [...before].some((gone) => gone.startsWith(`${name}/`)));
  return { states, actions: unitActions([...changed, ...shrunk]) };
}

/** A file with no owner of its own has that of its folder. One that can't be read counts as changed. */
function isAlike({ bytes, mode, uid, gid }: OwnedFile, installed: string, folder: Stats): boolean {
  try {
    const old = fs.lstatSync(installed);
    return (
      old.isFile() &&
      (old.mode & 0o777) === mode &&
      old.uid === (uid === -1 ? folder.uid : uid) &&
      old.gid === (gid === -1 ? folder.gid : gid) &&
      fs.readFileSync(installed).equals(bytes)
    );
  } catch {
    return false;
  }
}

function filesIn(folder: string): string[] {
  return fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (!entry.isDirectory()) return entry.name;
    return filesIn(path.join(folder, entry.name)).map((name) => `${entry.name}/${name}`);
  });
}

/** Both verbs leave a stopped unit stopped. */
export interface UnitAction {
  verb: 'try-restart' | 'try-reload-or-restart';
  units: string[];
}

/** Each unit once. One that is restarted needs no reload. */
function unitActions(changed: DeclaredFile[]): UnitAction[] {
  const restarted = new Set(changed.flatMap((file) => file.restartUnits));
  const reloaded = new Set(changed.flatMap((file) => file.reloadUnits).filter((unit) => !restarted.has(unit)));
  const actions: UnitAction[] = [
    { verb: 'try-restart', units: [...restarted] },
    { verb: 'try-reload-or-restart', units: [...reloaded] },
  ];
  return actions.filter(({ units }) => units.length > 0);
}

/** Tries every action, also after one has failed. */
export async function carryOut(actions: UnitAction[], { noBlock }: { noBlock: boolean }): Promise<void> {
  const failures: string[] = [];
  for (const { verb, units } of actions) {
    const command = ['systemctl', ...(noBlock ? ['--no-block'] : []), verb, '--', ...units];
    const status = await runProgram(command, { env: withoutKeys(process.env) }).catch(() => undefined);
    const failure = status === undefined ? 'could not be started' : `ended with status ${status}`;
    if (status !== 0) failures.push(`systemctl ${verb} ${units.join(' ')}  ${failure}`);
  }
  if (failures.length === 0) return;
  throw new DotsopsError('COMMAND_FAILED', {
    problem: 'the new files are in existing, but their units may still use the old ones',
    details: failures,
    remedy: 'Run that yourself: another install would find no change.',
  });
}
