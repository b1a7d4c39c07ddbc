/** The open descriptors above 2 that we were started with, which Node would not pass on to a program. */
import fs from 'node:fs';

const FOLDER = '/proc/self/fd';

let inherited: number[] = [];

/** Call it before anything is opened: later, what is ours can't be told from what was given to us. */
export function noteDescriptors(): void {
  inherited = [...new Set([...listed(), ...named()])].filter((descriptor) => descriptor > 2 && statsOf(descriptor));
}

/** What follows the three standard streams in a child's `stdio`. */
export function furtherDescriptors(): (number | 'ignore')[] {
  const length = Math.max(2, ...inherited) - 2;
  return Array.from({ length }, (_, index) => (inherited.includes(index + 3) ? index + 3 : 'ignore'));
}

/** Node's own are its event queues, and pipes of which it has both ends. Only Linux lists them. */
function listed(): number[] {
  const open = attempt(() => fs.readdirSync(FOLDER), []).flatMap((name) => {
    const link = `${FOLDER}/${name}`;
    const target = attempt(() => fs.readlinkSync(link), '');
    if (target === '' || target.startsWith('anon_inode:')) return [];
    return attempt(() => [{ number: Number(name), target, mode: fs.lstatSync(link).mode }], []);
  });
  const isNodes = ({ target, mode }: (typeof open)[number]): boolean =>
    target.startsWith('pipe:') && open.some((other) => other.target === target && other.mode !== mode);
  return open.filter((descriptor) => !isNodes(descriptor)).map(({ number }) => number);
}

/** Both ends of make's jobserver, and what a shell's `<(…)` put among the arguments. */
function named(): number[] {
  const jobserver = /--jobserver-(?:auth|fds)=(\d+),(\d+)/.exec(process.env.MAKEFLAGS ?? '')?.slice(1) ?? [];
  const substituted = process.argv.flatMap((word) => /\/dev\/fd\/(\d+)$/.exec(word)?.[1] ?? []);
  // make closes its pipe for a recipe that it doesn't take for a make, and the numbers are then Node's.
  const isPipe = (number: number): boolean => statsOf(number)?.isFIFO() ?? false;
  return [...(jobserver.map(Number).every(isPipe) ? jobserver : []), ...substituted].map(Number);
}

/** Undefined if it is closed, or if the system won't say: Windows may not, even for a standard stream that works. */
export function statsOf(descriptor: number): fs.Stats | undefined {
  return attempt(() => fs.fstatSync(descriptor), undefined);
}

function attempt<T>(read: () => T, otherwise: T): T {
  try {
    return read();
  } catch {
    return otherwise;
  }
}
