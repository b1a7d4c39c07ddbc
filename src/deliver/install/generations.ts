/**
 * The folders behind an installed symlink. Each install makes a new one beside the link, named `.NAME.dotsops-XXXXXX`.
 * Only a real folder with such a name is ever removed.
 */
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, printable, systemCode } from '../../errors';
import { type Lock, lock } from '../../platform/lock';
import { type Guard, guardFolder, isInMemory, removeFolder } from '../../platform/private-folder';
import { isForOthers, type OwnedFile, writeSecretFiles } from '../secret-files';

const SYNCS_AT_ONCE = 64;

/** The generation that the link leads to, if there is one. Anything at `link` that we didn't make is refused. */
export function currentGeneration(link: string): string | undefined {
  const stats = fs.lstatSync(link, { throwIfNoEntry: false });
  if (!stats || (stats.isSymbolicLink() && !fs.existsSync(link))) return undefined;
  const target = stats.isSymbolicLink() ? fs.readlinkSync(link) : '';
  if (isGeneration(target, link)) return path.join(path.dirname(link), target);
  const kind = stats.isDirectory() ? 'a real folder' : target ? 'a link that dotsops did not make' : 'a file';
  throw new DotsopsError('WRITE_FAILED', {
    problem: `${printable(link)} is ${kind}, and is left as it is`,
    remedy: 'Give --dir a name that is not taken, such as one inside that folder. It becomes a symlink.',
    path: link,
  });
}

/** Switches `link` to a new generation. `inspect` sees the last one while no other install can replace it. */
export async function switchGeneration<T>(
  link: string,
  files: OwnedFile[],
  inspect: (last: string | undefined) => T,
): Promise<T> {
  const madeParents = makeParents(path.dirname(link));
  const guards: Guard[] = [];
  let held: Lock | undefined;
  try {
    held = await lock(link);
    const last = currentGeneration(link);
    const seen = inspect(last);
    removeLeftovers(link, last);
    const next = fs.mkdtempSync(path.join(path.dirname(link), prefixOf(link)));
    // Whichever of the two the link doesn't lead to in the end is removed, even if we are killed.
    for (const folder of last ? [next, last] : [next]) guards.push(guardFolder(folder, link));
    await fill(next, files);
    // The lock's file is gone if another install took us for dead, and then so is the new folder.
    fs.accessSync(held.temporary);
    pointAt(next, link);
    if (!isInMemory(next)) await sync(path.dirname(link));
    return seen;
  } finally {
    for (const guard of guards) guard.finish();
    held?.release();
    for (const parent of madeParents.reverse()) if (fs.readdirSync(parent).length === 0) fs.rmdirSync(parent);
  }
}

function prefixOf(link: string): string {
  return `.${path.basename(link)}.dotsops-`;
}

function isGeneration(name: string, link: string): boolean {
  const prefix = prefixOf(link);
  if (!name.startsWith(prefix) || !/^[A-Za-z0-9]{6}$/.test(name.slice(prefix.length))) return false;
  return fs.lstatSync(path.join(path.dirname(link), name), { throwIfNoEntry: false })?.isDirectory() === true;
}

/** What a power cut, or a kill that also took the watcher, left behind. */
function removeLeftovers(link: string, last: string | undefined): void {
  for (const name of fs.readdirSync(path.dirname(link))) {
    const folder = path.join(path.dirname(link), name);
    if (folder === last || !isGeneration(name, link)) continue;
    if (fs.lstatSync(folder).uid === process.getuid?.()) removeFolder(folder);
  }
}

/** Gives those that it made, outermost first. The files' owners can pass through them, whatever the umask. */
function makeParents(folder: string): string[] {
  if (fs.existsSync(folder)) return [];
  const made = makeParents(path.dirname(folder));
  if (fs.mkdirSync(folder, { recursive: true }) === undefined) return made;
  fs.chmodSync(folder, 0o755);
  return [...made, folder];
}

async function fill(folder: string, files: OwnedFile[]): Promise<void> {
  const inner = writeSecretFiles(folder, files);
  if (isForOthers(files)) fs.chmodSync(folder, 0o711);
  if (isInMemory(folder)) return;
  // Many at once, since a file system then commits them together.
  const written = [...files.map(({ name }) => path.join(folder, name)), ...inner, folder];
  for (let start = 0; start < written.length; start += SYNCS_AT_ONCE) {
    await Promise.all(written.slice(start, start + SYNCS_AT_ONCE).map(sync));
  }
}

/** Passes over a file whose mode keeps us out, and a file system that can't sync a folder. */
async function sync(file: string): Promise<void> {
  let descriptor: number | undefined;
  try {
    const opened = fs.openSync(file, 'r');
    descriptor = opened;
    await new Promise((resolve, reject) => fs.fsync(opened, (error) => (error ? reject(error) : resolve(opened))));
  } catch (error) {
    if (!['EACCES', 'EINVAL', 'EPERM', 'ENOTSUP'].includes(systemCode(error))) throw error;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/** The new link is made inside the generation, so that nothing of a failed install lies beside it. */
function pointAt(generation: string, link: string): void {
  // No declared name holds a control character.
  const newLink = path.join(generation, '\tlink');
  fs.symlinkSync(path.basename(generation), newLink, 'dir');
  fs.renameSync(newLink, link);
}
