import { shellQuoted } from '../../deliver/export';
import type { Variable } from '../../env/names';
import { stackLayers } from '../../env/precedence';
import { printable } from '../../errors';
import type { Context } from '../../host/host';
import { readLayers } from '../../load';
import { runAsync } from '../../task';
import { usageError } from '../arguments';
import type { FlagValues } from '../command';
import { contextFor, type FILE_FLAGS } from '../context';

/** The variables that the loader finds in the files, by folded name, whatever the environment already holds. */
export async function readVariables(context: Context): Promise<Map<string, Variable>> {
  return stackLayers(await runAsync(readLayers(await runAsync(context.host.sources(context)), context)));
}

/** A write must not land in the one configured file when it was meant for another environment. */
export async function changingContext(flags: FlagValues<typeof FILE_FLAGS>, name: string): Promise<Context> {
  const context = await contextFor(flags);
  if (flags.env === undefined || flags.file.length > 0 || !context.settings.path) return context;
  throw usageError('--env chooses no file, since DOTSOPS_PATH or package.json names the files; name one with -f', name);
}

/** How to start an app on the files that these flags chose. */
export function startCommand({ file, env }: FlagValues<typeof FILE_FLAGS>): string {
  const paths = file.join(',');
  const quoted = /^[\w./,:-]+$/.test(paths) ? paths : printable(shellQuoted(paths));
  const choice = file.length > 0 ? `DOTSOPS_PATH=${quoted} ` : env === undefined ? '' : `DOTSOPS_ENV=${env} `;
  return `${choice}node --import dotsops/register app.js`;
}
