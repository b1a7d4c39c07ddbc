/** Variables as text for another program, quoted so that it reads each value back unchanged. */
import { DotsopsError, shown } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv/package';
import { unquote } from '../formats/dotenv/typed';
import { githubBlock, githubFault } from './github';

export type Pair = readonly [name: string, value: string];

interface Target {
  /** Why the target can't hold this variable, if it can't. Never quotes the value. */
  fault(name: string, value: string): string | undefined;
  text(pairs: Pair[]): string;
}

const IDENTIFIER = /^[A-Za-z_]\w*$/;
const NOT_AN_IDENTIFIER = 'the name must be letters, digits and _, and not start with a digit';
/**
 * bash or zsh keeps each of these read-only, as an array or as a number, or resets it. Assigning to a number evaluates
 * the text, which can run a command whatever the quotes, and zsh changes its user when UID or USERNAME is set.
 */
const SHELL_NAMES = new Set(
  `_ ARGC BASHOPTS BASHPID BASH_ALIASES BASH_ARGC BASH_ARGV BASH_CMDS BASH_COMMAND BASH_COMPAT BASH_LINENO BASH_REMATCH
  BASH_SOURCE BASH_SUBSHELL BASH_VERSINFO BASH_XTRACEFD COLUMNS DIRSTACK EGID EPOCHREALTIME EPOCHSECONDS ERRNO EUID
  FUNCNAME FUNCNEST GID GROUPS HISTCMD HISTSIZE KEYBOARD_HACK KEYTIMEOUT LINENO LINES LISTMAX MAILCHECK OPTIND
  PIPESTATUS PPID RANDOM SAVEHIST SECONDS SHELLOPTS SHLVL SRANDOM TRY_BLOCK_ERROR TRY_BLOCK_INTERRUPT TTYIDLE UID
  USERNAME WATCH ZSH_EVAL_CONTEXT ZSH_SUBSHELL aliases argv builtins cdpath commands dirstack dis_aliases dis_builtins
  dis_functions dis_functions_source dis_galiases dis_patchars dis_reswords dis_saliases fignore fpath funcfiletrace
  funcsourcetrace funcstack functions functions_source functrace galiases histchars HISTCHARS history historywords jobdirs
  jobstates jobtexts keymaps mailpath manpath module_path modules nameddirs options parameters patchars path pipestatus
  psvar reswords saliases signals status termcap terminfo userdirs usergroups watch widgets zsh_eval_context
  zsh_scheduled_events`.split(/\s+/),
);
const DOCKER_LINE_BYTES = 64 * 1024 - 1;

const TARGETS = {
  shell: {
    fault(name) {
      if (SHELL_NAMES.has(name)) return 'bash or zsh keeps this name for itself';
      return IDENTIFIER.test(name) ? undefined : NOT_AN_IDENTIFIER;
    },
    // Always in quotes: shlex leaves "=ls" bare, which zsh turns into a path.
    text: lines((name, value) => `export ${name}='${value.replaceAll("'", "'\\''")}'`),
  },
  dotenv: {
    fault(name, value) {
      if (!/^[\w.-]+$/.test(name)) return 'the name must be letters, digits, _, . and -';
      if (name === '__proto__') return 'the dotenv package drops this name';
      return dotenvSpelling(value) === undefined ? 'no kind of quotes gives the value back' : undefined;
    },
    text: lines((name, value) => `${name}=${dotenvSpelling(value)}`),
  },
  json: {
    fault: () => undefined,
    text: (pairs) => `${JSON.stringify(Object.fromEntries(pairs), null, 2)}\n`,
  },
  // For `docker run --env-file`, which knows no quotes and no escapes.
  docker: {
    fault(name, value) {
      if (/^#|[\s\u0085]/.test(name)) return 'the name may not hold a space or start with #';
      if (value.includes('\n') || value.endsWith('\r')) return 'the value holds a line break';
      return Buffer.byteLength(`${name}=${value}`) > DOCKER_LINE_BYTES ? 'its line would reach 64 KiB' : undefined;
    },
    text: lines((name, value) => `${name}=${value}`),
  },
  // For EnvironmentFile=, where a line feed stands for itself between quotes.
  systemd: {
    fault(name, value) {
      if (!IDENTIFIER.test(name)) return NOT_AN_IDENTIFIER;
      const isRefused = /[\uFEFF\p{Noncharacter_Code_Point}]/u.test(value);
      return isRefused ? 'the value holds a byte order mark or a Unicode noncharacter' : undefined;
    },
    text: lines((name, value) => `${name}="${value.replace(/["\\`$]/g, '\\$&')}"`),
  },
  // For the file in GITHUB_ENV.
  github: {
    fault: githubFault,
    text: (pairs) => pairs.map(([name, value]) => githubBlock(name, value)).join(''),
  },
} satisfies Record<string, Target>;

