/** `exec-env` and `exec-file`, as sops has them. */
import childProcess from 'node:child_process';
import events from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { type OpenFile, openFile, readExisting } from '../../edit/file/open';
import { DotsopsError, shown, systemCode } from '../../errors';
import { flatText } from '../../formats/faults';
import { servePipe } from '../../platform/fifo';
import { type CommandLine, type ProgramOptions, runProgram } from '../../platform/foreground';
import { launch } from '../../platform/launch';
import { withPrivateFolder } from '../../platform/private-folder';
import { writeFailed } from '../../platform/replace';
import { entriesOf, mapping } from '../../tree/tree';
import { usageError } from '../arguments';
import { command } from '../command';
import { plaintextFor } from './encrypt';
import { COMMON_FLAGS, LAYOUT_FLAGS, MAC_FLAG, openOptionsOf, sopsContext } from './flags';
import { STATUS, statuses, withStatus } from './statuses';

const USER_FLAG = { user: { value: 'NAME', help: 'Run the command as this user' } } as const;

/** One word is a line for the shell, as in sops. Several are a program and its arguments. */
function programOf(words: string[], name: string): CommandLine {
  const [first] = words;
  if (!first) throw usageError('no command was given after the file', name);
  return words.length === 1 ? { shell: first } : words;
}

function accountOf(user: string | undefined, name: string): { uid: number; gid: number } | undefined {
  if (!user) return undefined;
  const idOf = (flag: string): number => {
    const { stdout } = childProcess.spawnSync(...launch('id', [flag, '--', user], { encoding: 'utf8' }));
    if (/^\d+\n$/.test(stdout ?? '')) return Number(stdout);
    throw usageError(`this system has no user "${shown(user)}"`, name);
  };
  return { uid: idOf('-u'), gid: idOf('-g') };
}

export const sopsExecEnv = command({
  name: 'exec-env',
  usage: "FILE 'COMMAND' | FILE -- PROGRAM ARGUMENT…",
  takesFile: true,
  details: "As in sops, quotes in dotenv values stay, and the file wins. For the loader's rules, use: dotsops run",
  examples: ['dotsops exec-env secrets.env \'psql "$DATABASE_URL"\'', 'dotsops exec-env secrets.env -- node app.js'],
  words: [1, 1],
  runsProgram: true,
  flags: {
    pristine: { help: "Pass on only the file's variables" },
    ...USER_FLAG,
    background: { help: "Don't wait for the command" },
    'same-process': { help: 'Become the command, where Node can (22.15 and later)' },
    ...MAC_FLAG,
    ...COMMON_FLAGS,
  },
  statusOf: statuses({ INVALID_VALUE: 1 }),
  async run({ flags, words: [file = ''], program: words }) {
    if (flags.background && flags['same-process']) {
      const problem = "--background and --same-process can't be used together";
      throw withStatus(STATUS.conflictingFlags, usageError(problem, 'exec-env'));
    }
    const program = programOf(words, 'exec-env');
    const account = accountOf(flags.user, 'exec-env');
    const context = await sopsContext(flags, file);
    const variables = variablesOf(await openFile(file, context, openOptionsOf(flags)));
    const env = { ...(flags.pristine ? {} : process.env), ...variables };
    if (flags.background) return startInBackground(program, { env, ...account });
    if (flags['same-process']) {
      if (!account) become(program, env);
      context.warn('--same-process is not possible here, so the command runs as a child that gets our signals');
    }
    return runProgram(program, { env, ...account });
  },
});

function variablesOf(file: OpenFile): Record<string, string> {
  const [first = mapping()] = file.kind === 'sops' ? file.before : file.documents;
  const refusal = (key: string, problem: string): DotsopsError =>
    new DotsopsError('INVALID_VALUE', {
      problem: `${file.origin.label}: "${shown(key)}" ${problem}`,
      remedy: 'For nested files use dotsops run, and for others dotsops exec-file.',
      path: file.origin.path,
    });
  const pairs = entriesOf(first).map((entry): [string, string] => {
    const { key, value } = entry;
    if (value.kind === 'map' || value.kind === 'list') throw refusal(key, 'is a list or a mapping');
    const text = value.kind === 'bytes' ? undefined : flatText(entry, 'a variable');
    if (text === undefined || text.includes('\0') || !/^[^=\0]+$/.test(key)) throw refusal(key, "can't be a variable");
    return [key, text];
  });
  return Object.fromEntries(pairs);
}

