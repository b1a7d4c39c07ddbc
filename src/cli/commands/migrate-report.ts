/** The two parts of `migrate`'s report that say what was proved: its table, and what the user must decide. */
import path from 'node:path';
import { fileArgument, headlineOf, printable, shellLine } from '../../errors';
import type { Migration, PackageReport } from '../../migrate/migrate';
import type { Plaintext } from '../../migrate/packages';
import type { Difference, Proof } from '../../migrate/proof';
import { localNames } from '../../sources/local';
import { explainedBy, linesOf, type Note, readingNotes, referenceNotes, storingNotes } from './import-notes';

export function tableOf({ packages }: Migration, root: string): string[] {
  if (packages.length === 0) return [];
  const rows = packages.flatMap(({ folder, proofs }) =>
    proofs.map((proof, index) => [
      index === 0 ? printable(path.relative(root, folder)) || '.' : '',
      proof.environment,
      proof.files.map((file) => printable(path.relative(folder, file))).join(', ') || 'none',
      outcomeOf(proof),
    ]),
  );
  const table = [['Package', 'Environment', 'Loads', 'Same as with dotenv'], ...rows];
  const widthOf = (column: number): number => Math.max(...table.map((row) => row[column]?.length ?? 0));
  const widths = [0, 1, 2].map(widthOf);
  const proofs = packages.flatMap((one) => one.proofs);
  const agreeing = proofs.reduce((sum, proof) => sum + proof.agreeing, 0);
  const reasons = proofs.flatMap(({ differences }) => differences.map(([, why]) => why));
  const leftOut = reasons.filter((why) => why === 'not copied').length;
  const unproved = proofs.filter(({ failure }) => failure).length;
  return [
    ...table.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')),
    `\nValues that agree with dotenv and dotenv-expand: ${agreeing}. Values that differ: ${reasons.length - leftOut}.`,
    ...(leftOut > 0 ? [`Values left out on purpose, because .env is only for development and test: ${leftOut}.`] : []),
    ...(unproved > 0 ? [`Environments that could not be loaded: ${unproved}.`] : []),
  ];
}

function outcomeOf({ failure, agreeing, total }: Proof): string {
  if (!failure) return `${agreeing} of ${total}`;
  return failure.code === 'NO_KEY' ? 'not proved: you have no key to it' : 'will not start';
}

export function decisionsOf({ found, packages }: Migration): string[] {
  return found.flatMap((one) => {
    const report = packages.find(({ folder }) => folder === one.folder);
    const lines = [...(report ? packageLines(report) : []), ...one.files.flatMap(leftLines)];
    const isOnly = found.length === 1 && one.folder === process.cwd();
    if (lines.length === 0 || isOnly) return lines;
    return [`In ${printable(path.relative('', one.folder)) || 'this folder'}`, ...lines.map((line) => `  ${line}`)];
  });
}

function packageLines(report: PackageReport): string[] {
  const { folder, proofs, moved, references, files, unreached } = report;
  const waiting = unreached.flatMap(({ names }) => names);
  const explained = [...explainedBy(references), ...waiting];
  const toExtend = unreached.map(({ folder: above, names }): Note => {
    const relative = path.relative(folder, above).replaceAll(path.sep, '/');
    return [
      `These refer to variables of a folder above. To fill them in, add "extends": "${relative}" under "dotsops" in package.json, and run migrate again`,
      names,
    ];
  });
  const reading = files.flatMap(({ kind, content, path: file }) =>
    kind === 'usual' && content
      ? readingNotes(content, explained).map(([note, names]): Note => [`${path.basename(file)}: ${note}`, names])
      : [],
  );
  return [
    ...(report.settings && !report.settings.replacement
      ? ['The results in the table apply only after you add the settings that are printed above.']
      : []),
    ...proofs.flatMap((proof) => failureLines(proof, report)),
    ...linesOf([...toExtend, ...differenceNotes(proofs, waiting), ...referenceNotes(references), ...reading]),
    ...moved.flatMap((one) => [
      ...storingNotes(one),
      ...linesOf([['The general file already has these names of .env, so production loads them too', one.inGeneral]]),
    ]),
    ...report.aboutFolderAbove,
  ];
}

function failureLines({ environment, failure, unproved }: Proof, { files }: PackageReport): string[] {
  if (!failure) return [];
  if (failure.code === 'NO_KEY') return [`${environment} was not proved: ${headlineOf(failure)}.`];
  if (failure.code !== 'FILE_NOT_FOUND') {
    return [
      `${environment} will not start, since ${headlineOf(failure)}:`,
      ...(failure.details ?? []).map((detail) => `  ${detail}`),
      `Store that name with dotsops set NAME --env ${environment}, or if .env has it, run again with --shared NAME.`,
    ];
  }
  const hasBase = files.some((file) => file.kind === 'usual' && file.environment === undefined);
  return [
    `${environment} has no file, and will not start until you make one with: dotsops init --env ${environment}`,
    ...linesOf([[`These are not copied to ${environment}`, hasBase ? unproved : []]]),
  ];
}

const DIFFERENCES: Record<Difference, (where: string) => string> = {
  'not copied': (where) =>
    `Only .env has these, so they are not set in ${where}. To set one in every environment, run again with --shared NAME`,
  'not loaded': (where) => `These came from a .local or .defaults file, which is not loaded in ${where}`,
  'as typed': (where) =>
    `In ${where}, these keep their $ as text, as in dotenv, though dotenv-expand would change them. If the app needs that, add them to "expand"`,
  'other value': (where) => `In ${where}, these have another value than before`,
  borrowed: () => "There is no .env.test, so test uses development's file, and now also gets these",
};

/** Environments that differ in the same names share a note. Why the references in `waiting` stay text is said already. */
function differenceNotes(proofs: Proof[], waiting: string[]): Note[] {
  const groups = new Map<string, { why: Difference; names: string[]; environments: string[] }>();
  for (const { environment, differences: all } of proofs) {
    const differences = all.filter(([name, why]) => why !== 'as typed' || !waiting.includes(name));
    for (const why of new Set(differences.map(([, reason]) => reason))) {
      const names = differences.flatMap(([name, reason]) => (reason === why ? name : []));
      const group = groups.get(`${why} ${names}`) ?? { why, names, environments: [] };
      group.environments.push(environment);
      groups.set(`${why} ${names}`, group);
    }
  }
  return [...groups.values()].map(({ why, names, environments }) => [
    DIFFERENCES[why](new Intl.ListFormat('en').format(environments)),
    names,
  ]);
}

/** For a file that stays as it is, and that no start will load. */
function leftLines({ kind, environment, path: file }: Plaintext): string[] {
  if (kind === 'usual' || (kind === 'local' && localNames(environment ?? 'development').length > 0)) return [];
  const choice = kind === 'defaults' ? [] : ['--env', environment ?? 'NAME'];
  const name = path.basename(file);
  const line = shellLine(['dotsops', 'init', '--import', fileArgument(name), ...choice]);
  return [`${printable(name)} is not moved, and dotsops will not load it. If the app needs it, run there: ${line}`];
}
