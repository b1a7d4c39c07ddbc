/** The commands that look at a project and change no secret: `check`, `explain` and `types`. */

import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { amended, DotsopsError, printable, shown } from '../../errors';
import { check, type Entry, type Report } from '../../inspect/check';
import { explain, type FileAccount, type VariableAccount } from '../../inspect/explain';
import { declarations, declareTheSame, projectNames, TYPES_MARK } from '../../inspect/types';
import type { Secrecy } from '../../load/secrets';
import type { Context, Settings } from '../../load/settings';
import { thisMachine } from '../../platform/machine';
import { replaceFiles } from '../../platform/replace';
import { fromArgument, OPTION_ROWS } from '../../project/options';
import { readContent } from '../../sources/source';
import { runAsync } from '../../task';
import { usageError } from '../arguments';
import { command } from '../command';
import { contextFor, FILE_FLAGS } from '../context';
import { counted, print, printStyled, say, styled } from '../output';

const SCHEMA_FLAG = { 'no-schema': { help: 'Do not run the module that "schema" names' } } as const;

function withSchemaIf(isWanted: boolean, context: Context): Context {
  const { schema: _schema, ...settings } = context.settings;
  return isWanted ? context : { ...context, settings };
}

export const checkCommand = command({
  name: 'check',
  usage: '[FILE]...',
  takesFile: true,
  details:
    'Its status is 1 for a start that would fail, plaintext that should be encrypted, recipients that differ from\n' +
    '.sops.yaml, conflict markers and private keys. With a key it also checks MACs, references and the schema, and\n' +
    'looks for your secrets in every file. To exempt a file, give its path the attribute -dotsops-check in .gitattributes.',
  examples: ['dotsops check', 'dotsops check --staged', 'dotsops check --env production --as server'],
  words: [0, Infinity],
  flags: {
    json: { help: 'Print the findings as JSON' },
    staged: { help: "Read the files from git's index" },
    file: { ...FILE_FLAGS.file, help: 'The same as giving FILE' },
    strict: { help: 'Fail for a warning too' },
    env: {
      ...FILE_FLAGS.env,
      multiple: true,
      help: 'Fail unless this environment starts, and leave out the others; may be repeated',
    },
    as: {
      value: 'RECIPIENT',
      multiple: true,
      help: 'Fail unless this recipient or name can open every file of the environment; may be repeated',
    },
    ...SCHEMA_FLAG,
  },
  async run({ flags, words }) {
    const { staged, env: environments, as: readers } = flags;
    const files = [...flags.file, ...words];
    if (readers.length > 0 && (staged || files.length > 0))
      throw usageError('--as is about all that a deploy loads, so it takes no FILE and no --staged', 'check');
    for (const environment of environments) fromArgument({ environment });
    const request = { files, staged, environments, readers, withoutSchema: flags['no-schema'] };
    const report = await runAsync(check(request, await contextFor({ file: [], env: undefined })));
    printStyled(
      flags.json
        ? `${JSON.stringify(report, undefined, 2)}\n`
        : [...report.findings.map(describe), summary(report)].join(''),
    );
    return report.findings.some(({ severity }) => flags.strict || severity === 'error') ? 1 : 0;
  },
});

const MOST_OTHERS = 4;

function describe({ file, line, severity, message, remedy, others = [] }: Entry): string {
  const level = styled(severity === 'error' ? 'red' : 'yellow', severity, 1);
  const shownOthers = others.slice(0, MOST_OTHERS);
  const lines = [
    ...shownOthers.map((other) => `${other.line === line ? 'also' : `line ${other.line}`}: ${other.message}`),
    ...(others.length > MOST_OTHERS ? [`and ${others.length - MOST_OTHERS} more, which --json lists`] : []),
    ...new Set([remedy, ...shownOthers.map((other) => other.remedy)]),
  ];
  return `${file}:${line}: ${level}: ${printable(message)}\n${lines.map((text) => `  ${printable(text)}\n`).join('')}`;
}

function summary({ findings, files, verified }: Report): string {
  const errors = findings.filter(({ severity }) => severity === 'error').length;
  const found = `${counted(errors, 'error')}, ${counted(findings.length - errors, 'warning')}`;
  return `Checked ${counted(files, 'encrypted file')}, ${verified} of them verified with a key: ${found}.\n`;
}

export const explainCommand = command({
  name: 'explain',
  usage: '',
  details: 'It shows no value and sets nothing. Its status is 0 even if a start would fail; for CI, use check.',
  examples: ['dotsops explain', 'dotsops explain --env production'],
  words: [0, 0],
  flags: { ...FILE_FLAGS, ...SCHEMA_FLAG },
  async run({ flags }) {
    const context = withSchemaIf(!flags['no-schema'], await contextFor(flags));
    const { files, notes, variables, secrecy, failures } = await runAsync(explain(context));
    const sections = [
      section('Settings', table(settingRows(context.settings))),
      section('Files, the winner first', table(files.map(fileRow))),
      section('Notes', notes),
      section('Variables', table(variables.map(variableRow))),
      section('Secrets, for scan and redact', table(secrecyRows(secrecy))),
      failures.length === 0 ? 'A start would succeed.' : '',
      ...failures.map((failure) => `A start would fail with ${failure.code}: ${withoutRepeat(failure, failures)}`),
    ];
    print(`${sections.filter(Boolean).join('\n\n')}\n`);
  },
});

