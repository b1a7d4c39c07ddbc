/** What `init --import` and `migrate` both say about the values that they took in and the settings that they wrote. */
import path from 'node:path';
import type { Imported, ImportReport } from '../../edit/init/import';
import type { References } from '../../edit/init/references';
import type { SettingsChange } from '../../edit/init/settings';
import { shown } from '../../errors';
import { thisMachine } from '../../platform/machine';
import { originOf } from '../../platform/paths';
import { counted } from '../output';

/** A sentence that leads up to some names. It is left out if there are none. */
export type Note = [sentence: string, names: string[]];

export function linesOf(notes: Note[]): string[] {
  return notes.flatMap(([note, names]) => (names.length > 0 ? [`${note}:`, `  ${names.map(shown).join(', ')}`] : []));
}

export function label(file: string): string {
  return originOf(file, thisMachine()).label;
}

/** `explained` are names whose references need no word here. */
export function readingNotes({ doubts, changed }: Imported, explained: string[]): Note[] {
  const unexplained = (names: string[] = []): string[] => names.filter((name) => !explained.includes(name));
  return [
    [
      'As in dotenv, these end at their "#". If it was part of the value, store that with dotsops set',
      doubts?.cutShort ?? [],
    ],
    [
      'These seem to refer to a variable or command, but are loaded as plain text. To have a variable filled in, add the name to "expand"',
      unexplained(doubts?.unexpanded),
    ],
    ['The lines with these numbers define no variable, and were left out', doubts?.skippedLines.map(String) ?? []],
    ...changed.map(({ note, names, isForText }): Note => [note, isForText ? unexplained(names) : names]),
  ];
}

/** All that `init --import` says of the values that it took in. */
export function importLines(report: ImportReport): string[] {
  const { from, into, added, replaced, differing } = report;
  const { references } = from;
  return [
    `Took ${counted(added.length + replaced.length, 'variable')} from ${from.label} into ${into.label}.`,
    ...storingNotes(report),
    ...(differing.length > 0 ? ['To replace them, run this again with --force.'] : []),
    ...linesOf([
      ['These had another value, which was replaced', replaced],
      ...readingNotes(from, references ? explainedBy(references) : []),
      [
        'These refer to other variables, so they go in "expand". With --no-expand they would stay text',
        references?.expand ?? [],
      ],
      ...(references ? referenceNotes(references) : []),
    ]),
  ];
}

export function storingNotes({ differing, clear }: ImportReport): string[] {
  return [
    ...(differing.length > 0
      ? [`These were already stored with another value, which was kept: ${differing.map(shown).join(', ')}`]
      : []),
    ...linesOf([['These are stored unencrypted. Check that none is a secret before you commit', clear]]),
  ];
}

/** The names that `readingNotes` need not mention. */
export function explainedBy({ templates, circular, wouldChange }: References): string[] {
  return [...templates, ...circular, ...wouldChange];
}

export function referenceNotes(references: References): Note[] {
  return [
    [
      'A public name refers to these, so they are listed in "public". Check that anyone may see them',
      references.public,
    ],
    ['These also refer to a name that no file sets. The app will not start unless that is set', references.incomplete],
    ['These refer to themselves, directly or through other variables, so they are not expanded', references.circular],
    [
      'These are not expanded, because a value that is already stored under the same name has a $ that is meant as text. Write that $ as \\$, then add the names to "expand"',
      references.wouldChange,
    ],
  ];
}

export function settingsLines({ folder, added, lengthened, replacement, copied }: SettingsChange): string[] {
  const members = Object.entries(added).map(([name, value]) => {
    const text = JSON.stringify(value).replaceAll('","', '", "');
    return lengthened.includes(name) ? `${text.slice(1, -1)}, at the end of "${name}"` : `"${name}": ${text}`;
  });
  const file = label(path.join(folder, 'package.json'));
  if (!replacement) {
    return [
      `There is no ${file}. Put these settings in the package.json that your app starts from:`,
      `  "dotsops": { ${members.join(', ')} }`,
    ];
  }
  return [
    `Added under "dotsops" in ${file}:`,
    ...members.map((member) => `  ${member}`),
    ...(copied
      ? [
          `  and copies of ${copied.names.join(', ')} from ${label(copied.from)}, because a package with settings of its own no longer inherits them`,
        ]
      : []),
  ];
}
