/** `audit`, and the same answer for one key, which `access remove` and `access replace` print. */
import { type AuditedSecret, type AuditReport, audit, type Change, isClean, needsReplacing } from '../../audit/audit';
import { nameOf } from '../../audit/findings';
import type { KeyedReplacement } from '../../audit/history';
import type { Reader } from '../../audit/readers';
import { expected, fileArgument, headlineOf, printable, shellLine, shown } from '../../errors';
import type { Context } from '../../load/settings';
import type { MasterKey } from '../../sops/metadata';
import { command } from '../command';
import { keyContext } from '../context';
import { counted, print } from '../output';
import { withProgress } from '../progress';
import { aligned } from '../table';

export const auditCommand = command({
  name: 'audit',
  usage: '[NAME]… [--env NAME] [--json]',
  details:
    'It covers the whole checkout, prints no value and writes nothing. With names, it also lists their changes.\n' +
    "Its status is 1 if a secret must be replaced, or if it can't tell, as in a shallow clone or with no key.",
  examples: ['dotsops audit', 'dotsops audit --env production', 'dotsops audit DATABASE_URL'],
  words: [0, Infinity],
  flags: {
    env: { value: 'NAME', help: "Only this environment's secrets" },
    json: { help: 'Print JSON' },
  },
  async run({ flags, words: names }) {
    const report = await auditShowingProgress({ names, environment: flags.env }, await keyContext());
    const lines = flags.json ? [JSON.stringify(asJson(report), undefined, 2)] : forPeople(report).map(printable);
    print(`${lines.join('\n')}\n`);
    return isClean(report) ? 0 : 1;
  },
});

function auditShowingProgress(request: Parameters<typeof audit>[0], context: Context): Promise<AuditReport> {
  return withProgress((show) => {
    const progress = (commits: number, versions: number): void =>
      show(`Reading history: ${counted(commits, 'commit')}, ${counted(versions, 'version')}`);
    return audit({ ...request, progress }, context);
  });
}

/**
 * What this key knows of the secrets that it no longer opens. `replacements` are those of its removal, made or only
 * planned. A failure is told in the lines, since it must not hold up the removal.
 */
export async function aboutFormerReader(
  key: MasterKey,
  replacements: KeyedReplacement[],
  context: Context,
): Promise<{ lines: string[]; hasDataKey: boolean }> {
  let report: AuditReport;
  try {
    report = await auditShowingProgress({ replacements }, context);
  } catch (error) {
    const lines = [
      `What that key knows can't be told: ${headlineOf(expected(error))}`,
      'Put that right, and run: dotsops audit',
    ];
    return { lines, hasDataKey: false };
  }
  const reader = report.readerOf(key);
  return { lines: linesOn(reader, report), hasDataKey: report.unlisted.has(reader) };
}

function linesOn(reader: Reader, report: AuditReport): string[] {
  const only = (readers: Reader[]): Reader[] => readers.filter((one) => one === reader);
  const secrets = report.secrets
    .map((secret) => {
      const [knownTo, mayBeKnownTo] = [only(secret.knownTo), only(secret.mayBeKnownTo)];
      return { ...secret, knownTo, mayBeKnownTo, isInClear: false, overdue: undefined };
    })
    .filter(needsReplacing);
  const limits = report.findings.filter(({ problem }) => problem !== 'in-clear' && problem !== 'same-value');
  const caveats = limits.map(({ message }) => message);
  if (secrets.length === 0)
    return [
      ...caveats,
      `${caveats.length > 0 ? 'Otherwise that' : 'That'} key knows no secret that it can't open now.`,
    ];
  return [
    ...caveats,
    "That key still opens the versions in git's history. Change these secrets:",
    ...toReplace(secrets),
    'To see which are left at any time, run: dotsops audit',
  ];
}

function asJson({ secrets, findings }: AuditReport): unknown {
  return {
    secrets: secrets.map(({ name, file, changed, knownTo, mayBeKnownTo, overdue, changes }) => ({
      name,
      file,
      changed,
      knownTo: knownTo.map(nameOf),
      mayBeKnownTo: mayBeKnownTo.map(nameOf),
      overdue: overdue !== undefined,
      changes,
    })),
    findings,
  };
}

