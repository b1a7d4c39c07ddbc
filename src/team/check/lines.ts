import { variableName } from '../../env/names';
import { DEFAULT_SECTION } from '../../formats/ini-sections';
import { typedName } from '../../formats/quoting';
import type { Context } from '../../host/host';
import { leavesOf } from '../outline';
import type { EncryptedFile } from './scan';

/** Finds the line of a variable in the encrypted file, or 1 where the file doesn't show it. */
export function linesOfNames({ sops }: EncryptedFile, { settings }: Context): (name: string) => number {
  const lines = new Map<string, number>();
  for (const { path, line, node } of leavesOf(sops?.documents ?? [])) {
    if (node.kind === 'comment') continue;
    const isDefaultSection = sops?.format === 'ini' && path[0] === DEFAULT_SECTION;
    const name = variableName(path.slice((settings.select?.length ?? 0) + (isDefaultSection ? 1 : 0)));
    lines.set((settings.prefix ?? '') + (sops?.format === 'dotenv' ? typedName(name) : name), line);
  }
  return (name) => lines.get(name) ?? 1;
}
