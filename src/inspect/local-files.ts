/** What `explain` and `check` say about local files. */
import path from 'node:path';
import { asShellWord } from '../errors';
import type { Context } from '../load/settings';
import type { Machine } from '../platform/machine';
import { ancestry, relativeLabel } from '../platform/paths';
import { isLocalName, localNames } from '../project/file-names';
import { localFolders } from '../project/local';
import { packageOf } from '../project/package';
import { filesInIndex, filesOnDisk, type Repository } from '../repository/files';
import type { Finding } from '../repository/finding';
import { type Scope, withoutExempt } from '../repository/survey';
import type { Source } from '../sources/source';
import type { Task } from '../task';

/** A line for each local file that is not among the `sources` of a start. */
export function* localFilesLeftOut(sources: Source[], { settings, machine }: Context): Task<string[]> {
  const { environment, local, pathFrom } = settings;
  const reasonFor = (name: string): string => {
    if (!localNames(environment).includes(name)) return `it is not loaded in ${environment}`;
    if (pathFrom === 'DOTSOPS_PATH' || pathFrom === 'the option') return 'DOTSOPS_PATH or -f names the files to load';
    return local ? 'it is not a file' : '"local" is not set in package.json';
  };
  const lines: string[] = [];
  for (const folder of localFolders(sources, packageOf({ settings, machine }))) {
    let names: string[] = [];
    try {
      names = yield* machine.files.list(folder);
    } catch {
      // Discovery has said so, if it matters.
    }
    for (const name of names.filter(isLocalName).sort()) {
      const file = path.join(folder, name);
      if (!sources.some(({ address }) => address === file))
        lines.push(`left out ${relativeLabel(file, machine)}, since ${reasonFor(name)}`);
    }
  }
  return lines;
}

/** A finding for each local file that git holds or would add. */
export function localFilesInGit({ files, staged }: Scope, repository: Repository, machine: Machine): Finding[] {
  const findings: Finding[] = [];
  if (!repository.isCheckout) return findings;
  const isInScope = (file: string): boolean =>
    files.length === 0 || files.some((given) => ancestry(file).includes(path.resolve(given)));
  const isWanted = (file: string): boolean => isLocalName(file) && isInScope(file);
  const held = [...(staged ? filesInIndex : filesOnDisk)(repository, isWanted)];
  for (const { path: file, standing } of withoutExempt(held, repository, staged)) {
    const label = relativeLabel(file, machine);
    const isTracked = standing === 'tracked';
    findings.push({
      file: label,
      line: 1,
      severity: isTracked ? 'error' : 'warning',
      problem: 'local-file',
      message: `it holds one person's overrides, and git ${isTracked ? 'tracks' : 'does not ignore'} it`,
      remedy: `Add .env*.local to .gitignore${isTracked ? `, change its secrets if it was pushed, and run: git rm --cached ${asShellWord(label)}` : '.'}`,
    });
  }
  return findings;
}
