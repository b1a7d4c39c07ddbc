/** The parts of `migrate`'s report that say what was proved: its table, its questions and its notes. */
import path from 'node:path';
import { tooEarly } from '../../edit/init/import';
import { asShellWord, type DotsopsError, fileArgument, headlineOf, printable, shellLine } from '../../errors';
import { isPublic } from '../../load/public';
import { referencesIn } from '../../load/template';
import type { Leftovers } from '../../migrate/leftovers';
import type { Migration, PackageReport } from '../../migrate/migrate';
import { assignmentsOf, plaintextsFor } from '../../migrate/moves';
import {
  type DotenvPackage,
  filesReadBy,
  isMoved,
  isSharedLink,
  namesIn,
  type Plaintext,
} from '../../migrate/packages';
import type { Difference, Proof } from '../../migrate/proof';
import { localNames } from '../../project/file-names';
import { label, linesOf, type Note, publicNote, readingNotes, settingsLines, unexpandedNotes } from './import-notes';
import { programName } from './init';

export function inWords(items: Iterable<string>): string {
  return new Intl.ListFormat('en-GB').format(items);
}

export function tableOf({ packages }: Migration, root: string): string[] {
  if (packages.length === 0) return [];
  const nameOf = ({ folder }: PackageReport): string => printable(path.relative(root, folder)) || '.';
  const rows = packages.flatMap((one) =>
    one.proofs.map((proof, index) => [
      index === 0 ? nameOf(one) : '',
      proof.environment,
      proof.files.map((file) => printable(path.relative(one.folder, file))).join(', ') || 'none',
      outcomeOf(proof),
    ]),
  );
  const table = [['Package', 'Environment', 'Loads', 'Same as before'], ...rows];
  const widthOf = (column: number): number => Math.max(...table.map((row) => row[column]?.length ?? 0));
  const widths = [0, 1, 2].map(widthOf);
  const known = new Set(packages.flatMap(({ tool }) => (tool.isAssumed ? [] : tool.name)));
  const assumed = packages.filter(({ tool }) => tool.isAssumed);
  const where = known.size > 0 ? ` for ${inWords(assumed.map(nameOf))}` : '';
  return [
    ...table.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')),
    ...(known.size > 0 ? [`Compared with ${inWords(known)}.`] : []),
    ...(assumed.length > 0 ? [`No loader is listed${where}, so dotenv-expand is assumed.`] : []),
  ];
}

function outcomeOf({ failure, agreeing, total, onlyLocal, differences }: Proof): string {
  if (failure) return failure.code === 'NO_KEY' ? 'not proved: you have no key to it' : 'will not start';
  const gained = differences.filter(([, why]) => why === 'gained').length;
  return [
    `${agreeing} of ${total}`,
    ...(gained > 0 ? [`and ${gained} more`] : []),
    ...(onlyLocal.length > 0 ? [`${onlyLocal.length} not encrypted`] : []),
  ].join(', ');
}

/** Each way in which an app may start otherwise than it did. */
export function questionsOf(migration: Migration): string[] {
  return byPackage(migration, (_, report) => (report ? questionLines(report) : []));
}

/** What is worth knowing, though no app starts otherwise for it. */
export function notesOf(migration: Migration): string[] {
  return byPackage(migration, (one, report) => [
    ...(report ? noteLines(report) : []),
    ...one.files.flatMap((file) => leftLines(file, one)),
  ]);
}

function byPackage(
  { found, packages }: Migration,
  linesFor: (one: DotenvPackage, report?: PackageReport) => string[],
): string[] {
  const reports = new Map(packages.map((report) => [report.folder, report]));
  return found.flatMap((one) => {
    const lines = linesFor(one, reports.get(one.folder));
    const isOnly = found.length === 1 && one.folder === process.cwd();
    if (lines.length === 0 || isOnly) return lines;
    return [`In ${printable(path.relative('', one.folder)) || 'this folder'}`, ...lines.map((line) => `  ${line}`)];
  });
}

