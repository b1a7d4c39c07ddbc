/** The checks that look at one encrypted file. */

import { isDefaultCoverage } from '../edit/file/clear-values';
import { someNames } from '../edit/file/doubts';
import { lockboxRecipients } from '../edit/file/r-files';
import { storedValue } from '../edit/variables/dotenv-lines';
import { asShellWord, DotsopsError, shown } from '../errors';
import { type Quoting, typedName } from '../formats/dotenv/typed';
import { DEFAULT_SECTION } from '../formats/ini/sections';
import { describeKey } from '../keys/kinds';
import { describeReader, type NameOf } from '../keys/names';
import { isSameAccess, keysNotIn, parseRecipients } from '../keys/recipients';
import type { Naming } from '../load/documents';
import { type Names, namesOf, variableName } from '../load/names';
import { isPublic } from '../load/public';
import { secretsIn } from '../load/secrets';
import type { Machine } from '../platform/machine';
import { relativeLabel } from '../platform/paths';
import type { Finding } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import { type CreationRule, isSameCoverage, keysNotInRule, wantedAccess } from '../rules/creation-rule';
import type { Claim } from '../rules/proposal';
import type { SopsFile } from '../sops/file';
import type { MasterKey } from '../sops/metadata';
import { type Leaf, leavesOf, outlineOf } from '../sops/outline';
import { CIPHERTEXT_START } from '../sops/value';
import type { Secrets } from '../sources/source';

/** Finding a recipient's own line reads the whole file, so further ones get the line of the metadata. */
const MOST_SEARCHES = 20;

/** Values in clear that the file's own rule would encrypt, or else the rule in `.sops.yaml`: anyone can edit the first. */
export function plaintextValues(sops: SopsFile, file: string, configured: CreationRule | undefined): Finding[] {
  const exposedBy = (coverage = sops.metadata.coverage): Leaf[] => {
    const { documents, exposed } = outlineOf(sops, coverage);
    return leavesOf(documents).filter(({ node }) => node.kind !== 'comment' && exposed.has(node));
  };
  const common = { file, severity: 'error', problem: 'plaintext-value' } as const;
  const typedIn = exposedBy().map(({ path, line, node }): Finding => {
    const name = shown(path.join('/'));
    if (node.kind === 'str' && node.value.includes(CIPHERTEXT_START)) {
      const remedy = 'Restore the file from version control.';
      return { ...common, line, problem: 'damaged', message: `the ciphertext of ${name} is damaged`, remedy };
    }
    const remedy = 'Undo that edit, and store the value with dotsops set. Change the secret if it was pushed.';
    return { ...common, line, message: `${name} is not encrypted`, remedy };
  });
  const { name, pattern } = configured?.coverage ?? sops.metadata.coverage;
  if (typedIn.length > 0 || isSameCoverage(sops.metadata.coverage, { name, pattern })) return typedIn;
  return exposedBy({ name, pattern }).map(({ path, line }) => ({
    ...common,
    line,
    message: `${shown(path.join('/'))} is not encrypted, though ${name} in .sops.yaml says that it should be`,
    remedy: `Encrypt the file again with: ${encryptAgain(file)}`,
  }));
}

/** A pattern that matches nothing leaves a file that looks encrypted. Under the default one, each name asks for it. */
export function nothingEncrypted(
  { sops, label }: EncryptedFile,
  naming: Naming,
  listed: string[] | undefined,
): Finding[] {
  if (!sops || isDefaultCoverage(sops.metadata.coverage)) return [];
  const values = leavesOf(sops.documents).flatMap(({ path, line, node }) =>
    node.kind === 'str' ? [{ path, line, text: node.value }] : [],
  );
  if (values.some(({ text }) => text.startsWith(CIPHERTEXT_START))) return [];
  const secrets = values.filter(({ path, text }) => {
    const name = nameAt(path, sops, naming);
    return !isPublic(name, listed) && secretsIn(name, text).length > 0;
  });
  const [first] = secrets;
  if (!first) return [];
  const names = someNames(secrets.map(({ path }) => path.join('/')));
  const { name } = sops.metadata.coverage;
  return [
    {
      file: label,
      line: first.line,
      severity: 'warning',
      problem: 'plaintext-value',
      message: `nothing in it is encrypted, because of ${name}, but ${names} ${secrets.length > 1 ? 'look like secrets' : 'looks like a secret'}`,
      remedy: `Correct ${name} in .sops.yaml, and change the secrets if they were pushed. Then run: ${encryptAgain(label)}`,
    },
  ];
}

function encryptAgain(file: string): string {
  const word = asShellWord(file);
  return `dotsops decrypt -i ${word} && dotsops encrypt -i ${word}`;
}

export function missingMac({ metadata }: SopsFile, file: string): Finding[] {
  if (metadata.mac !== undefined) return [];
  const remedy = 'Restore the file from version control.';
  return [{ file, line: 1, severity: 'error', problem: 'mac', message: 'its MAC is missing', remedy }];
}

