/** A new encrypted file: its data key, wrapped as `.sops.yaml` or the caller says, and its first content. */
import { blame, DotsopsError, expected, type Origin, printable, THE_FILE } from '../../errors';
import { cannotHold } from '../../formats/faults';
import type { Format } from '../../formats/formats';
import type { RecipientExtras } from '../../keys/kind';
import { type Access, wrapDataKey } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { thisMachine } from '../../platform/machine';
import { originOf } from '../../platform/paths';
import { isStream, type Replacement } from '../../platform/replace';
import { type ConfigChoice, configOnDisk, findConfig, lackOfKeys, ruleFor, type SopsConfig } from '../../rules/config';
import { checkedThreshold } from '../../rules/creation-rule';
import { type Coverage, DEFAULT_COVERAGE } from '../../sops/coverage';
import { checkCoverage, sorted, withKeys } from '../../sops/encrypt';
import { sopsFileOf } from '../../sops/file';
import { type MasterKey, parseMetadata } from '../../sops/metadata';
import { plaintextOf } from '../../sops/value';
import { type Content, contentOf } from '../../sources/source';
import { LOCKBOX_MARK } from '../../sources/stores';
import { isCredentials } from '../../sources/stores/encrypted-credentials';
import { isAgeFile } from '../../sources/stores/sops-and-age';
import { runAsync } from '../../task';
import { type Entry, entriesOf, type Mapping, mapping, str, type TreeNode } from '../../tree/tree';
import { SOPS_VERSION } from '../../version';
import { ageRecipientsIn } from '../keys/age-recipients';
import { newDataKey } from '../keys/rekey';
import { storedValue } from '../variables/dotenv-lines';
import { refuseAlteredValues } from './altered-values';
import { newValuesIn, refuseClearVariables } from './clear-values';
import { warnIfClosed } from './closed';
import { hasMarkers } from './markers';
import type { OpenAgeFile, OpenSopsFile } from './open';
import { formatOfPlaintext, parsePlaintext, warnOfDoubts, wholeDocuments } from './plaintext';
import { renderDocuments } from './render';

/** Each replaces what the file's rule in `.sops.yaml` says. */
export interface CreateOptions extends ConfigChoice {
  /** By default from the file's name. */
  format?: Format | undefined;
  groups?: MasterKey[][] | undefined;
  threshold?: number | undefined;
  coverage?: Coverage | undefined;
  macOnlyEncrypted?: boolean | undefined;
  /** The MAC covers clear values too, whatever the rule says. */
  hasFullMac?: boolean | undefined;
  indent?: number | undefined;
  /** For the KMS keys in `.sops.yaml`. */
  kms?: RecipientExtras | undefined;
  /** No warning is given if the user can't open it. */
  mayBeClosed?: boolean | undefined;
}

/**
 * The `.sops.yaml` for a file, as it is now. Taken before its rule is read and given to `replaceFiles`, it keeps a
 * write from landing after a reader was removed. One that is broken is left to whatever reads the rule.
 */
export function ruleBasis(file: string, context: Context, choice: ConfigChoice = {}): Replacement['basis'] {
  try {
    const path = findConfig({ ...context, warn() {} }, choice, file)?.path;
    const bytes = path === undefined ? undefined : configOnDisk(path, thisMachine());
    return path === undefined || !bytes || isStream(path) ? undefined : { path, bytes };
  } catch (error) {
    return void expected(error);
  }
}

export async function newFile(file: string, context: Context, options: CreateOptions = {}): Promise<OpenSopsFile> {
  const origin = originOf(file, thisMachine());
  const format = options.format ?? formatOfPlaintext(file);
  const basis = ruleBasis(file, context, options);
  const config = findConfig(context, options, file);
  const stored = ruleFor(config, file, options.kms);
  try {
    const { groups, threshold } = chosenAccess(options, stored, config);
    const coverage = options.coverage ?? stored?.coverage ?? DEFAULT_COVERAGE;
    checkCoverage(coverage);
    const fields = sorted({
      // Both are filled in when the file is rendered.
      lastmodified: '1970-01-01T00:00:00Z',
      mac: '',
      ...((options.macOnlyEncrypted || stored?.macOnlyEncrypted) &&
        !options.hasFullMac && { mac_only_encrypted: true }),
      [coverage.name]: coverage.pattern,
      version: SOPS_VERSION,
    });
    const key = newDataKey(context);
    const wrapped = await runAsync(wrapDataKey(key.bytes, groups, threshold, context));
    const metadata = parseMetadata(withKeys(fields, wrapped, threshold));
    if (!options.mayBeClosed) await runAsync(warnIfClosed(metadata, origin, context));
    const indent = options.indent ?? config?.indents[format];
    return {
      kind: 'sops',
      ...emptyFile(origin, format),
      metadata,
      key,
      before: [],
      stored: [],
      text: '',
      indent,
      basis,
    };
  } catch (error) {
    throw blame(origin, error);
  }
}

export function newAgeFile(file: string, context: Context, options: CreateOptions = {}): OpenAgeFile {
  const empty = emptyFile(originOf(file, thisMachine()), 'binary');
  const basis = ruleBasis(file, context, options);
  const recipients = ageRecipientsIn(newAgeAccess(file, context, options));
  return { kind: 'age', ...empty, isArmored: false, hasPassphrase: false, recipients, basis };
}

/** Whom a new file is for, if it can have only age recipients. */
export function newAgeAccess(file: string, context: Context, options: CreateOptions): Access {
  const config = findConfig(context, options, file);
  try {
    const access = chosenAccess(options, ruleFor(config, file), config);
    ageRecipientsIn(access);
    return access;
  } catch (error) {
    throw blame(originOf(file, thisMachine()), error);
  }
}

