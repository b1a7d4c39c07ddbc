/** Tells git to diff and merge secrets files through dotsops. */

import fs from 'node:fs';
import path from 'node:path';
import { savedText } from '../bytes';
import { systemCode } from '../errors';
import { checkoutRoot, fieldsOf, git } from '../platform/git';
import { writeFailed } from '../platform/replace';
import { isNamedAsSecrets } from '../project/file-names';
import { readRegularFile } from '../repository/files';
import { recogniseSops } from '../sops/file';
import { CIPHERTEXT_START } from '../sops/value';
import { contentOf } from '../sources/source';
import { storeOf } from '../sources/stores';
import { deadDrivers, driverSettings, isOurCommand, recordedSetting } from './driver-commands';

/** Discovery's names, so that a file made later is covered too. Plaintext passes through both drivers as it is. */
const USUAL_PATTERNS = [
  '.env',
  '.env.*',
  ...['env', 'yaml', 'yml', 'json', 'ini'].flatMap((suffix) => [`secrets.${suffix}`, `secrets.*.${suffix}`]),
];

const USUAL_TEMPLATES = ['.env.example', '.env.sample', '.env.template'];

const ATTRIBUTES = ['diff', 'merge'];

export interface InstalledDrivers {
  /** The path of `.gitattributes`, which is to be committed, if lines were added to it. */
  attributesFile: string | undefined;
  /** Whether this clone's git config was changed. */
  configured: boolean;
  /** Whether the drivers, as they are now recorded, fail to start dotsops. */
  areDead: boolean;
}

/** Adds what is missing, and leaves other drivers alone. Undefined outside a git checkout. */
export function installGitDrivers(folder: string): InstalledDrivers | undefined {
  const root = checkoutRoot(folder);
  if (root === undefined) return undefined;
  const usual = addAttributes(root, new Map(USUAL_PATTERNS.map((pattern) => [pattern.replace('*', 'x'), pattern])));
  const templates = exemptTemplates(root);
  const others = addAttributes(root, new Map(sopsFilesIn(root).map((file) => [file, exactPattern(file)])));
  return {
    attributesFile: usual || templates || others ? path.join(root, '.gitattributes') : undefined,
    configured: configure(root, driverSettings(folder, root)),
    areDead: deadDrivers(root).length > 0,
  };
}

/** The SOPS files that git tracks or would add, by their paths from the top of the checkout. */
export function sopsFilesIn(root: string): string[] {
  const search = ['grep', '-lzF', '--untracked', '--no-recurse-submodules', '-e', CIPHERTEXT_START];
  return fieldsOf(git(root, search, { worstStatus: 1 })).filter((file) => {
    try {
      const bytes = /\.(?:md|mdx|rst)$/i.test(file) ? undefined : readRegularFile(path.join(root, file));
      return typeof bytes === 'object' && recogniseSops(savedText(bytes));
    } catch {
      return false;
    }
  });
}

function exactPattern(file: string): string {
  const pattern = `/${file.replace(/[\\*?[]/g, '\\$&')}`;
  // git reads a quoted pattern as C does, which has octal escapes and no \u.
  const escaped = pattern
    .replace(/["\\]/g, '\\$&')
    .replace(/[^ -~\P{ASCII}]/gu, (control) => `\\${control.charCodeAt(0).toString(8).padStart(3, '0')}`);
  return /[\s"\p{Cc}]/u.test(pattern) ? `"${escaped}"` : pattern;
}

/** Takes each pattern by a path that it matches, which is how git is asked whether it has a driver already. */
function addAttributes(root: string, patterns: Map<string, string>): boolean {
  const input = [...patterns.keys()].map((file) => `${file}\0`).join('');
  const answers = fieldsOf(git(root, ['check-attr', '-z', '--stdin', ...ATTRIBUTES], { input }));
  const lines = [...patterns.values()].flatMap((pattern, row) => {
    // Each answer is three fields: path, attribute and value.
    const missing = ATTRIBUTES.filter((_, column) => answers[(row * 2 + column) * 3 + 2] === 'unspecified');
    return missing.length > 0 ? [`${pattern} ${missing.map((name) => `${name}=dotsops`).join(' ')}`] : [];
  });
  if (lines.length > 0) appendLines(path.join(root, '.gitattributes'), lines);
  return lines.length > 0;
}

/** The usual patterns also match plaintext templates. git tells no driver of options such as `-X theirs`, so it keeps these. */
function exemptTemplates(root: string): boolean {
  const globs = USUAL_PATTERNS.map((pattern) => `:(glob)**/${pattern}`);
  const present = fieldsOf(git(root, ['ls-files', '-z', '--cached', '--others', '--exclude-standard', '--', ...globs]));
  const patterns = new Map([
    // Asked about in a folder, since an encrypted file of that name may have a line of its own.
    ...USUAL_TEMPLATES.map((name) => [`x/${name}`, name] as const),
    ...present
      .filter((file) => !isNamedAsSecrets(file) && !USUAL_TEMPLATES.includes(path.basename(file)))
      .filter((file) => isPlaintext(path.join(root, file)))
      .map((file) => [file, exactPattern(file)] as const),
  ]);
  const input = [...patterns.keys()].map((file) => `${file}\0`).join('');
  const answers = fieldsOf(git(root, ['check-attr', '-z', '--stdin', 'merge'], { input }));
  const lines = [...patterns.values()].flatMap((pattern, row) =>
    answers[row * 3 + 2] === 'dotsops' ? `${pattern} !merge` : [],
  );
  if (lines.length > 0) appendLines(path.join(root, '.gitattributes'), lines);
  return lines.length > 0;
}

function isPlaintext(file: string): boolean {
  try {
    const bytes = readRegularFile(file);
    return typeof bytes === 'object' && storeOf(contentOf(bytes, { label: file, path: file })) === undefined;
  } catch {
    return false;
  }
}

function appendLines(file: string, lines: string[]): void {
  try {
    const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
    const lineEnd = text.includes('\r\n') ? '\r\n' : '\n';
    const size = fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    try {
      fs.appendFileSync(file, (/[^\n]$/.test(text) ? lineEnd : '') + lines.join(lineEnd) + lineEnd);
    } catch (error) {
      // Half a line may name a driver that doesn't exist, which the next run would leave alone.
      if (fs.existsSync(file)) fs.truncateSync(file, size);
      throw error;
    }
  } catch (error) {
    throw writeFailed(file, systemCode(error));
  }
}

function configure(root: string, settings: Record<string, string>): boolean {
  const stale = Object.entries(settings).filter(([name, value]) => {
    const current = recordedSetting(root, name);
    // A command that the user wrote stays. One of ours may name a place that the program has left.
    return current === '' || (isOurCommand(current) && current !== value);
  });
  for (const [name, value] of stale) git(root, ['config', '--local', name, value]);
  return stale.length > 0;
}