/** Only a warning, since R changes a lockbox's readers without regard to `.sops.yaml`. */
export function lockboxDrift(file: EncryptedFile, rule: CreationRule | undefined, nameOf: NameOf): Finding[] {
  const held = lockboxRecipients(file.content).flatMap((text) => parseRecipients('age', text));
  return keysNotInRule({ groups: [held], threshold: 1 }, rule).map((key) => ({
    file: file.label,
    line: 1,
    severity: 'warning',
    problem: 'recipients',
    message: `it lists ${describeReader(key, nameOf)}, which its rule in .sops.yaml does not`,
    remedy: `If that recipient doesn't belong, change its secrets after you run: dotsops updatekeys ${asShellWord(file.label)}`,
  }));
}

export function recipientDrift(
  { metadata, text }: SopsFile,
  file: string,
  rule: CreationRule | undefined,
  nameOf: NameOf,
): Finding[] {
  if (!rule || rule.groups.length === 0 || isSameAccess(metadata, wantedAccess(rule, metadata))) return [];
  const [held, wanted] = [metadata.groups.flat(), rule.groups.flat()];
  const update = `dotsops updatekeys ${asShellWord(file)}`;
  const lineAt = (at: number): number => text.slice(0, Math.max(0, at)).split('\n').length;
  const metadataLine = lineAt(text.search(/^[\s"[]{0,9}sops/m));
  let searches = 0;
  const finding = (key: MasterKey | undefined, message: string, remedy: string): Finding => {
    const at = key && searches++ < MOST_SEARCHES ? text.lastIndexOf(describeKey(key)) : -1;
    return {
      file,
      line: at < 0 ? metadataLine : lineAt(at),
      severity: 'error',
      problem: 'recipients',
      message,
      remedy,
    };
  };
  const findings = [
    ...keysNotInRule(metadata, rule).map((key) =>
      finding(
        key,
        `it lists ${describeReader(key, nameOf)}, which its rule in .sops.yaml does not`,
        'If that recipient belongs, run dotsops access add with it. If not, run dotsops access remove with it.',
      ),
    ),
    ...keysNotIn(wanted, held).map((key) =>
      finding(
        undefined,
        `it is not encrypted for ${describeReader(key, nameOf)}, which its rule in .sops.yaml lists`,
        `Run: ${update}`,
      ),
    ),
  ];
  if (findings.length > 0) return findings;
  return [finding(undefined, 'its key groups or their threshold differ from its rule in .sops.yaml', `Run: ${update}`)];
}

export function waiting({ name, target }: Claim, file: string, machine: Machine): Finding {
  const message = `it proposes ${shown(name)} for ${relativeLabel(target, machine)}, and is not loaded until it is accepted`;
  return {
    file,
    line: 1,
    severity: 'warning',
    problem: 'proposal',
    message,
    remedy: 'Someone with access should run: dotsops accept',
  };
}

const OTHER_READERS: [Quoting, string][] = [
  ['sops', 'sops exec-env'],
  ['dotenv', 'the dotenv package'],
];

/** Values that an app would see differently after a move from sops or dotenv. Setting `quoting` settles them. */
export function quotingFindings(file: EncryptedFile, secrets: Secrets, standard: Names, naming: Naming): Finding[] {
  const { quoting, select } = naming;
  if (quoting !== undefined || (secrets.format !== 'dotenv' && !select)) return [];
  const others = OTHER_READERS.map(([other, reader]) => ({
    other,
    reader,
    layer: readAs(other, secrets, naming),
  }));
  const lineOf = linesOfNames(file, naming);
  return [...standard.variables].flatMap(([folded, { name, value }]) => {
    const differing = others.filter(({ layer }) => layer?.variables.get(folded)?.value !== value);
    // A line that is just as `set` writes it was meant for dotsops.
    const asSet = storedValue(value, 'standard') === others[0]?.layer?.variables.get(folded)?.value;
    if (differing.length === 0 || asSet) return [];
    return {
      file: file.label,
      line: lineOf(name),
      severity: 'warning',
      problem: 'quoting',
      message: `the value of ${shown(name)} depends on quoting: it differs under ${differing.map(({ reader }) => reader).join(' and ')}`,
      remedy: `Set "quoting" under "dotsops" in package.json: "standard" keeps the value that dotsops loads or stored. Choose ${differing.map(({ other }) => `"${other}"`).join(' or ')} only if the file was written for that tool.`,
    };
  });
}

function readAs(quoting: Quoting, secrets: Secrets, naming: Naming): Names | undefined {
  try {
    return namesOf(secrets, { ...naming, quoting });
  } catch (error) {
    if (error instanceof DotsopsError) return undefined;
    throw error;
  }
}

/** Finds the line of a variable in the encrypted file, or 1 where the file doesn't show it. */
export function linesOfNames({ sops }: EncryptedFile, naming: Naming): (name: string) => number {
  const lines = new Map<string, number>();
  for (const { path, line, node } of leavesOf(sops?.documents ?? []))
    if (sops && node.kind !== 'comment') lines.set(nameAt(path, sops, naming), line);
  return (name) => lines.get(name) ?? 1;
}

function nameAt(path: Leaf['path'], { format }: SopsFile, { select = [], prefix = '' }: Naming): string {
  const isDefaultSection = format === 'ini' && path[0] === DEFAULT_SECTION;
  const name = variableName(path.slice(select.length + (isDefaultSection ? 1 : 0)));
  return prefix + (format === 'dotenv' ? typedName(name) : name);
}