export type ExportFormat = keyof typeof TARGETS;

// Object.keys forgets that these are the table's own keys.
export const EXPORT_FORMATS = Object.keys(TARGETS) as ExportFormat[];

/** All of the variables or none: the error lists each one that the target can't hold. */
export function exportVariables(pairs: Pair[], format: ExportFormat): string {
  const target: Target = TARGETS[format];
  const faults = pairs.flatMap(([name, value]) => {
    const fault = target.fault(name, value);
    return fault ? [`${shown(name)}: ${fault}`] : [];
  });
  if (faults.length === 0) return target.text(pairs);
  throw new DotsopsError('INVALID_VALUE', {
    problem: `the ${format} format can't hold every variable`,
    details: faults,
    remedy: 'Use --format json, or hand them straight to the program with: dotsops run -- PROGRAM',
  });
}

function lines(line: (name: string, value: string) => string): Target['text'] {
  return (pairs) => pairs.map(([name, value]) => `${line(name, value)}\n`).join('');
}

/** The dotenv package can't escape a quote, so each way of writing the value is tried on it. */
function dotenvSpelling(value: string): string | undefined {
  if (/^[\w@%+=:,./-]*$/.test(value)) return value;
  const single = `'${value}'`;
  const double = `"${value.replaceAll('\n', '\\n').replaceAll('\r', '\\r')}"`;
  const quoted = /['\n]/.test(value) ? [double, single] : [single, double];
  // dotenv takes a final backslash to escape the closing quote if a later quote ends a line. One in a comment stops that.
  const guarded = [...quoted, `\`${value}\``].map((typed) =>
    value.endsWith('\\') ? `${typed} # ${typed[0]}.` : typed,
  );
  const spellings = (value.endsWith('\\') ? [value, ...guarded] : [...guarded, value]).filter((typed) =>
    survivesDotenv(typed, value),
  );
  const forBoth = spellings.filter((typed) => survivesNode(typed, value));
  const best = forBoth.length > 0 ? forBoth : spellings;
  // One that our own quoting reads too can be encrypted as it stands.
  return best.find((typed) => unquote(typed) === value) ?? best[0];
}

/** `node --env-file` ends a value at the first quote of its kind, knows only the escape `\n`, and drops carriage returns. */
function survivesNode(typed: string, value: string): boolean {
  if (value.includes('\r')) return false;
  if (typed === value) return !/^["'`]/.test(value);
  return !value.includes(typed.charAt(0));
}

/** The names that no dotenv line gives back to `node --env-file`. */
export function misreadByNode(pairs: Pair[]): string[] {
  return pairs.flatMap(([name, value]) => {
    const typed = dotenvSpelling(value);
    return typed !== undefined && survivesNode(typed, value) ? [] : [name];
  });
}

/** Whether the value comes back whatever follows it: a quote left open would run on into later lines. */
function survivesDotenv(typed: string, value: string): boolean {
  const [first, second, third] = parseAsDotenvPackage(`A=${typed}\nB=b\n#'\n#"\n#\`\n`);
  return first?.[1] === value && second?.[1] === 'b' && third === undefined;
}
