/** Changes variables in a file's decrypted content, and checks that the loader will see just that change. */
import { fromUtf8, savedText } from '../../bytes';
import { shown } from '../../errors';
import { patchIni } from '../../formats/ini/package';
import { patchYaml } from '../../formats/yaml/patch';
import { documentsOf, documentsOfText, mergeDocuments, type Naming, selectDocument } from '../../load/documents';
import { resolveMap } from '../../load/duplicates';
import { foldName, type NamedValue, namesOf } from '../../load/names';
import type { Secrets } from '../../sources/source';
import { changeDotenvText } from './dotenv-lines';
import { cannotSet, checkVariable } from './names';
import { type Changes, changeDocuments, withoutPrefix } from './tree';

/** One file's variables, by folded name. */
export function variablesOf(secrets: Secrets, naming: Naming): Map<string, NamedValue> {
  return namesOf(secrets, naming)?.variables ?? new Map();
}

/** Undefined if the content is already as wanted. `secrets` is used up. */
export function withVariables(secrets: Secrets, wanted: Changes, naming: Naming): Secrets | undefined {
  const fold = (name: string): string => foldName(name, naming.platform);
  for (const [name, value] of wanted) checkVariable(name, value ?? '');
  const before = variablesOf(secrets, naming);
  // A line that a start refuses is written again, even with the same value.
  const ambiguous = new Set<string>();
  selectDocument(secrets, naming, (keys) => {
    for (const key of keys) ambiguous.add(fold((naming.prefix ?? '') + key));
  });
  const changes = new Map(
    [...wanted].filter(([name, value]) => before.get(fold(name))?.value !== value || ambiguous.has(fold(name))),
  );
  if (changes.size === 0) return undefined;
  const changed = applied(secrets, changes, naming);
  const after = variablesOf(changed, naming);
  const expected = new Map<string, string | undefined>([...before].map(([name, { value }]) => [name, value]));
  for (const [name, value] of changes) expected.set(fold(name), value);
  const stray = [...expected.keys(), ...after.keys()].find((name) => after.get(name)?.value !== expected.get(name));
  if (stray === undefined) return changed;
  const asked = [...changes.keys()];
  const isAsked = asked.some((name) => fold(name) === stray);
  const reason = isAsked ? 'the file would give back another value' : `that would also change ${shown(stray)}`;
  throw cannotSet(isAsked ? stray : (asked[0] ?? stray), reason, 'Make the change with: dotsops edit');
}

function applied(secrets: Secrets, changes: Changes, naming: Naming): Secrets {
  const { format } = secrets;
  if (secrets.kind === 'documents') {
    // Unlike resolveDuplicates, resolveMap always makes a copy, which stays as it is while the documents change.
    const resolved = documentsOf(secrets, naming).map((document) => resolveMap(document, format === 'yaml'));
    changeDocuments(secrets, mergeDocuments(resolved), changes, naming);
    return secrets;
  }
  const text = savedText(secrets.bytes);
  const { prefix = '', quoting = 'standard' } = naming;
  if (format === 'dotenv') {
    return { ...secrets, bytes: fromUtf8(changeDotenvText(text, withoutPrefix(changes, prefix), quoting)) };
  }
  const before = documentsOfText(text, format, naming);
  const after = structuredClone(before);
  // The ini package gives a plain nested mapping, with no DEFAULT section.
  const shape = format === 'ini' ? 'json' : format;
  applied(
    { kind: 'documents', format: shape, documents: after, asTyped: false, isAllEncrypted: true },
    changes,
    naming,
  );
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