/** Each file that no key opens ends with the same account of where keys were looked for. */
function withoutRepeat(failure: DotsopsError, failures: DotsopsError[]): string {
  const first = failures.find(({ code }) => code === 'NO_KEY');
  if (first?.code !== failure.code || first === failure) return failure.message;
  const { details = [] } = failure;
  const said = `\n${first.details?.join('\n')}`;
  // An indented line continues the row above it.
  const end = details.findIndex((line, at) => /^\S/.test(line) && said.endsWith(`\n${details.slice(at).join('\n')}`));
  return end < 0
    ? failure.message
    : amended(failure, { details: [...details.slice(0, end), '(the rest as above)'] }).message;
}

type Row = [string, string];

function settingRows({ environment, environmentFrom, project, locations, ...others }: Settings): Row[] {
  const origin =
    environmentFrom === 'the default'
      ? environmentFrom
      : `from ${environmentFrom === 'the option' ? '--env' : environmentFrom}`;
  const rows: Row[] = [['environment', `${environment} (${origin})`]];
  if (project) rows.push(['package.json', project.path]);
  const values: Record<string, unknown> = { ...others, path: locations?.map(({ label }) => label) };
  for (const [name, { isExplained }] of OPTION_ROWS)
    if (isExplained && values[name] !== undefined) rows.push([name, JSON.stringify(values[name])]);
  return rows;
}

function fileRow({ source, keys, failure }: FileAccount): Row {
  const outcomes = [keys.length > 0 && `opened with ${keys.join(' and ')}`, failure && `fails with ${failure.code}`];
  return [source.label, outcomes.filter(Boolean).join(', but ') || 'read'];
}

function variableRow({ name, from, shadows, refersTo, environment, isInherited }: VariableAccount): Row {
  const givers = [from, ...shadows];
  const holder = isInherited ? 'an earlier load' : 'the environment';
  if (environment === 'kept') givers.unshift(holder);
  if (environment === 'replaced') givers.push(holder);
  const [winner, ...losers] = givers;
  const shadowing = losers.length > 0 ? `, which shadows ${losers.join(', ')}` : '';
  const references = refersTo.length > 0 ? `; refers to ${refersTo.map(shown).join(', ')}` : '';
  return [shown(name), `from ${winner}${shadowing}${references}`];
}

function secrecyRows(secrecy: Map<string, Secrecy>): Row[] {
  const kinds: Secrecy[] = ['looked for', 'public or in clear', 'too short or ordinary'];
  return kinds.flatMap((kind): Row[] => {
    const names = [...secrecy].flatMap(([name, own]) => (own === kind ? shown(name) : []));
    return names.length > 0 ? [[kind, names.join(', ')]] : [];
  });
}

function table(rows: Row[]): string[] {
  const width = rows.reduce((widest, [left]) => Math.max(widest, left.length), 0);
  return rows.map(([left, right]) => `${left.padEnd(Math.min(width, 40))}  ${right}`);
}

function section(title: string, lines: string[]): string {
  return lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${printable(line)}`)].join('\n') : '';
}

export const typesCommand = command({
  name: 'types',
  usage: '',
  details: 'A name that only some environments have is optional. It needs no key, except for whole-file secrets.',
  examples: ['dotsops types -o env.d.ts', 'dotsops types -o env.d.ts --check'],
  words: [0, 0],
  flags: {
    output: { short: 'o', value: 'FILE', help: 'Write this .d.ts file, not stdout' },
    check: { help: 'Write nothing, and fail if the file is out of date' },
    ...FILE_FLAGS,
    ...SCHEMA_FLAG,
  },
  async run({ flags }) {
    const { output, check } = flags;
    if (check && output === undefined) throw usageError('--check needs the file to compare: -o FILE', 'types');
    const context = withSchemaIf(!flags['no-schema'], await contextFor(flags));
    const names = await runAsync(projectNames(context, flags.env !== undefined));
    const text = declarations(names);
    if (output === undefined) return print(text);
    const existing = await runAsync(readContent(output, thisMachine()));
    if (existing && declareTheSame(existing.text, text)) return say(`${output} is up to date.`);
    if (check) {
      say(
        `${output} is ${existing ? 'out of date' : 'missing'}.\nRun the same command without --check, and commit the file.`,
      );
      return 1;
    }
    if (existing?.text.trim() && !existing.text.includes(TYPES_MARK)) {
      throw new DotsopsError('WRITE_FAILED', {
        problem: `${shown(output)} was not made by dotsops types, and is left as it is`,
        remedy: 'Name another file, or remove that one.',
        path: path.resolve(output),
      });
    }
    await replaceFiles([{ path: output, bytes: fromUtf8(text) }]);
    return say(`Wrote ${output}.`);
  },
});
