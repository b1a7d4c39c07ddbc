/** Tells whether a value has changed since it was proposed to replace it. The proposal's author had no key. */
import crypto from 'node:crypto';
import path from 'node:path';
import { toHex } from '../../bytes';
import { variablesOf } from '../../edit/variables/content';
import { secretsFilesIn } from '../../edit/variables/extended';
import { expected } from '../../errors';
import { foldName } from '../../load/names';
import type { Context } from '../../load/settings';
import { environmentOf } from '../../project/file-names';
import { walk } from '../../sops/coverage';
import { sopsFileOf } from '../../sops/file';
import { outlineOf } from '../../sops/outline';
import { ivOf } from '../../sops/value';
import type { Content } from '../../sources/source';
import { sourceOf } from '../../sources/stores';
import { secretsOfSopsFile } from '../../sources/stores/sops-and-age';
import { runSync } from '../../task';

const ABSENT = 'absent';
const OF_FILE = 'file ';

/**
 * A text that changes with the name's value. It goes by the value's IV, which sops and dotsops both keep under a new
 * data key. Where a file hides its names, it changes with anything in the file.
 */
export function versionOf(name: string, content: Content, context: Context): string {
  const own = versionIn(name, content, context);
  const beneath = own === ABSENT ? generalFilesBeside(content, context) : [];
  return beneath.map((general) => versionIn(name, general, context)).find((version) => version !== ABSENT) ?? own;
}

/** While an environment's file lacks a name, its value is theirs. */
function generalFilesBeside({ origin: { path: file } }: Content, { machine }: Context): Content[] {
  if (file === undefined || environmentOf(file) === undefined) return [];
  return runSync(secretsFilesIn([path.dirname(file)], machine)).flatMap(({ environment, standing }) =>
    environment === undefined && standing?.is === 'encrypted' ? standing.source.content : [],
  );
}

function versionIn(name: string, content: Content, { settings }: Context): string {
  const file = sopsFileOf(content.text);
  if (!file) return OF_FILE + digestOf(content.bytes);
  const ivs: string[] = [];
  const documents = walk(outlineOf(file).documents, file.metadata.coverage, {
    comment: (comment) => comment,
    scalar(scalar) {
      const iv = ivOf(scalar.ciphertext ?? '');
      if (iv) ivs.push(toHex(iv));
      return iv ? { kind: 'str', value: toHex(iv) } : scalar;
    },
  });
  const secrets = secretsOfSopsFile(file, documents, sourceOf(content, 'listed', settings));
  try {
    const variables = secrets.kind === 'documents' ? variablesOf(secrets, settings) : undefined;
    const value = variables?.get(foldName(name, settings.platform))?.value;
    if (variables) return value === undefined ? ABSENT : digestOf(value);
  } catch (error) {
    // "select" may name one text that holds all the variables.
    expected(error);
  }
  return OF_FILE + digestOf(ivs.join());
}

/** `isThere` says whether the file has the name now. A proposal from 0.2.0 recorded nothing. */
export function hasChanged(recorded: string | undefined, now: string, isThere: boolean): boolean {
  return recorded !== undefined && recorded !== now && (isThere || !recorded.startsWith(OF_FILE));
}

function digestOf(data: string | Uint8Array): string {
  return crypto.createHash('sha256').update(data).digest('hex');
}