function forPeople(report: AuditReport): string[] {
  const { secrets, findings } = report;
  const urgent = secrets.filter(needsReplacing);
  const messages = (severity: string): string[] =>
    findings.flatMap((finding) => (finding.severity === severity ? finding.message : []));
  const notes = messages('note').map((message) => `  ${message}`);
  const blocks = [
    messages('error'),
    urgent.length > 0 ? [`Replace ${counted(urgent.length, 'secret')} now:`, ...toReplace(urgent)] : [],
    notes.length > 0 ? ['Notes:', ...notes] : [],
    secrets.length > 0 ? ages(secrets) : [],
    ...secrets.map(changesOf),
    [summary(report, urgent.length)],
  ];
  return blocks.filter((block) => block.length > 0).flatMap((block, index) => (index > 0 ? ['', ...block] : block));
}

function toReplace(secrets: AuditedSecret[]): string[] {
  const rows = aligned(secrets.map((secret) => [shown(secret.name), reasons(secret), shellLine(cure(secret))]));
  return secrets.flatMap(({ file }, index) => [
    ...(file === secrets[index - 1]?.file ? [] : [`  ${file}`]),
    `    ${rows[index]}`,
  ]);
}

function reasons({ knownTo, mayBeKnownTo, isInClear, overdue }: AuditedSecret): string {
  // Enough of a key to tell it from the others. JSON has all of it.
  const brief = (reader: Reader): string => shown(nameOf(reader).replace(/^(age1.{6}|ssh-\S+ ).{20,}(.{8})$/, '$1…$2'));
  return [
    knownTo.length > 0 && `known to ${knownTo.map(brief).join(', ')}`,
    mayBeKnownTo.length > 0 && `may be known to ${mayBeKnownTo.map(brief).join(', ')}`,
    isInClear && 'committed in clear',
    overdue && `older than ${overdue}`,
  ]
    .filter(Boolean)
    .join('; ');
}

function cure({ kind, name, file }: AuditedSecret): string[] {
  if (kind === 'proposal') return ['dotsops', 'accept', '--reject', fileArgument(file)];
  if (kind === 'file' || name.startsWith('-')) return ['dotsops', 'edit', fileArgument(file)];
  return ['dotsops', 'set', name, '-f', fileArgument(file)];
}

/** The oldest first. */
function ages(secrets: AuditedSecret[]): string[] {
  const timeOf = ({ changed }: AuditedSecret): number => (changed ? Date.parse(changed.date) : Number.MAX_VALUE);
  const rows = secrets
    .toSorted((left, right) => timeOf(left) - timeOf(right))
    .map(({ name, file, changed }) => [shown(name), file, ...cellsOf(changed)]);
  return aligned([['Secret', 'File', 'Age', 'Changed', 'Commit', 'By'], ...rows]);
}

function cellsOf(change: Change | null): string[] {
  if (!change) return ['not committed'];
  const days = Math.max(0, Math.floor((Date.now() - Date.parse(change.date)) / 86_400_000));
  return [counted(days, 'day'), change.date.slice(0, 10), change.commit.slice(0, 10), shown(change.author)];
}

function changesOf({ name, file, changes }: AuditedSecret): string[] {
  if (!changes) return [];
  return [`Changes of ${shown(name)} in ${file}:`, ...aligned(changes.map(cellsOf)).map((row) => `  ${row}`)];
}

function summary(report: AuditReport, urgent: number): string {
  const count = counted(report.secrets.length, 'secret');
  if (urgent > 0) return `${urgent} of ${count} must be replaced: at the provider first, and then in the file.`;
  if (!isClean(report)) return 'The audit failed, for the reasons at the top.';
  const isWhole = report.findings.every(({ problem }) => problem === 'same-value');
  return `Audited ${count}: no former reader knows any${isWhole ? '' : ', as far as can be seen; read the notes'}.`;
}
