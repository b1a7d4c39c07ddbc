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

export function readingNotes({ doubts, changed }: Imported): Note[] {
  return [
    [
      'As in dotenv, these end at their "#". If it was part of the value, store that with dotsops set',
      doubts?.cutShort ?? [],
    ],
    ...changed.map(({ note, names }): Note => [note, names]),
    ['The lines with these numbers define no variable, and were left out', doubts?.skippedLines.map(String) ?? []],
  ];
}

/** All that `init --import` says of the values that it took in. */
export function importLines({ from, into, added, replaced, differing }: ImportReport): string[] {
  const { references } = from;
  return [
    `Took ${counted(added.length + replaced.length, 'variable')} from ${from.label} into ${into.label}.`,
    ...(differing.length > 0
      ? [
          `These were already stored with another value, which was kept: ${differing.map(shown).join(', ')}`,
          'To replace them, run this again with --force.',
        ]
      : []),
    ...linesOf([
      ['These had another value, which was replaced', replaced],
      ...readingNotes(from),
      [
        'These refer to other variables, so they go in "expand". With --no-expand they would stay text',
        references?.expand ?? [],
      ],
      ...(references ? [publicNote(references), ...unexpandedNotes(references)] : []),
    ]),
  ];
}

export function publicNote(references: References): Note {
  return [
    'A public name refers to these, so they are listed in "public". Check that anyone may see them',
    references.public,
  ];
}

export function unexpandedNotes({ circular, wouldChange }: References): Note[] {
  return [
    ['These refer to each other in a circle, so they are not expanded', circular],
    [
      'These are not expanded, because a value that is already stored under the same name has a $ that is meant as text. Write that $ as \\$, then add the names to "expand"',
      wouldChange,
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
