/** Writes secrets into a new folder, each with its owner and mode before its first byte. */

import childProcess from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, shown, systemCode } from '../errors';
import { launch } from '../platform/launch';
import type { FilledFile } from './contents';
import { badDeclaration } from './manifest/manifest';

/** Whether anyone but us is meant to reach one of the files. */
export function isForOthers(files: OwnedFile[]): boolean {
  return files.some(({ uid, gid, mode }) => uid !== -1 || gid !== -1 || (mode & 0o077) !== 0);
}

/** Gives the folders that it made inside. Others can pass through those, once they can pass through `folder`. */
export function writeSecretFiles(folder: string, files: OwnedFile[]): string[] {
  const made = new Set([folder]);
  const makeFolder = (inner: string): void => {
    if (made.has(inner)) return;
    makeFolder(path.dirname(inner));
    fs.mkdirSync(inner, 0o700);
    fs.chmodSync(inner, 0o711);
    made.add(inner);
  };
  for (const file of files) {
    const target = path.join(folder, file.name);
    try {
      makeFolder(path.dirname(target));
      writeSecretFile(target, file);
    } catch (error) {
      const code = systemCode(error);
      const remedy =
        code === 'EPERM'
          ? 'Only root can give a file to another owner or group.'
          : `Check that there is room in ${path.dirname(folder)}, and that the name suits its file system.`;
      throw new DotsopsError('WRITE_FAILED', {
        problem: `the file "${shown(file.name)}" could not be written (${code})`,
        remedy,
      });
    }
  }
  return [...made].slice(1);
}

function writeSecretFile(target: string, { bytes, uid, gid, mode }: OwnedFile): void {
  const descriptor = fs.openSync(target, 'wx', mode & 0o700);
  try {
    if (uid !== -1 || gid !== -1) fs.fchownSync(descriptor, uid, gid);
    fs.fchmodSync(descriptor, mode);
    fs.writeFileSync(descriptor, bytes);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** An id of -1 is left as the system gives it. */
export interface OwnedFile extends FilledFile {
  uid: number;
  gid: number;
}

const DATABASES = { owner: 'passwd', group: 'group' };
const NO_ID = 2 ** 32 - 1;

export function withOwners(files: FilledFile[]): OwnedFile[] {
  const known = new Map<string, number>();
  const idOf = (file: FilledFile, role: keyof typeof DATABASES): number => {
    const name = file[role];
    if (name === undefined) return -1;
    const id = known.get(`${role}:${name}`) ?? (/^\d+$/.test(name) ? Number(name) : lookUp(DATABASES[role], name));
    if (id === undefined || id >= NO_ID) {
      const problem = `has the ${role} "${shown(name)}", which this system doesn't know`;
      throw badDeclaration(file.declaration, problem, 'Create it first, or give its number.');
    }
    known.set(`${role}:${name}`, id);
    return id;
  };
  return files.map((file) => ({ ...file, uid: idOf(file, 'owner'), gid: idOf(file, 'group') }));
}

/** getent also knows accounts from LDAP and systemd. A small container may have only the file. */
function lookUp(database: string, name: string): number | undefined {
  const { stdout } = childProcess.spawnSync(...launch('getent', [database, name], { encoding: 'utf8' }));
  const file = `/etc/${database}`;
  const text = stdout || (fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '');
  const record = text.split('\n').find((line) => stdout || line.startsWith(`${name}:`));
  const id = record?.split(':')[2];
  return id && /^\d+$/.test(id) ? Number(id) : undefined;
}
