/** What Linux tells about processes. Elsewhere the answers are empty. */
import fs from 'node:fs';

export interface ProcessState {
  hasEnded: boolean;
  parent: number;
  group: number;
  /** The number of its terminal's device. */
  terminal: number;
  /** The process group that its terminal's keys reach. */
  foregroundGroup: number;
}

export function stateOf(pid: number | 'self'): ProcessState | undefined {
  const stat = read(pid, 'stat');
  if (stat === '') return undefined;
  const [state, parent, group, , terminal, foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return {
    hasEnded: state === 'Z',
    parent: Number(parent),
    group: Number(group),
    terminal: Number(terminal),
    foregroundGroup: Number(foregroundGroup),
  };
}

/** The subshells and programs that a shell runs for its line, but not what those programs have started. */
export function startedByShell(shell: number, line: string): number[] {
  const isShell = (pid: number): boolean => read(pid, 'cmdline').endsWith(`\0-c\0${line}\0`);
  if (!isShell(shell)) return [];
  const all = fs.readdirSync('/proc').map(Number).filter(Number.isInteger);
  const parents = new Map(all.map((pid) => [pid, stateOf(pid)?.parent]));
  const below = (parent: number): number[] =>
    all.filter((pid) => parents.get(pid) === parent).flatMap((pid) => [pid, ...(isShell(pid) ? below(pid) : [])]);
  return below(shell);
}

function read(pid: number | 'self', name: string): string {
  try {
    return fs.readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}
