/** The flags that sops's commands share, and what they mean to the writers. */
import path from 'node:path';
import type { CreateOptions } from '../../edit/file/create';
import type { OpenOptions } from '../../edit/file/open';
import { formatOfPlaintext, isWholeToSops } from '../../edit/file/plaintext';
import { FORMAT_NAMES, type Format } from '../../formats/formats';
import type { RecipientExtras } from '../../keys/kind';
import { KEY_KINDS } from '../../keys/kinds';
import { parseRecipients, withoutRepeats } from '../../keys/recipients';
import { begin } from '../../load/resolve';
import type { Context } from '../../load/settings';
import { thisMachine } from '../../platform/machine';
import { checkedIndent } from '../../rules/config';
import { chosenCoverage } from '../../rules/creation-rule';
import { COVERAGE_NAMES } from '../../sops/coverage';
import type { MasterKey } from '../../sops/metadata';
import { runAsync } from '../../task';
import { usageError } from '../arguments';
import type { Flags, FlagValues } from '../command';
import { STATUS, withStatus } from './statuses';

export const COMMON_FLAGS = {
  config: { value: 'FILE', variable: 'SOPS_CONFIG', help: 'Use this in place of the nearest .sops.yaml' },
  'input-type': { value: 'TYPE', help: `One of ${FORMAT_NAMES.join(', ')}` },
  'decryption-order': { value: 'KINDS', variable: 'SOPS_DECRYPTION_ORDER', help: 'Kinds of key to try first' },
  verbose: { help: 'Say which files and keys are used' },
  'enable-local-keyservice': { hidden: true, isOn: true, help: 'dotsops always uses the keys itself' },
  'disable-version-check': { hidden: true, help: 'dotsops never checks' },
} as const satisfies Flags;

export const LAYOUT_FLAGS = {
  'output-type': { value: 'TYPE', help: "The result's format, where it differs" },
  indent: { value: 'N', help: 'Spaces for each level of YAML or JSON' },
} as const satisfies Flags;

export const OUTPUT_FLAGS = {
  ...LAYOUT_FLAGS,
  'in-place': { short: 'i', help: 'Replace the file, instead of printing the result' },
  output: { value: 'FILE', help: 'Write the result to this file' },
  'filename-override': { value: 'NAME', help: 'The name that decides the format and the rule' },
} as const satisfies Flags;

export const MAC_FLAG = {
  'ignore-mac': { help: 'Go on though values were added, removed or moved' },
} as const satisfies Flags;

/** `--age` and its like, by name, each with its kind of key. */
export const KIND_FLAGS = KEY_KINDS.flatMap(({ name: kind, flag }) => (flag ? [{ ...flag, kind }] : []));

export const RECIPIENT_FLAGS = {
  ...Object.fromEntries(
    KIND_FLAGS.map(({ name, kind: _kind, ...flag }) => [name, { ...flag, value: 'LIST', multiple: true }]),
  ),
  'aws-profile': { value: 'NAME', help: 'The AWS profile for the KMS keys' },
  'encryption-context': { value: 'PAIRS', help: 'The KMS encryption context, as key:value,…' },
} as const satisfies Flags;

export const CREATE_FLAGS = {
  ...RECIPIENT_FLAGS,
  'unencrypted-suffix': { value: 'TEXT', help: 'Leave keys that end so in clear; by default _unencrypted' },
  'encrypted-suffix': { value: 'TEXT', help: 'Encrypt only keys that end so' },
  'unencrypted-regex': { value: 'REGEX', help: 'Leave keys that match in clear' },
  'encrypted-regex': { value: 'REGEX', help: 'Encrypt only keys that match' },
  'unencrypted-comment-regex': { value: 'REGEX', help: 'Leave what follows a matching comment in clear' },
  'encrypted-comment-regex': { value: 'REGEX', help: 'Encrypt only what follows a matching comment' },
  'mac-only-encrypted': { help: 'Leave clear values out of the MAC' },
  'shamir-secret-sharing-threshold': { value: 'N', help: 'How many key groups it takes to open the file' },
} as const satisfies Flags;

export type CommonFlags = FlagValues<typeof COMMON_FLAGS>;
type LayoutFlags = CommonFlags & FlagValues<typeof LAYOUT_FLAGS>;
type RecipientFlags = FlagValues<typeof RECIPIENT_FLAGS>;