function questionLines(report: PackageReport): string[] {
  const { references, files, settings, tool } = report;
  const { expand, local } = settings?.added ?? {};
  const explained = [...references.circular, ...references.wouldChange];
  const copies = files.filter((file) => isMoved(file) && file.target && !isSharedLink(file, report));
  const ambiguous = files.flatMap((file) => (tool.isAssumed && isMoved(file) && file.content?.doubts.ambiguous) || []);
  const forDotenv = tool.isBesideDotenv ? references.expand.filter((name) => !isPublic(name)) : [];
  return [
    ...failureLines(report),
    ...linesOf([
      ...differenceNotes(report, explained),
      ...unexpandedNotes(references),
      [
        'These have quotes or backslashes that tools read differently, and are read as dotenv does. If a tool exported them, import its JSON instead',
        [...new Set(ambiguous)],
      ],
      [
        `${tool.name} fills in the references in these, and dotenv or --env-file, which the package uses too, does not. They are now filled in, unless you add --no-expand`,
        forDotenv,
      ],
      ['These environments are not in the list in package.json, and are added to it', report.unlisted],
      [
        'These are links to a file elsewhere. Their values are copied, and no longer follow it',
        copies.map((file) => path.basename(file.path)),
      ],
    ]),
    ...linesOf([
      [
        "These folders have only a general file. They inherit the list of environments, and then need production's file too",
        report.stranded.map(label),
      ],
    ]),
    ...ownEnvironmentLines(report),
    ...(report.hidden === undefined
      ? []
      : [
          `The encrypted files in a folder above are no longer found from here. To keep them, ${extendsAdvice(report, report.hidden)}`,
        ]),
    ...(report.namedInCode === undefined
      ? []
      : [
          `Its code loads a .env from a folder above, whose values it will not get. To keep them, ${extendsAdvice(report, report.namedInCode)}`,
        ]),
    ...(isAllLocal(report) ? onlyLocalLines(report) : []),
    ...(settings && !settings.replacement && (expand || local)
      ? [...settingsLines(settings), 'The table holds only once they are there.']
      : []),
  ];
}

function noteLines(report: PackageReport): string[] {
  const { proofs, moved, references, files } = report;
  const reading = files.flatMap((file) =>
    isMoved(file) && file.content && !isSharedLink(file, report)
      ? readingNotes({ ...file.content, changed: [...file.content.changed, ...tooEarly(file.content.variables)] }).map(
          ([note, names]): Note => [`${path.basename(file.path)}: ${note}`, names],
        )
      : [],
  );
  const base = assignmentsOf(plaintextsFor(report, undefined)).map(({ name }) => name);
  const shared = report.moves.find(({ environment }) => environment === undefined)?.fromBase;
  const absent = proofs.flatMap(({ environment, failure }) => (failure?.code === 'FILE_NOT_FOUND' ? environment : []));
  return [
    // A package with no files of its own is mended with the folder that it extends.
    ...(report.moves.length > 0 ? absent : []).map(
      (name) => `${name} has no file, and will not start until you make one with: ${programName()} init --env ${name}`,
    ),
    ...linesOf([
      [
        `These are not copied to ${inWords(absent)}`,
        absent.length > 0 ? base.filter((name) => !shared?.has(name)) : [],
      ],
      publicNote(references),
      ...reading,
      [
        'The general file already has these names of .env, so production loads them too',
        moved.flatMap(({ inGeneral }) => inGeneral),
      ],
    ]),
    ...(isAllLocal(report) ? [] : onlyLocalLines(report)),
  ];
}

function isAllLocal({ moves, shares }: PackageReport): boolean {
  return shares.length === 0 && moves.every(({ assignments, isNew }) => isNew && assignments.length === 0);
}

/** Next.js teaches keeping every secret in `.env.local`, which is never moved unasked, since it is one person's. */
function onlyLocalLines({ proofs, files }: PackageReport): string[] {
  const names = new Set(proofs.flatMap(({ onlyLocal }) => onlyLocal));
  return files.flatMap((file) => {
    const held = [...(file.content?.variables.keys() ?? [])].filter((name) => file.kind === 'local' && names.has(name));
    const lines = linesOf([
      [`These are only in ${path.basename(file.path)}, which stays yours and in plaintext`, held],
    ]);
    return held.length > 0 ? [...lines, `To encrypt that file for the team, run: ${importCommand(file)}`] : [];
  });
}

/** The proof names each environment, and so doesn't meet this refusal of a plain start. */
function ownEnvironmentLines({ moves }: PackageReport): string[] {
  const lowestFirst = [undefined, 'development'].flatMap((name) =>
    moves.filter(({ environment }) => environment === name),
  );
  const named = lowestFirst
    .flatMap(({ assignments }) => assignments)
    .findLast(({ name }) => name === 'NODE_ENV')?.value;
  if (named === 'development' || !moves.some(({ environment }) => environment && environment === named)) return [];
  return [
    "Development's values set NODE_ENV to another environment, so a start that doesn't choose one is refused. Take that line out.",
  ];
}