function emptyFile(origin: Origin, format: Format): Pick<OpenSopsFile, 'origin' | 'original' | 'format' | 'documents'> {
  const documents = format === 'binary' ? wholeDocuments(new Uint8Array()) : [mapping()];
  return { origin, original: null, format, documents };
}

function chosenAccess(options: CreateOptions, stored: Access | undefined, config: SopsConfig | undefined): Access {
  const groups = options.groups?.length ? options.groups : (stored?.groups ?? []);
  const threshold = options.threshold || (groups === stored?.groups ? stored.threshold : 0);
  if (groups.length > 0) return { groups, threshold: checkedThreshold(threshold, groups.length) };
  const [problem, next] = config
    ? [`no rule in ${printable(config.path)} names a key for it`, 'Add a rule whose path_regex matches it']
    : [
        'there is no .sops.yaml to name a key for it',
        'Make one with dotsops init, adding --import FILE to take in a plaintext file',
      ];
  throw new DotsopsError('INVALID_OPTION', {
    problem,
    remedy: `${next}, or name a recipient, as with --age.`,
    reason: lackOfKeys(config, stored !== undefined),
  });
}

export interface ConvertOptions extends CreateOptions {
  /** The plaintext's format, by default from the name. `format` is the result's, by default the same. */
  inputFormat?: Format | undefined;
}

/** `name` chooses the rule in `.sops.yaml`. Nothing is written. */
export async function encryptContent(
  content: Content,
  name: string,
  context: Context,
  options: ConvertOptions,
): Promise<Uint8Array> {
  const inputFormat = options.inputFormat ?? formatOfPlaintext(name);
  let documents: Mapping[];
  try {
    // Only someone who asks for binary by name means to wrap an encrypted file once more.
    if (options.inputFormat !== 'binary' && (isEncrypted(content) || isOfR(content))) throw alreadyEncrypted();
    documents = parsePlaintext(content.bytes, inputFormat);
  } catch (error) {
    throw blame(content.origin, error);
  }
  const file = await newFile(name, context, { ...options, format: options.format ?? inputFormat });
  // Bad syntax is told before a missing rule, so only now is it known whether comments are markers.
  const { coverage } = file.metadata;
  if (hasMarkers(coverage)) documents = parsePlaintext(content.bytes, inputFormat, coverage);
  try {
    refuseAlteredValues(content.bytes, inputFormat, coverage);
  } catch (error) {
    throw blame(content.origin, error);
  }
  const bytes = await renderWhole(file, documents, context);
  warnOfDoubts(content.bytes, inputFormat, content.origin, context);
  return bytes;
}

/** Text or bytes are a plaintext in the file's format. A mapping is its data. */
export async function encryptData(
  data: TreeNode,
  name: string,
  context: Context,
  options: CreateOptions,
): Promise<Uint8Array> {
  if (data.kind === 'str' || data.kind === 'bytes') {
    const content = contentOf(plaintextOf(data), { label: 'the plaintext', path: undefined });
    return encryptContent(content, name, context, { ...options, inputFormat: options.format });
  }
  if (data.kind !== 'map') {
    throw new DotsopsError('INVALID_VALUE', {
      problem: 'the plaintext is neither text, bytes nor an object',
      remedy: 'Give one of those.',
    });
  }
  const file = await newFile(name, context, { ...options, format: options.format ?? formatOfPlaintext(name, true) });
  return renderWhole(file, [file.format === 'dotenv' ? asTyped(data, context) : data], context);
}

/** If nothing in it would be encrypted, the rule was not meant for such a document, and its values count as variables. */
function renderWhole(file: OpenSopsFile, documents: Mapping[], context: Context): Promise<Uint8Array> {
  try {
    if (!newValuesIn(file, documents).isAnyEncrypted) refuseClearVariables(file, documents, context);
  } catch (error) {
    const { name } = file.metadata.coverage;
    const problem = `it would have no encrypted value: ${expected(error).problem}`;
    const remedy = `Correct ${name}, in the flags or in .sops.yaml, or put a rule for this file without it first there.`;
    throw blame(file.origin, new DotsopsError('INVALID_OPTION', { problem, remedy }));
  }
  return renderDocuments(file, documents, context);
}

/** Quotes each text where the loader would otherwise not give it back. */
function asTyped(data: Mapping, { settings }: Context): Mapping {
  const typed = (entry: Entry): Entry => {
    if (entry.value.kind !== 'str') return entry;
    const stored = storedValue(entry.value.value, settings.quoting ?? 'standard');
    if (stored === undefined) throw cannotHold('dotenv', entry.key, 'this quoting has no way to spell it');
    return { ...entry, value: str(stored) };
  };
  return mapping(entriesOf(data).map(typed));
}

/** Whether it is an age file, or has sops's metadata with a MAC. No key is tried. */
export function isEncrypted(content: Content): boolean {
  if (isAgeFile(content)) return true;
  try {
    return sopsFileOf(content.text)?.metadata.mac !== undefined;
  } catch (error) {
    if (error instanceof DotsopsError && error.code === 'PARSE_ERROR') return false;
    throw error;
  }
}

/** Wrapped in SOPS, such a file could no longer be read in R. */
function isOfR(content: Content): boolean {
  return LOCKBOX_MARK.test(content.text) || isCredentials(content.text);
}

function alreadyEncrypted(): DotsopsError {
  return new DotsopsError('ALREADY_ENCRYPTED', {
    problem: 'it is already encrypted',
    remedy: 'Change it with:',
    command: ['dotsops', 'edit', THE_FILE],
  });
}
