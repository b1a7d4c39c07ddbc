/** The first pass, over every file: which are encrypted, and which should be. */
import fs from 'node:fs';
import path from 'node:path';
import { isBinaryAge } from '../age/header';
import { isUtf16 } from '../bytes';
import { asShellWord } from '../errors';
import { formatOfName } from '../formats/formats';
import type { Machine } from '../platform/machine';
import { relativeLabel } from '../platform/paths';
import { isNamedAsSecrets, parseDiscoveryName, roleOf, twinsOf } from '../project/file-names';
import { type SopsFile, sopsFileOf } from '../sops/file';
import { type Content, contentOf, type Source } from '../sources/source';
import { plaintextStore, sourceOf } from '../sources/stores';
import { sopsStore } from '../sources/stores/sops-and-age';
import type { RepositoryFile } from './files';
import { type Finding, findingOf } from './finding';

export interface EncryptedFile extends Source {
  path: string;
  /** Undefined for an age file and the other stores. */
  sops: SopsFile | undefined;
}

export interface Scanned {
  findings: Finding[];
  encrypted?: EncryptedFile | undefined;
}

/** The git attribute that exempts a file when it is unset. */
export const CHECK_ATTRIBUTE = 'dotsops-check';

/** Documents and code may quote a part of an encrypted file. */
const MAY_QUOTE = /\.(?:mdx?|rst|adoc|html?|snap|patch|diff|[cm]?[jt]sx?|py|go|rs|rb|java|nix|sh)$/i;

/** `isExpected` says that it should be encrypted whatever its name. */
export function scan(file: RepositoryFile, machine: Machine, isExpected = false): Scanned {
  const { bytes } = file;
  const label = relativeLabel(file.path, machine);
  const isNamed = isExpected || isNamedAsSecrets(file.path);
  if (typeof bytes === 'string') return { findings: isNamed ? [unreadable(label, bytes)] : [] };
  if (!isNamed && isOpaque(bytes)) return { findings: [] };
  const content = contentOf(bytes, { label, path: file.path });
  const findings = file.standing === 'outside git' ? [] : keyFindings(content, file);
  try {
    const source = sourceOf(content, roleOf(file.path));
    const sops = source.store === sopsStore ? sopsFileOf(content.text) : undefined;
    if (source.store !== plaintextStore) return { findings, encrypted: { ...source, path: file.path, sops } };
    if (isNamed) findings.push(...plaintextFindings(content, file, isExpected));
  } catch (error) {
    const finding = findingOf(label, error);
    if (isNamed || looksLikeSecrets(content)) findings.push(finding);
  }
  return { findings };
}

/** Binary by git's test, and no age file. */
function isOpaque(bytes: Buffer): boolean {
  return !isUtf16(bytes) && bytes.subarray(0, 8000).includes(0) && !isBinaryAge(bytes);
}

function looksLikeSecrets({ origin, text }: Content): boolean {
  const hasOwnMetadata = /^[ \t]*"?(?:sops_)?mac"? *[=:] *["']?ENC\[/m.test(text);
  const hasWholeValue = /ENC\[AES256_GCM,data:[^,]*,iv:[^,]{44},/.test(text);
  return (
    !MAY_QUOTE.test(origin.label) && (hasOwnMetadata || (hasWholeValue && formatOfName(origin.label) !== undefined))
  );
}

function unreadable(file: string, reason: string): Finding {
  const message = `it can't be read (${reason})`;
  return {
    file,
    line: 1,
    severity: 'error',
    problem: 'unreadable',
    message,
    remedy: 'Check its size, owner and mode.',
  };
}

function keyFindings({ text, origin }: Content, { standing }: RepositoryFile): Finding[] {
  const isTracked = standing === 'tracked';
  // The key of R's encryptedCredentials is bare hex, so only the file's name tells it.
  const isMasterKey = path.basename(origin.label) === 'master.key' && /\b[\da-f]{64}\b/i.test(text);
  return [...privateKeysIn(text), ...(isMasterKey ? [{ kind: 'a master key', line: 1 }] : [])].map(
    ({ kind, line }) => ({
      file: origin.label,
      line,
      severity: isTracked ? 'error' : 'warning',
      problem: 'private-key',
      message: isTracked ? `${kind} is in git` : `${kind} is in a file that git does not ignore`,
      remedy: isTracked
        ? `Take it out of git, and replace the key if it was pushed. ${exemption('a throwaway key')}`
        : 'Move it out of the checkout, or add it to .gitignore.',
    }),
  );
}

function plaintextFindings(
  { text, origin }: Content,
  { path: file, standing }: RepositoryFile,
  isExpected: boolean,
): Finding[] {
  const line = text.split('\n').findIndex((content) => /^\s*[^\s#;]/.test(content)) + 1;
  // The loader passes over a plain .env, so it is a fault only once git holds it.
  const isPassedOver = !isExpected && (parseDiscoveryName(path.basename(file))?.isBareDotenv || hasTwin(file));
  if (isPassedOver && (line === 0 || standing === 'outside git')) return [];
  const word = asShellWord(origin.label);
  // Encrypted in place, one developer's .env would be loaded in production too.
  const move = hasTwin(file) ? '' : ' To keep its values encrypted, run: dotsops migrate';
  const common = { file: origin.label, line: line || 1, problem: 'plaintext-file' } as const;
  if (isPassedOver && standing === 'untracked') {
    const message = 'it is not encrypted, and git does not ignore it';
    return [{ ...common, severity: 'warning', message, remedy: `Add it to .gitignore, or delete it.${move}` }];
  }
  const cure = isPassedOver ? `git rm --cached ${word}` : `dotsops encrypt -i ${word}`;
  const remedy = `Run \`${cure}\`, and change its secrets if it was pushed. ${exemption('a file with no secrets')}${isPassedOver ? move : ''}`;
  return [{ ...common, severity: 'error', message: 'it is not encrypted', remedy }];
}

function hasTwin(file: string): boolean {
  return twinsOf(path.basename(file)).some((twin) => fs.existsSync(path.join(path.dirname(file), twin)));
}

function exemption(what: string): string {
  return `To allow ${what}, give its path the attribute -${CHECK_ATTRIBUTE} in .gitattributes.`;
}

const PRIVATE_KEYS: [name: string, hint: string, pattern: RegExp][] = [
  ['an age private key', 'AGE-SECRET-KEY-', /AGE-SECRET-KEY-(?:PQ-)?1[02-9AC-HJ-NP-Z]{58}/g],
  [
    'a PEM, SSH or PGP private key',
    'PRIVATE KEY',
    // Headers may stand before the body. In JSON and in source code, line ends are escaped.
    /-----BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY(?: BLOCK)?-----(?:(?!-----).){0,400}?[A-Za-z0-9+/]{60}/gs,
  ],
];

/** Whole keys only: prose that names a key's prefix is left alone. */
function privateKeysIn(text: string): { kind: string; line: number }[] {
  return PRIVATE_KEYS.filter(([, hint]) => text.includes(hint)).flatMap(([kind, , pattern]) => {
    let [line, counted] = [1, 0];
    return [...text.matchAll(pattern)].map(({ index }) => {
      line += text.slice(counted, index).split('\n').length - 1;
      counted = index;
      return { kind, line };
    });
  });
}