function extendsAdvice({ folder }: PackageReport, other: string): string {
  const relative = path.relative(folder, other).replaceAll(path.sep, '/');
  return `add "extends": "${relative}" under "dotsops" in package.json, and run migrate again.`;
}

function failureLines(report: PackageReport): string[] {
  const failed = (code: string): [string, DotsopsError][] =>
    report.proofs.flatMap(({ environment, failure }) => (failure?.code === code ? [[environment, failure]] : []));
  const closed = failed('NO_KEY').map(([name, failure]) => `${name} was not proved: ${headlineOf(failure)}.`);
  const unfilled = failed('MISSING_VARIABLE');
  if (unfilled.length === 0) return closed;
  const own = namesIn([report]);
  const wanted = assignmentsOf(report.files).flatMap(({ value }) =>
    referencesIn(value).filter((name) => !own.has(name)),
  );
  const holder = report.above.find((other) => wanted.some((name) => namesIn([other]).has(name)));
  return [
    ...closed,
    `${inWords(unfilled.map(([name]) => name))} will not start, since these refer to a name that is not set:`,
    ...new Set(unfilled.flatMap(([, { details = [] }]) => details.map((detail) => `  ${detail}`))),
    holder
      ? `A folder above has it, so ${extendsAdvice(report, holder.folder)}`
      : 'If .env has it, run again with --shared NAME. If not, store it afterwards with dotsops set NAME --env ENV.',
  ];
}

const DIFFERENCES: Record<Difference, (where: string, tool: string) => string> = {
  'not copied': (where) =>
    `Only .env has these, so they are not set in ${where}. To set one in every environment, run again with --shared NAME`,
  'not loaded': (where) => `These came from a .local file, which is not loaded in ${where}`,
  command: (where) =>
    `In ${where}, these hold a $(command), and stay text, since dotsops runs none. Store its output with dotsops set`,
  'as typed': (where, tool) => `In ${where}, these are kept as they were typed, though ${tool} changed them`,
  kept: (where) => `In ${where}, these were already stored with another value, which is kept`,
  'other value': (where, tool) => `In ${where}, these have another value than ${tool} gave`,
  gained: (where) => `These were not set in ${where}, and now are`,
};

/** Environments that differ in the same names share a note. Why the names in `explained` stay text is said elsewhere. */
function differenceNotes({ proofs, tool }: PackageReport, explained: string[]): Note[] {
  const groups = new Map<string, { why: Difference; names: string[]; environments: string[] }>();
  for (const { environment, differences: all } of proofs) {
    const differences = all.filter(([name, why]) => why !== 'as typed' || !explained.includes(name));
    for (const why of new Set(differences.map(([, reason]) => reason))) {
      const names = differences.flatMap(([name, reason]) => (reason === why ? name : []));
      const group = groups.get(`${why} ${names}`) ?? { why, names, environments: [] };
      group.environments.push(environment);
      groups.set(`${why} ${names}`, group);
    }
  }
  return [...groups.values()].map(({ why, names, environments }) => [
    DIFFERENCES[why](inWords(environments), tool.name),
    names,
  ]);
}

/** For a file that stays as it is, and that no start will load. */
function leftLines(file: Plaintext, one: DotenvPackage): string[] {
  const environment = file.environment ?? 'development';
  const isLoaded = localNames(environment).length > 0 && filesReadBy(one, environment).includes(file);
  if (isMoved(file) || isLoaded) return [];
  return [
    `${printable(path.basename(file.path))} is not moved, and dotsops will not load it. If the app needs it, run: ${importCommand(file)}`,
  ];
}

function importCommand({ kind, environment, path: file }: Plaintext): string {
  const choice = environment ?? (kind === 'other' ? 'NAME' : 'development');
  const line = `${programName()} ${shellLine(['init', '--import', fileArgument(path.basename(file)), '--env', choice])}`;
  const folder = path.relative('', path.dirname(file));
  return folder ? `(cd ${asShellWord(folder)} && ${line})` : line;
}

/** Configs and scripts that would lose a setting, or get development's secrets, if they stayed as they are. */
export function codeQuestions({ callers, uses }: Leftovers): string[] {
  const late = uses.flatMap(({ file, scripts }) =>
    scripts.flatMap(({ name, environment, choosesInside }) =>
      choosesInside
        ? `"${name}" in ${label(file)} chooses ${environment} only inside its loader. Replace that with: dotsops run --env ${environment} --`
        : [],
    ),
  );
  const note =
    "These call Vite's loadEnv, which reads only plaintext, so their settings would be lost. Import loadEnv from dotsops/vite instead";
  return [...linesOf([[note, callers.map(label)]]), ...late];
}
