/** A text for git to compare in place of an encrypted file: one line for each name, recipient and rule. */
import { fromUtf8, toExactUtf8, toHex } from '../bytes';
import { nodePrimitives } from '../crypto/node';
import { openContent } from '../edit/file/open';
import { DotsopsError, printable } from '../errors';
import { splitDotenvText } from '../formats/dotenv/typed';
import { FORMATS, formatOfName } from '../formats/formats';
import { describeKey } from '../keys/kinds';
import { openSource } from '../load/pipeline';
import type { Context } from '../load/settings';
import { isNamedAsSecrets } from '../project/file-names';
import { loneData, type SopsFile, sopsFileOf } from '../sops/file';
import type { Metadata } from '../sops/metadata';
import { type Leaf, leavesOf, outlineOf } from '../sops/outline';
import type { Content } from '../sources/source';
import { plaintextStore, sourceOf, storeOf } from '../sources/stores';
import { sopsStore } from '../sources/stores/sops-and-age';
import { runAsync } from '../task';
import { scalarText } from '../tree/scalars';
import type { Mapping } from '../tree/tree';

/** Needs no key. Undefined for a file that git may as well compare as it is. */
export function reviewText(content: Content): string | undefined {
  try {
    const file = sopsFileOf(content.text);
    if (file) return textOf([...outlineLines(file), ...accessLines(file.metadata)]);
    if (storeOf(content)) return content.text === '' ? textOf([`age file ${mark(content.bytes)}`]) : undefined;
    return isNamedAsSecrets(nameBeforeGit(content.origin.label)) ? textOf(plaintextLines(content)) : undefined;
  } catch (error) {
    if (!(error instanceof DotsopsError)) throw error;
    return textOf([`DAMAGED (${error.code}): run dotsops check`, ...damagedLines(content.text)]);
  }
}

/** With the values, decrypted and verified. Undefined for plaintext. */
export async function decryptedText(content: Content, context: Context): Promise<string | Uint8Array | undefined> {
  const source = sourceOf(content, 'listed');
  if (source.store === plaintextStore) return undefined;
  const file = source.store === sopsStore ? await openContent(content, context) : undefined;
  if (file?.kind !== 'sops') {
    const { secrets } = await runAsync(openSource(source, context));
    return secrets.kind === 'whole' ? secrets.bytes : textOf(leafLines(secrets.documents, valueText));
  }
  const whole = file.format === 'binary' ? loneData(file.before) : undefined;
  const lines = whole?.kind === 'str' ? whole.value.split(/\r?\n/) : leafLines(file.before, valueText);
  return textOf([...lines, ...accessLines(file.metadata)]);
}

/** Made from ciphertext, whose random IV means that no guess at the value can be tested against it. */
function mark(ciphertext: string | Uint8Array): string {
  const bytes = typeof ciphertext === 'string' ? fromUtf8(ciphertext) : ciphertext;
  return `#${toHex(nodePrimitives.sha256(bytes)).slice(0, 16)}`;
}

function outlineLines(file: SopsFile): string[] {
  const { documents, exposed } = outlineOf(file);
  return leafLines(documents, (node) => {
    if (exposed.has(node)) return '(NOT ENCRYPTED)';
    return 'ciphertext' in node ? `(encrypted ${mark(node.ciphertext)})` : valueText(node);
  });
}

function leafLines(documents: Mapping[], describe: (node: Leaf['node']) => string): string[] {
  return leavesOf(documents).flatMap(({ path, node, document }, index, leaves) => {
    const line = node.kind === 'comment' ? `# ${describe(node)}` : `${path.join('/')} = ${describe(node)}`;
    return document === (leaves[index - 1]?.document ?? 0) ? [line] : ['---', line];
  });
}

/** Text is quoted, so that a clear value can't pass for a mark or for another line. */
function valueText(node: Leaf['node']): string {
  switch (node.kind) {
    case 'comment':
      return node.text.trim();
    case 'str':
      return JSON.stringify(node.value);
    case 'bytes':
      return toExactUtf8(node.value) ?? `0x${toHex(node.value)}`;
    case 'map':
      return '{}';
    case 'list':
      return '[]';
    case 'null':
      return 'null';
    default:
      return scalarText(node);
  }
}

function accessLines({ groups, threshold, coverage, macOnlyEncrypted }: Metadata): string[] {
  const readers = groups.flatMap((group, index) => {
    const where = groups.length > 1 ? ` in group ${index + 1}` : '';
    return group.map((key) => `readable by ${key.kind} ${describeKey(key)}${where}`).sort();
  });
  const wrapped = groups.flat().map(({ fields }) => String(fields.enc).replace(/\s/g, ''));
  return [
    '',
    ...readers,
    ...(groups.length > 1 ? [`needs ${threshold} of ${groups.length} groups`] : []),
    `wrapped data key ${mark(wrapped.sort().join())}`,
    `rule ${coverage.name} ${JSON.stringify(coverage.pattern)}`,
    ...(macOnlyEncrypted ? ['rule mac_only_encrypted'] : []),
  ];
}

/** Older versions of git put six random characters before the name of the copy that they hand over. */
function nameBeforeGit(file: string): string {
  return file.replace(/(?<=^|[/\\])[A-Za-z0-9]{6}_(?=[^/\\]*$)/, '');
}

/** A secrets file that was left decrypted. A diff ends up in logs, so its values stay out. */
function plaintextLines({ text, origin }: Content): string[] {
  const format = formatOfName(origin.label) ?? 'dotenv';
  const documents = format === 'dotenv' ? [splitDotenvText(text)] : FORMATS[format].parse(text);
  const names = leavesOf(documents).filter(({ node }) => node.kind !== 'comment');
  if (text.trim() === '') return [];
  return [
    'NOT ENCRYPTED: to see its values, give git --no-textconv',
    ...names.map(({ path }) => `${path.join('/')} = (NOT ENCRYPTED)`),
  ];
}

/** Only conflict markers and the lines that are plainly ciphertext: any other may be a secret that was pasted in. */
function damagedLines(text: string): string[] {
  return text.split('\n').flatMap((line) => {
    if (/^(?:[<|>]{7}(?: |$)|={7}\s*$)/.test(line)) return [line.trimEnd()];
    const [, name, ciphertext] = /^\s*"?([\w.-]+)"?\s*[=:]\s*["']?(ENC\[AES256_GCM,[^\]]*\])/.exec(line) ?? [];
    return name && ciphertext ? [`${name} = (encrypted ${mark(ciphertext)})`] : [];
  });
}

function textOf(lines: string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join('');
}
