/** The help texts, made from the table of commands. */
import type { Flag, ListedCommand } from './command';
import { styled } from './output';

export interface Section {
  title: string;
  rows: [name: string, summary: string][];
}

export function overview(sections: Section[]): string {
  const blocks = sections.map(({ title, rows }) => block(title, columns(rows)));
  return paragraphs([
    "dotsops keeps a project's secrets encrypted in its repository, in the SOPS format.",
    block('Usage', ['dotsops COMMAND [flags] [arguments]']),
    block('Start', ['dotsops init', 'dotsops set TOKEN', 'node --import dotsops/register app.js']),
    ...blocks,
    'For flags and examples: dotsops COMMAND --help',
  ]);
}

export function helpFor({ name, usage, summary, details, flags, examples }: ListedCommand): string {
  const rows = Object.entries(flags).flatMap(([long, flag]) => (flag.hidden ? [] : [flagRow(long, flag)]));
  return paragraphs([
    block('Usage', [['dotsops', name, rows.length > 0 && '[flags]', usage].filter(Boolean).join(' ')]),
    summary,
    details,
    rows.length > 0 ? block('Flags', columns(rows)) : undefined,
    block(examples.length > 1 ? 'Examples' : 'Example', examples),
  ]);
}

function flagRow(long: string, { short, value, help, variable }: Flag): [string, string] {
  return [
    `${short ? `-${short},` : '   '} --${long}${value ? ` ${value}` : ''}`,
    variable ? `${help} [${variable}]` : help,
  ];
}

function columns(rows: [string, string][]): string[] {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `${left.padEnd(width)}  ${right}`);
}

function block(title: string, lines: string[]): string {
  return [styled('bold', `${title}:`, 1), ...lines.map((line) => `  ${line}`)].join('\n');
}

function paragraphs(texts: (string | undefined)[]): string {
  return `${texts.filter(Boolean).join('\n\n')}\n`;
}
