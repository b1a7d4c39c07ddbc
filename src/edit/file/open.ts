/** An encrypted file, decrypted with all that is needed to write it again. */
import fs from 'node:fs';
import type { AgeFile } from '../../age/header';
import { openPayload } from '../../age/payload';
import { DotsopsError, fileArgument, type Origin, shown } from '../../errors';
import { isQuotedBySops } from '../../formats/dotenv/lines';
import { doubleQuoted, unquote } from '../../formats/dotenv/typed';
import type { Format, TextFormat } from '../../formats/formats';
import { openWith } from '../../load/pipeline';
import type { Context } from '../../load/settings';
import { finishOverwrite } from '../../platform/lock';
import { thisMachine } from '../../platform/machine';
import { noSuchFile, originOf } from '../../platform/paths';
import type { Replacement } from '../../platform/replace';
import { COMMON_ENVIRONMENTS } from '../../project/file-names';
import type { ConfigChoice } from '../../rules/config';
import type { ExistingFile } from '../../rules/first-config';
import { isProposal, verifyProposal } from '../../rules/proposal';
import { pathIn, walk } from '../../sops/coverage';
import { decryptFile } from '../../sops/decrypt';
import { type SopsFile, sopsFileOf, wholeValueOf } from '../../sops/file';
import type { Metadata } from '../../sops/metadata';
import { type DataKey, decryptValue } from '../../sops/value';
import { type Content, notEncrypted, readContent, type Source } from '../../sources/source';
import { plaintextStore, sourceOf } from '../../sources/stores';
import { ageStore, sopsStore } from '../../sources/stores/sops-and-age';
import { runAsync, type Task } from '../../task';
import { type Mapping, mapping, str } from '../../tree/tree';
import { indentOf } from './layout';
import { withMarkersNoted } from './markers';
import { wholeDocuments } from './plaintext';

interface OpenBase extends ConfigChoice {
  origin: Origin;
  /** As it is on disk; null for a file that is still to be made. */
  original: Uint8Array | null;
  /** For `binary`, the documents hold the whole content under `data`. */
  format: Format;
  /** Decrypted, with comments. In dotenv the values are as sops stores them, quotes and all. */
  documents: Mapping[];
  /** For a new file, the `.sops.yaml` that its readers were taken from. */
  basis?: Replacement['basis'];
}

export interface OpenSopsFile extends OpenBase {
  kind: 'sops';
  metadata: Metadata;
  key: DataKey;
  /** What was decrypted under `key`, so that what is unchanged keeps its ciphertext. Never changed by callers. */
  before: Mapping[];
  /** The documents as they were opened, whatever the key is now. A write answers for the values that these lack. */
  stored: Mapping[];
  /** The encrypted text whose layout is kept; empty for a new file. */
  text: string;
  indent: number | undefined;
}

/** A whole age file, as agenix keeps them. It doesn't name its recipients, so writing takes them from `.sops.yaml`. */
export interface OpenAgeFile extends OpenBase {
  kind: 'age';
  isArmored: boolean;
  hasPassphrase: boolean;
  /** In place of those in `.sops.yaml`. */
  recipients?: string[];
}

export type OpenFile = OpenSopsFile | OpenAgeFile;

export interface OpenOptions extends ConfigChoice {
  /** Only tells a binary file from a JSON one whose only key is `data`. Otherwise the content decides. */
  format?: Format | undefined;
  /** Another format to show and write a SOPS file in. */
  outputFormat?: Format | undefined;
  /** Take the values that decrypt, even if the MAC over all of them is wrong. */
  ignoreMac?: boolean | undefined;
}

/** The format that holds a file's documents. */
export function containerOf(format: Format): TextFormat {
  return format === 'binary' ? 'json' : format;
}

export async function readIfThere(file: string): Promise<Content | undefined> {
  finishOverwrite(file);
  return runAsync(readContent(file, thisMachine()));
}

export async function readExisting(file: string): Promise<Content> {
  const content = await readIfThere(file);
  if (content) return content;
  throw noSuchFile(originOf(file, thisMachine()));
}

/** A file that is damaged is left out: loading it will say what is wrong. */
export async function sopsFilesAmong(files: string[]): Promise<ExistingFile[]> {
  const found: ExistingFile[] = [];
  for (const file of new Set(files)) {
    try {
      const text = fs.statSync(file).isFile() ? ((await readIfThere(file))?.text ?? '') : '';
      const metadata = sopsFileOf(text)?.metadata;
      if (metadata) found.push({ path: file, metadata });
    } catch {
      // As said above.
    }
  }
  return found;
}

export async function openFile(file: string, context: Context, options: OpenOptions = {}): Promise<OpenFile> {
  return openContent(await readExisting(file), context, options);
}

