/** The form of a proposal: a SOPS file with one value for another file, whose rule governs it too. */
import fs from 'node:fs';
import path from 'node:path';
import { savedText } from '../bytes';
import { blame, DotsopsError, printable, shown, systemCode } from '../errors';
import { ancestry, unreadable } from '../platform/paths';
import { sopsFileOf } from '../sops/file';
import type { Metadata } from '../sops/metadata';
import { entriesOf, type Mapping, mapping, str } from '../tree/tree';

export const PROPOSALS = path.join('.dotsops', 'proposals');
export const MAX_PROPOSAL_BYTES = 1024 * 1024;

/** What a proposal says in clear. Only a key can verify it. */
export interface Claim {
  name: string;
  /** Absolute. */
  target: string;
}

/** Proposals from 0.2.0 lack the last, which tells what the target held under the name. */
const FIELDS = ['name_unencrypted', 'target_unencrypted', 'value', 'binding', 'replaces'];

export function isProposal(file: string): boolean {
  return path.dirname(path.resolve(file)).endsWith(path.sep + PROPOSALS);
}

/** The folder of the `.sops.yaml` that a proposal lies beside. */
export function homeOf(proposal: string): string {
  return path.resolve(proposal, '../../..');
}

export function proposalDocument(file: string, claim: Claim, value: string, replaces?: string): Mapping {
  const values = [claim.name, fromFolder(homeOf(file), claim.target), value, bindingOf(file, claim)];
  if (replaces !== undefined) values.push(replaces);
  return mapping(values.map((text, index) => ({ kind: 'entry', key: FIELDS[index] ?? '', value: str(text) })));
}

/**
 * The MAC covers neither the border between two clear values nor the folder that the file lies in.
 * So the claim is stored once more, encrypted, with the target's path from the top of the checkout.
 */
function bindingOf(file: string, { name, target }: Claim): string {
  const home = homeOf(file);
  const top = ancestry(home).find((folder) => fs.existsSync(path.join(folder, '.git'))) ?? home;
  return JSON.stringify([name, fromFolder(top, target)]);
}

function fromFolder(folder: string, file: string): string {
  return path.relative(folder, file).replaceAll(path.sep, '/');
}

/** The documents may be encrypted or not. */
export function claimIn(documents: Mapping[], file: string): Claim {
  const [name = '', given = ''] = valuesIn(documents, file);
  const target = path.resolve(homeOf(file), given);
  const isPlain = given === fromFolder(homeOf(file), target) && !given.includes('\0');
  if (isPlain && !/^(?:$|\.\.(?:\/|$))/.test(given) && !path.isAbsolute(given) && !isProposal(target))
    return { name, target };
  throw refusedProposal('INVALID_VALUE', `its target, ${shown(given)}, is not a file of this project`, file);
}

function valuesIn(documents: Mapping[], file: string): string[] {
  const entries = documents.flatMap(entriesOf);
  const values = entries.flatMap(({ key, value }, index) =>
    key === FIELDS[index] && value.kind === 'str' ? [value.value] : [],
  );
  if (entries.length === values.length && values.length >= FIELDS.length - 1) return values;
  throw refusedProposal('PARSE_ERROR', 'it is not a proposal as dotsops propose makes them', file);
}

/** Takes what was decrypted, and gives the value. */
export function verifyProposal(
  documents: Mapping[],
  metadata: Metadata,
  file: string,
): Claim & { value: string; replaces: string | undefined } {
  const claim = claimIn(documents, file);
  const [, , value = '', binding, replaces] = valuesIn(documents, file);
  const stored = documents.flatMap(entriesOf)[FIELDS.indexOf('binding')]?.value;
  const isSealed = stored !== undefined && 'ciphertext' in stored && !metadata.macOnlyEncrypted;
  if (isSealed && binding === bindingOf(file, claim)) return { ...claim, value, replaces };
  throw refusedProposal('MAC_MISMATCH', 'its name, target or folder is not the one that it was made with', file);
}

export function claimOnDisk(file: string): Claim {
  const origin = { label: printable(path.relative('', file)), path: path.resolve(file) };
  try {
    const stats = fs.lstatSync(file);
    if (!stats.isFile()) throw refusedProposal('FILE_UNREADABLE', 'it is not a regular file', file);
    checkProposalSize(stats.size, file);
    return claimIn(sopsFileOf(savedText(fs.readFileSync(file)))?.documents ?? [], file);
  } catch (error) {
    throw error instanceof DotsopsError ? blame(origin, error) : unreadable(origin, systemCode(error));
  }
}

export function checkProposalSize(bytes: number, file: string): void {
  if (bytes > MAX_PROPOSAL_BYTES) throw refusedProposal('LIMIT_EXCEEDED', 'it is larger than 1 MiB', file);
}

export function refusedProposal(code: DotsopsError['code'], problem: string, file: string): DotsopsError {
  const label = path.relative('', file);
  return new DotsopsError(code, {
    subject: label,
    problem,
    remedy: 'Have it proposed again, and delete this one with:',
    command: ['dotsops', 'accept', '--reject', label],
    path: path.resolve(file),
  });
}

/** The paths of the proposals beside the `.sops.yaml` in this folder. */
export function proposalsIn(home: string): string[] {
  const folder = proposalsFolder(home);
  try {
    // A writer's lock starts with a dot.
    const entries = fs.readdirSync(folder, { withFileTypes: true });
    const files = entries.filter((entry) => !entry.isDirectory() && !entry.name.startsWith('.'));
    return files.map(({ name }) => path.join(folder, name)).sort();
  } catch (error) {
    const code = systemCode(error);
    if (code === 'ENOENT' || code === 'ENOTDIR') return [];
    throw unreadable({ label: printable(folder), path: folder }, code);
  }
}

/** Through a link, files elsewhere would be written and deleted. */
export function proposalsFolder(home: string): string {
  const folder = path.join(home, PROPOSALS);
  const link = [path.dirname(folder), folder].find(isLink);
  if (link === undefined) return folder;
  throw new DotsopsError('FILE_UNREADABLE', {
    problem: `${printable(link)} is a link, and proposals are kept only inside the project`,
    remedy: 'Remove the link.',
    path: link,
  });
}

function isLink(file: string): boolean {
  try {
    return fs.lstatSync(file).isSymbolicLink();
  } catch {
    return false;
  }
}
