/** Changes variables in a file's decrypted content, and checks that the loader will see just that change. */
import { fromUtf8, savedText } from '../bytes';
import { documentsOf } from '../env/documents';
import { layerOf } from '../env/layer';
import { mergeDocuments } from '../env/merge';
import { foldName, type Variable } from '../env/names';
import { settleMap } from '../env/overlaps.lazy';
import { documentsOfText } from '../env/plaintext.lazy';
import type { Origin } from '../errors';
import { patchIni } from '../formats/ini-patch.lazy';
import { patchYaml } from '../formats/yaml-patch.lazy';
import type { Context } from '../host/host';
import type { Secrets } from '../sources/source';
import { done } from '../task';
import { cannotSet, checkVariable } from './variable-names';
import { changeDotenvText } from './variable-text';
import { type Changes, changeDocuments, withoutPrefix } from './variable-tree';

/** One file's variables, by folded name. */
export function variablesOf(secrets: Secrets, origin: Origin, context: Context): Map<string, Variable> {
  return layerOf(secrets, { ...origin, rank: 0, open: () => done(secrets) }, context)?.variables ?? new Map();
}

/** Undefined if the content is already as wanted. `secrets` is used up. */
export function withVariables(secrets: Secrets, wanted: Changes, origin: Origin, given: Context): Secrets | undefined {
  // The content is read several times here, and its warnings are the loader's to give.
  const context: Context = { ...given, warn() {} };
  const fold = (name: string): string => foldName(name, context.host.platform);
  for (const [name, value] of wanted) checkVariable(name, value ?? '');
  const before = variablesOf(secrets, origin, context);
  const changes = new Map([...wanted].filter(([name, value]) => before.get(fold(name))?.value !== value));
  if (changes.size === 0) return undefined;
  const changed = applied(secrets, changes, origin, context);
  const after = variablesOf(changed, origin, context);
  const expected = new Map<string, string | undefined>([...before].map(([name, { value }]) => [name, value]));
  for (const [name, value] of changes) expected.set(fold(name), value);
  const stray = [...expected.keys(), ...after.keys()].find((name) => after.get(name)?.value !== expected.get(name));
  if (stray === undefined) return changed;
  throw cannotSet(stray, 'the file would not give it back as it should', 'Make the change with: dotsops edit');
}

function applied(secrets: Secrets, changes: Changes, origin: Origin, context: Context): Secrets {
  const { format } = secrets;
  if (secrets.kind === 'documents') {
    // Unlike settle, settleMap always makes a copy, which stays as it is while the documents change.
    const settled = documentsOf(secrets, origin, context).map((document) => settleMap(document, format === 'yaml'));
    changeDocuments(secrets, mergeDocuments(settled), changes, context);
    return secrets;
  }
  const text = savedText(secrets.bytes);
  const { prefix = '', quoting = 'standard' } = context.settings;
  if (format === 'dotenv') {
    return { ...secrets, bytes: fromUtf8(changeDotenvText(text, withoutPrefix(changes, prefix), quoting)) };
  }
  const before = documentsOfText(text, format, origin, context);
  const after = structuredClone(before);
  // The ini package gives a plain nested mapping, with no DEFAULT section.
  const shape = format === 'ini' ? 'json' : format;
  applied({ kind: 'documents', format: shape, documents: after, asTyped: false }, changes, origin, context);
  if (format === 'json') refuseComments(text, changes);
  const patch = format === 'ini' ? patchIni : patchYaml;
  return { ...secrets, bytes: fromUtf8(patch(text, before, after)) };
}

/** JSON is patched as the YAML that it also is, and these comments are not YAML. */
function refuseComments(json: string, changes: Changes): void {
  const stringsAndComments = json.replace(/\\./g, '').match(/"[^"]*"|#.*|\/[/*]/g) ?? [];
  if (!stringsAndComments.some((part) => part.startsWith('/'))) return;
  const [name = ''] = changes.keys();
  throw cannotSet(name, 'the JSON in the file has // or /* comments', 'Make the change with: dotsops edit');
}
