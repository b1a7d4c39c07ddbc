/** Types for the libraries that ship none. */
declare module 'shamir' {
  type Parts = Record<string, Uint8Array>;
  export function split(
    random: (length: number) => Uint8Array,
    count: number,
    needed: number,
    secret: Uint8Array,
  ): Parts;
  export function join(parts: Parts): Uint8Array;
}

declare module 'bcrypt-pbkdf' {
  /** Fills `key`. Gives 0, or -1 for sizes that it refuses. */
  export function pbkdf(
    passphrase: Uint8Array,
    passphraseLength: number,
    salt: Uint8Array,
    saltLength: number,
    key: Uint8Array,
    keyLength: number,
    rounds: number,
  ): number;
}

declare module 'cross-spawn/lib/util/escape.js' {
  /** Each gives one word of a line for cmd.exe that starts a batch file. */
  export function batchCommand(file: string): string;
  export function batchArgument(argument: string): string;
}

/** A `*.job.ts` module as a script for a worker. The build makes it. */
declare module '*.job?script' {
  const script: string;
  export default script;
}
