/** `set --local` and `unset --local`: changes to one person's own file. */
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { blame, DotsopsError, expected, shown } from '../../errors';
import { parseAsDotenvPackage } from '../../formats/dotenv/package';
import { plaintextIn } from '../../load/documents';
import type { Context } from '../../load/settings';
import { replaceFiles, retrying } from '../../platform/replace';
import { localNames } from '../../project/file-names';
import { localFolders, localSources } from '../../project/local';
import { packageOf } from '../../project/package';
import type { Source } from '../../sources/source';
import { runAsync } from '../../task';
import { readIfThere } from '../file/open';
import { changeDotenvText } from './dotenv-lines';
import { isOwn } from './extended';
import { holdersOf } from './files';
import { cannotSet, checkVariable } from './names';
import { sharedSources } from './reach';
import { withoutPrefix } from './tree';

export interface LocalFiles {
  /** Those that are there, the winner first. */
  sources: Source[];
  /** Where a new one goes. */
  folder: string;
}

/** Whether or not `local` is set. */
async function localFiles(context: Context): Promise<LocalFiles> {
  const { settings, machine } = context;
  const one = packageOf(context);
  const { sources: shared } = await sharedSources(context);
  const folders = localFolders(shared, one);
  const home = settings.project?.folder;
  const folder = settings.folders ? folders[0] : (folders.find((candidate) => candidate === home) ?? folders.at(-1));
  return { sources: await runAsync(localSources(shared, one, settings.environment)), folder: folder ?? machine.cwd() };
}

/** The project's own local file in which the name stands, or else one that wins over any other that has it. */
export async function localFileFor(name: string, context: Context): Promise<string> {
  const { environment, environmentFrom } = context.settings;
  const names = localNames(environment);
  if (names.length === 0) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `local files are loaded only in development and test, and the environment is "${shown(environment)}"`,
      remedy: 'Leave out --local, or give --env development or --env test.',
    });
  }
  const { sources, folder } = await localFiles(context);
  const [holder] = (await holdersOf(name, sources, context)).winners;
  const isForOneEnvironment = environmentFrom === 'the option';
  if (holder && isOwn(holder) && (!isForOneEnvironment || path.basename(holder.address) === names[0]))
    return holder.address;
  const fileName = isForOneEnvironment ? names[0] : holder ? path.basename(holder.address) : names.at(-1);
  return path.join(folder, fileName ?? '');
}

/** The local file whose value the loader takes in place of the shared one. */
export async function overridingFile(name: string, context: Context): Promise<Source | undefined> {
  if (!context.settings.local || context.settings.pathFrom === 'DOTSOPS_PATH') return undefined;
  try {
    return (await holdersOf(name, (await localFiles(context)).sources, context)).winners[0];
  } catch (error) {
    // It is asked after a write that succeeded. A start will say what is wrong with the local file.
    expected(error);
    return undefined;
  }
}

/** Undefined removes the name. A new file is for its owner's eyes only. */
export function changePlaintext(
  file: string,
  name: string,
  value: string | undefined,
  { settings }: Context,
): Promise<'made' | 'changed' | 'unchanged'> {
  checkVariable(name, value ?? '');
  const [key = name] = withoutPrefix(new Map([[name, value]]), settings.prefix ?? '').keys();
  return retrying(async () => {
    const content = await readIfThere(file);
    try {
      const text = content ? plaintextIn(content.bytes) : '';
      if (new Map(parseAsDotenvPackage(text)).get(key) === value) return 'unchanged';
      const bytes = fromUtf8(changedText(text, key, value));
      await replaceFiles([{ path: file, bytes, expected: content?.bytes ?? null, isPlaintext: true }]);
      return content ? 'changed' : 'made';
    } catch (error) {
      throw blame({ label: path.basename(file), path: file }, error);
    }
  });
}

/** The first way of writing it in which the dotenv package sees just that change. */
function changedText(text: string, key: string, value: string | undefined): string {
  const wanted = new Map([...parseAsDotenvPackage(text), [key, value]]);
  const isRight = (candidate: string | undefined): candidate is string => {
    const given = new Map(parseAsDotenvPackage(candidate ?? ''));
    return (
      candidate !== undefined &&
      [...wanted.keys(), ...given.keys()].every((name) => given.get(name) === wanted.get(name))
    );
  };
  // The package takes the last of two lines with one name, and lets a quoted value span lines.
  const rest = (withLine(text, key, undefined) ?? text).replace(/[^\n]$/, '$&\n');
  const appended =
    value === undefined ? [] : ['', "'", '`', '"'].map((quote) => `${rest}${key}=${quote}${value}${quote}\n`);
  const changed = [withLine(text, key, value), ...appended].find(isRight);
  if (changed !== undefined) return changed;
  throw cannotSet(key, 'the dotenv package would read it back as another value', 'Change the file in an editor.');
}

/** Undefined if one line can't hold the value, or the file has lines that only the package passes over. */
function withLine(text: string, key: string, value: string | undefined): string | undefined {
  try {
    return changeDotenvText(text, new Map([[key, value]]), 'dotenv');
  } catch (error) {
    expected(error);
    return undefined;
  }
}