/** As in sops, an unknown type leaves it to the file's name. Editor plug-ins pass such types as `plaintext`. */
export function formatFlag(given: string | undefined): Format | undefined {
  return FORMAT_NAMES.find((known) => known === given);
}

/** As in sops, a name with a known suffix decides the result's format even where --input-type says otherwise. */
export function outputFormatOf(flags: LayoutFlags, name: string): Format | undefined {
  const given = formatFlag(flags['input-type']);
  const named = !given || (given === 'binary' && isWholeToSops(name)) ? 'binary' : formatOfPlaintext(name);
  return formatFlag(flags['output-type']) ?? (named === 'binary' ? undefined : named);
}

/** For a file that is changed where it stands. As in sops, --output-type converts it. */
export function changeOptionsOf(flags: LayoutFlags & { 'ignore-mac'?: boolean }): OpenOptions {
  return { ...openOptionsOf(flags), outputFormat: formatFlag(flags['output-type']) };
}

export function indentFlag({ indent }: LayoutFlags, format: Format): number | undefined {
  return indent === undefined ? undefined : checkedIndent(Number(indent), format, '--indent');
}

export function openOptionsOf(flags: CommonFlags & { 'ignore-mac'?: boolean }): OpenOptions {
  return { config: flags.config, format: formatFlag(flags['input-type']), ignoreMac: flags['ignore-mac'] };
}

/** The keys in --age and its like, or with a prefix such as `add-`, in --add-age and its like. */
export function recipientsOf(flags: RecipientFlags & Record<string, unknown>, prefix = ''): MasterKey[] {
  const keys = KIND_FLAGS.flatMap(({ name, kind }) => {
    const lists = flags[prefix + name];
    return parseRecipients(kind, Array.isArray(lists) ? lists.join(',') : '', kmsExtrasOf(flags));
  });
  return withoutRepeats(keys);
}

export function createOptionsOf(flags: LayoutFlags & FlagValues<typeof CREATE_FLAGS>, format: Format): CreateOptions {
  const byName: Record<string, unknown> = flags;
  const keys = recipientsOf(flags);
  // Left unread, it would give a file that those keys can't open.
  if (process.env.SOPS_HUAWEICLOUD_KMS_IDS) throw usageError('dotsops leaves out the keys in SOPS_HUAWEICLOUD_KMS_IDS');
  const threshold = flags['shamir-secret-sharing-threshold'] ?? '0';
  if (!/^\d+$/.test(threshold)) throw usageError('--shamir-secret-sharing-threshold takes a number');
  return {
    config: flags.config,
    format,
    groups: keys.length > 0 ? [keys] : undefined,
    threshold: Number(threshold),
    coverage: chosenCoverage(
      Object.fromEntries(COVERAGE_NAMES.map((name) => [name, byName[name.replaceAll('_', '-')]])),
    ),
    macOnlyEncrypted: flags['mac-only-encrypted'],
    indent: indentFlag(flags, format),
    kms: kmsExtrasOf(flags),
  };
}

function kmsExtrasOf({ 'encryption-context': context, 'aws-profile': awsProfile }: RecipientFlags): RecipientExtras {
  return { ...(context && { context }), ...(awsProfile && { awsProfile }) };
}

/** The state for a command that is named as in sops. It is given its file, so package.json has no say. */
export async function sopsContext(flags: CommonFlags & Partial<LayoutFlags>, file: string): Promise<Context> {
  if (!flags['enable-local-keyservice'])
    throw usageError('dotsops has no key service but the local one, so it must stay enabled');
  const firstKinds = flags['decryption-order']?.split(',').map((kind) => kind.trim());
  if (firstKinds && new Set(firstKinds).size < firstKinds.length)
    throw withStatus(STATUS.repeatedKind, usageError('--decryption-order names a kind twice'));
  // To sops, any name is a file's.
  const options = { path: path.resolve(file), debug: flags.verbose || undefined };
  const context = await runAsync(begin(options, thisMachine(), { firstKinds, manifest: false }));
  if (process.env.SOPS_KEYSERVICE) context.warn('SOPS_KEYSERVICE is set, but dotsops uses no key service');
  const unknown = (['input-type', 'output-type'] as const).filter((name) => flags[name] && !formatFlag(flags[name]));
  if (unknown.length > 0)
    context.warn(`--${unknown.join(' and --')}: not one of ${FORMAT_NAMES.join(', ')}, so the file decides the format`);
  return context;
}
