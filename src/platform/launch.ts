/** Decides which file a program's name stands for, and how that file is started. */
import fs from 'node:fs';
import path from 'node:path';
import { batchArgument, batchCommand } from 'cross-spawn/lib/util/escape.js';
import { split } from 'shlex';
import type { Variables } from './machine';

/** The kinds of file that Windows can start, in the order of its default PATHEXT. */
const EXTENSIONS = ['.com', '.exe', '.bat', '.cmd'];

/** No AutoRun commands, and no `!NAME!` expansion. cross-spawn's way of writing `%` needs the command extensions. */
const BATCH_FLAGS = ['/d', '/e:on', '/v:off', '/s', '/c'];

interface LaunchOptions {
  env?: Variables | undefined;
  cwd?: string | URL | undefined;
  shell?: boolean | string | undefined;
  windowsVerbatimArguments?: boolean | undefined;
}

export type Launch<Options> = [file: string, args: string[], options: Options];

/**
 * What to hand to `spawn` or `spawnSync`, as in `spawn(...launch('git', args, options))`.
 * Left to itself on Windows, Node looks in the working directory before PATH, and refuses batch files.
 * Throws an error with the code LINE_BREAK for an argument that no batch file can be given.
 */
export function launch<const Options extends object>(
  name: string,
  args: string[],
  options: Options & LaunchOptions,
): Launch<Options> {
  if (process.platform !== 'win32') return [name, args, options];
  if (options.shell) return [name, args, { ...options, shell: commandInterpreter() }];
  const file = findProgram(name, options.env ?? process.env, options.cwd?.toString());
  // No file lies below a file, so Node reports ENOENT just as it does for any missing program.
  if (file === undefined) return [path.join(process.execPath, 'absent'), args, options];
  if (!/\.(?:bat|cmd)$/i.test(file)) return [file, args, options];
  if (args.some((arg) => /[\r\n]/.test(arg)))
    throw Object.assign(new Error('cmd.exe ends a command at a line break'), { code: 'LINE_BREAK' });
  const line = [batchCommand(file), ...args.map(batchArgument)].join(' ');
  return [systemInterpreter(), [...BATCH_FLAGS, `"${line}"`], { ...options, windowsVerbatimArguments: true }];
}

/** A name with a folder in it is taken from `cwd`. Any other is sought only in the absolute folders of PATH. */
export function findProgram(name: string, variables: Variables, cwd = ''): string | undefined {
  const folders = path.basename(name) === name ? foldersOnPath(variables) : [cwd];
  return folders.flatMap((folder) => fileNames(name).map((file) => path.resolve(folder, file))).find(isFile);
}

function foldersOnPath(variables: Variables): string[] {
  if (process.platform !== 'win32') return (variables.PATH ?? '').split(path.delimiter).filter(path.isAbsolute);
  // Node gives a child our own PATH if it would have none.
  const list = windowsVariable(variables, 'PATH') ?? windowsVariable(process.env, 'PATH') ?? '';
  const folders = list.match(/(?:"[^"]*"|[^;])+/g) ?? [];
  return folders.map((folder) => folder.replaceAll('"', '')).filter(path.isAbsolute);
}

/** A copy of `process.env` keeps Windows's spelling, such as `Path`. Of two spellings Node passes on the first in order. */
function windowsVariable(variables: Variables, name: string): string | undefined {
  const spellings = Object.keys(variables).filter((key) => key.toUpperCase() === name);
  return variables[spellings.sort()[0] ?? name];
}

function fileNames(name: string): string[] {
  const extension = path.extname(name).toLowerCase();
  if (process.platform !== 'win32' || EXTENSIONS.includes(extension)) return [name];
  // npm puts a script for sh, with no extension, beside each .cmd file.
  return [...EXTENSIONS.map((added) => name + added), ...(extension ? [name] : [])];
}

function isFile(file: string): boolean {
  try {
    // The aliases of programs from the Microsoft Store are links that only Windows itself can follow.
    return process.platform === 'win32' ? !fs.lstatSync(file).isDirectory() : fs.statSync(file).isFile();
  } catch {
    return false;
  }
}

/** Without ComSpec, Node would ask for `cmd.exe` by its bare name. */
function commandInterpreter(): string {
  const chosen = windowsVariable(process.env, 'COMSPEC') ?? '';
  return path.isAbsolute(chosen) ? chosen : systemInterpreter();
}

function systemInterpreter(): string {
  return path.join(windowsVariable(process.env, 'SYSTEMROOT') || 'C:\\Windows', 'System32', 'cmd.exe');
}

/**
 * Variables for a program that works for us, such as a key command. They keep the working directory out of its own
 * searches: an npm shim asks cmd.exe for `node` by name.
 */
export function searchingOnlyPath(variables: Variables): Variables {
  return process.platform === 'win32' ? { ...variables, NoDefaultCurrentDirectoryInExePath: '1' } : variables;
}

/** The words of a command that a variable holds, split as sops does. Throws if a quote is not closed. */
export function commandWords(line: string): string[] {
  if (process.platform !== 'win32') return split(line);
  // A backslash that has nothing to escape is part of a path.
  return split(line.replace(/'[^']*'|"(?:[^"\\]|\\.)*"|\\[\\"' ]|\\/g, (part) => (part === '\\' ? '\\\\' : part)));
}
