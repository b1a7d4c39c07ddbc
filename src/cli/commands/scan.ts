/** `scan`: finds the project's secrets where they must not be. */

import { headlineOf, printable } from '../../errors';
import { describeLeak, describeUnopened, type ScanReport, type ScanRequest, scanForLeaks } from '../../inspect/leaks';
import { runAsync } from '../../task';
import { command } from '../command';
import { contextFor, FILE_FLAGS } from '../context';
import { counted, printStyled, say } from '../output';
import { withProgress } from '../progress';

export const scanCommand = command({
  name: 'scan',
  usage: '[PATH]… [--staged] [--json]',
  details:
    'With no PATH it reads what git tracks or would add. A PATH is read whole, also if it is ignored or binary.\n' +
    "It prints file, line and name, never a value. Its status is 1 for a finding, a path that it can't read, or no key.",
  examples: ['dotsops scan', 'dotsops scan --staged', 'dotsops scan dist'],
  words: [0, Infinity],
  flags: {
    json: { help: 'Print the findings as JSON' },
    staged: { help: "Read the files from git's index" },
    file: { ...FILE_FLAGS.file, help: "Look only for this file's secrets; may be repeated" },
    env: { ...FILE_FLAGS.env, help: "Look only for this environment's secrets" },
  },
  async run({ flags, words }) {
    const context = await contextFor(flags);
    const only = flags.file.length > 0 ? 'files' : flags.env === undefined ? undefined : 'environment';
    const report = await withProgress((show) => {
      const progress: ScanRequest['progress'] = (files, bytes) =>
        show(`Scanning: ${files} files, ${Math.round(bytes / 1e6)} MB`);
      return runAsync(scanForLeaks({ files: words, staged: flags.staged, only, progress }, context));
    });
    const { findings, unreadable, unopened } = report;
    const closed = unopened.map(({ file, environment, error }) => ({ file, environment, code: error.code }));
    printStyled(
      flags.json
        ? `${JSON.stringify({ ...report, unopened: closed }, undefined, 2)}\n`
        : findings.map((leak) => `${printable(`${leak.file}:${leak.line}: ${describeLeak(leak)}`)}\n`).join(''),
    );
    say(summary(report));
    return findings.length + unreadable.length > 0 ? 1 : 0;
  },
});

function summary({ findings, unreadable, compressed, unopened, files, names }: ScanReport): string {
  return [
    ...unopened.map((one) => {
      const why = one.error.code === 'NO_KEY' ? 'none of your keys opens it' : headlineOf(one.error);
      return `Did not look for the secrets of ${describeUnopened(one)}: ${why}`;
    }),
    ...unreadable.map(({ file, code }) => `${file} can't be read (${code}). Check its owner and mode.`),
    ...(compressed.length > 0
      ? [`Could not look into ${counted(compressed.length, 'compressed file')}, such as ${compressed[0]}`]
      : []),
    `Scanned ${counted(files, 'file')} for ${counted(names, 'secret')}: ${counted(findings.length, 'finding')}.`,
    ...(findings.length > 0
      ? ['Take each out, and change the secret if it was pushed. If it is no secret, list its name in "public".']
      : []),
  ].join('\n');
}
