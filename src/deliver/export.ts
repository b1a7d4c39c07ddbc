/** Variables as text for another program, quoted so that it reads each value back unchanged. */
import { DotsopsError, shown } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv/package';
import { unquote } from '../formats/dotenv/typed';

export type Pair = readonly [name: string, value: string];

interface Target {
  /** Why the target can't hold this variable, if it can't. Never quotes the value. */
  fault(name: string, value: string): string | undefined;
  text(pairs: Pair[]): string;
}

const IDENTIFIER = /^[A-Za-z_]\w*$/;
const NOT_AN_IDENTIFIER = 'the name must be letters, digits and _, and not start with a digit';
// bash evaluates what is assigned to these as arithmetic, which can run a command whatever the quotes.
const ARITHMETIC = new Set(['BASHPID', 'HISTCMD', 'MAILCHECK', 'OPTIND', 'RANDOM', 'SECONDS', 'SRANDOM']);
const DOCKER_LINE_BYTES = 64 * 1024 - 1;

const TARGETS = {
  shell: {
    fault(name) {
      if (ARITHMETIC.has(name)) return 'the shell keeps this name for a number of its own';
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
  // One that our own quoting reads too can be encrypted as it stands.
  return spellings.find((typed) => unquote(typed) === value) ?? spellings[0];
}

/** Whether the value comes back whatever follows it: a quote left open would run on into later lines. */
function survivesDotenv(typed: string, value: string): boolean {
  const [first, second, third] = parseAsDotenvPackage(`A=${typed}\nB=b\n#'\n#"\n#\`\n`);
  return first?.[1] === value && second?.[1] === 'b' && third === undefined;
}