export async function openContent(content: Content, context: Context, options: OpenOptions = {}): Promise<OpenFile> {
  const source = sourceOf(content, 'listed');
  checkIsWritable(source);
  if (source.store === plaintextStore) throw notEncrypted(source);
  if (source.store === ageStore) return runAsync(openAge(source, context, options));
  const file = await runAsync(openSops(source, context, options));
  // sops's clients look for these words under --verbose.
  context.debug(`${source.label}: Data key recovered successfully`);
  const { outputFormat: format = file.format } = options;
  return format === file.format ? file : { ...file, format, text: '', indent: undefined };
}

/** Taken for a plaintext, another tool's encrypted file would be wrapped in SOPS, where that tool can't read it. */
export function checkIsWritable(source: Source): void {
  if (source.store === ageStore || source.store === sopsStore || source.store === plaintextStore) return;
  // An import goes to development unless it is told otherwise.
  const environment = COMMON_ENVIRONMENTS.find((name) => source.label.split(/[./\\_-]/).includes(name));
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${source.label} is in another tool's format, which this command can't change`,
    remedy: 'Take it into a SOPS file with:',
    command: [
      'dotsops',
      'init',
      '--import',
      fileArgument(source.label),
      ...(environment ? ['--env', environment] : []),
    ],
    path: source.path,
  });
}

function* openAge(source: Source, context: Context, { config }: OpenOptions): Task<OpenAgeFile> {
  const { bytes, text, origin } = source.content;
  const decrypt = (file: AgeFile, key: Uint8Array): Mapping[] =>
    wholeDocuments(openPayload(file, key, context.machine.crypto));
  const { parsed, secrets: documents } = yield* openWith({ ...ageStore, decrypt }, source, context);
  const hasPassphrase = parsed.stanzas.some(({ type }) => type === 'scrypt');
  return {
    kind: 'age',
    origin,
    original: bytes,
    format: 'binary',
    documents,
    isArmored: text !== '',
    hasPassphrase,
    config,
  };
}

function* openSops(source: Source, context: Context, options: OpenOptions): Task<OpenSopsFile> {
  const { bytes, text, origin } = source.content;
  const decrypt = (file: SopsFile, key: DataKey): Mapping[] =>
    options.ignoreMac ? decryptWithoutMac(file, key) : decryptFile(file, key, { comments: true });
  const { parsed, key, secrets: before } = yield* openWith({ ...sopsStore, decrypt }, source, context);
  const { format, metadata } = parsed;
  // Its target chooses its rule, so that is verified before anything is written for that rule's recipients.
  if (origin.path !== undefined && isProposal(origin.path)) verifyProposal(before, metadata, origin.path);
  const documents = format === 'dotenv' && isQuotedBySops(text) ? before.map(requoted) : before;
  return {
    kind: 'sops',
    origin,
    original: bytes,
    format: wholeValueOf({ format, documents }, origin.label, options.format) ? 'binary' : format,
    documents: withMarkersNoted(documents, metadata.coverage),
    metadata,
    key,
    before,
    stored: documents,
    text,
    indent: indentOf(text, format),
    config: options.config,
  };
}

/** sops 3.6.0 stored values without their quotes. Written in today's form, some need them back. */
function requoted({ entries }: Mapping): Mapping {
  return mapping(
    entries.map((entry) => {
      if (entry.kind !== 'entry' || entry.value.kind !== 'str') return entry;
      const { value } = entry.value;
      if (unquote(value.replaceAll('\n', '\\n')) === value) return entry;
      return { ...entry, value: str(doubleQuoted(value).replaceAll('\\n', '\n')) };
    }),
  );
}

/**
 * `--ignore-mac`, for mending a file by hand. The loader has no such path.
 * Each value must still decrypt where it stands. Only whether the set of them is complete goes unchecked.
 */
function decryptWithoutMac({ documents, metadata }: SopsFile, key: DataKey): Mapping[] {
  return walk(documents, metadata.coverage, {
    scalar(scalar, { aad, encrypted, inList }) {
      if (!encrypted || scalar.value === '') return scalar;
      const value = decryptValue(String(scalar.value), aad, key);
      if (value && (value.kind !== 'comment' || inList)) return value;
      throw new DotsopsError('MAC_MISMATCH', {
        problem: `${shown(pathIn(aad))} does not decrypt`,
        remedy: 'Remove its line, or restore it from version control.',
      });
    },
    comment(comment, { aad, encrypted }) {
      const value = encrypted ? decryptValue(comment.text, aad, key) : undefined;
      return value?.kind === 'comment' ? { ...comment, ...value } : comment;
    },
  });
}
