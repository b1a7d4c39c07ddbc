import { DotsopsError, type Origin } from '../errors';

const REMEDIES: Record<string, string> = {
  EISDIR: 'It is a folder. Name a file in it, or put dir: before it to load one variable from each file.',
  ENOTDIR: 'It is not a folder. Name a file without dir: before it.',
  ENOENT: 'It is gone, or is a link that leads nowhere.',
  ERR_ACCESS_DENIED: 'Let Node read it with --allow-fs-read.',
};

export function unreadable({ label, path }: Origin, code: string): DotsopsError {
  const next = REMEDIES[code] ?? 'Check its owner and mode, and those of the folders above it.';
  return new DotsopsError('FILE_UNREADABLE', `${label} can't be read (${code})\n${next}`, path);
}