async function startInBackground(program: CommandLine, given: ProgramOptions): Promise<void> {
  const [file = '', ...args] = 'shell' in program ? [program.shell] : program;
  const options = { ...given, shell: 'shell' in program, stdio: 'ignore', detached: true } as const;
  try {
    const child = childProcess.spawn(...launch(file, args, options));
    child.unref();
    await events.once(child, 'spawn');
  } catch (error) {
    throw new DotsopsError('COMMAND_FAILED', {
      problem: `the command could not be started (${systemCode(error)})`,
      remedy: 'Check that it runs by itself.',
    });
  }
}

/** Returns only where this runtime can't replace its process. */
function become(program: CommandLine, env: NodeJS.ProcessEnv): void {
  if (!('execve' in process) || typeof process.execve !== 'function' || process.platform === 'win32') return;
  // The shell searches PATH, and takes the arguments as they are.
  const args = 'shell' in program ? [program.shell] : ['exec "$@"', 'sh', ...program];
  // Node ignores these two. An ignored signal stays so in the new program, and a handled one gets its default back.
  for (const signal of ['SIGPIPE', 'SIGXFSZ']) process.on(signal, () => {});
  process.execve('/bin/sh', ['sh', '-c', ...args], env);
}

export const sopsExecFile = command({
  name: 'exec-file',
  usage: "FILE 'COMMAND {}' | FILE -- PROGRAM ARGUMENT…",
  takesFile: true,
  details: 'The plaintext is a named pipe, or with --no-fifo a private file. Either is gone when the command ends.',
  examples: [
    "dotsops exec-file secrets.json 'jq .db {}'",
    'dotsops exec-file --no-fifo kube.yaml -- kubectl --kubeconfig {} get pods',
  ],
  words: [1, 1],
  runsProgram: true,
  flags: {
    'no-fifo': { help: 'Use a regular file, for programs that seek' },
    filename: { value: 'NAME', help: 'The name of the pipe or file; by default tmp-file' },
    ...USER_FLAG,
    background: { hidden: true, help: 'Refused: nothing would remove the plaintext' },
    ...LAYOUT_FLAGS,
    ...MAC_FLAG,
    ...COMMON_FLAGS,
  },
  statusOf: statuses(),
  async run({ flags, words: [file = ''], program: words }) {
    const name = flags.filename || 'tmp-file';
    if (flags.background)
      throw usageError("dotsops leaves out exec-file's --background; end the line with &", 'exec-file');
    if (path.basename(name) !== name || /^\.\.?$/.test(name))
      throw usageError('--filename takes a name, not a path', 'exec-file');
    const program = programOf(words, 'exec-file');
    const account = accountOf(flags.user, 'exec-file');
    const plaintext = await plaintextFor(await readExisting(file), file, flags, await sopsContext(flags, file));
    const runWith = async (folder: string): Promise<number> => {
      const asFile = flags['no-fifo'] || process.platform === 'win32';
      const targets = new Set<string>();
      // Each {} gets a pipe of its own, since two readers of one would each get a part.
      const filled = withPaths(program, () => {
        const target = path.join(
          folder,
          asFile || targets.size === 0 ? '' : `${name}.${targets.size}`.slice(-60),
          name,
        );
        targets.add(target);
        return target;
      });
      const stops: (() => void)[] = [];
      try {
        for (const target of targets) stops.push(offer(target, plaintext, asFile, account));
        return await runProgram(filled, { ...account });
      } finally {
        // Each is stopped, even if another has a failure to report.
        await Promise.all(stops.map(async (stop) => stop()));
      }
    };
    return withPrivateFolder(runWith, { passable: account !== undefined });
  },
});

function offer(
  target: string,
  plaintext: Uint8Array,
  asFile: boolean,
  owner?: { uid: number; gid: number },
): () => void {
  try {
    // Whatever the umask, another user must be able to pass through.
    if (fs.mkdirSync(path.dirname(target), { recursive: true })) fs.chmodSync(path.dirname(target), 0o711);
    if (!asFile) return servePipe(target, plaintext, owner);
    fs.writeFileSync(target, plaintext, { mode: 0o600 });
    if (owner) fs.chownSync(target, owner.uid, owner.gid);
    return () => {};
  } catch (error) {
    throw error instanceof DotsopsError ? error : writeFailed(target, systemCode(error));
  }
}

function withPaths(program: CommandLine, nextPath: () => string): CommandLine {
  if (!('shell' in program)) return program.map((word) => word.replaceAll('{}', nextPath));
  return { shell: program.shell.replaceAll('{}', () => forShell(nextPath())) };
}

function forShell(target: string): string {
  // Whether the {} stands inside quotes can't be known, so the path must need none.
  if (/^[\p{L}\p{N}_@%+=:,.~/-]+$/u.test(target.replaceAll(path.sep, '/'))) return target;
  throw usageError(
    'the shell would misread the temporary path; change --filename, or use FILE -- PROGRAM {}',
    'exec-file',
  );
}
