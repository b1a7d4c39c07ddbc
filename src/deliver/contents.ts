/** Gives each declared file its bytes. Nothing is written until all of them are known. */
import { fromBase64, fromUtf8, toUtf8 } from '../bytes';
import { DotsopsError, MAX_FILE_BYTES, shown } from '../errors';
import type { Naming } from '../load/documents';
import { openSources } from '../load/pipeline';
import type { Context, Settings } from '../load/settings';
import { findSources, type Query } from '../sources/find';
import type { Location } from '../sources/source';
import type { Task } from '../task';
import { type Catalogue, openCatalogue, templateResults, valueAt } from './catalogue';
import type { DeclaredFile } from './manifest/files';
import { badDeclaration } from './manifest/manifest';

export interface FilledFile extends DeclaredFile {
  bytes: Uint8Array;
}

/** `{{{{` stands for two braces, and `{{db/password}}` for a value. Splitting by it puts these at the odd indexes. */
const PLACEHOLDER = /(\{\{\{\{|\{\{[^{}]*\}\})/;

/** `project` is the project's own files, if they are open already. Each store is opened once, and only if needed. */
export function* fillFiles(files: DeclaredFile[], context: Context, project?: Catalogue): Task<FilledFile[]> {
  const catalogues = new Map<string | undefined, Catalogue | undefined>([[undefined, project]]);
  const missing: string[] = [];
  const filled: FilledFile[] = [];
  let results: ((path: string) => Uint8Array | undefined) | undefined;
  for (const file of files) {
    const { content, location } = file;
    const query = queryFor(location, context.settings);
    if (content === 'whole') {
      filled.push({ ...file, bytes: yield* wholeFile(file, query, context) });
      continue;
    }
    const catalogue = catalogues.get(location?.label) ?? (yield* openCatalogue(query, query, context));
    catalogues.set(location?.label, catalogue);
    if (!location && context.settings.expand) results ??= yield* templateResults(catalogue, context);
    const value = (wanted: string): Uint8Array => {
      const bytes = (location ? undefined : results?.(wanted)) ?? valueAt(catalogue, wanted);
      if (!bytes) missing.push(`${shown(file.name)} needs ${shown(wanted)}, which is not in ${labelsOf(catalogue)}`);
      return bytes ?? new Uint8Array();
    };
    filled.push({ ...file, bytes: 'from' in content ? value(content.from) : render(content.template, value, file) });
  }
  if (missing.length === 0) return filled.map(decoded);
  throw new DotsopsError('MISSING_VARIABLE', {
    problem: 'declared files lack their secrets',
    details: missing,
    remedy: 'Correct each path, or add the value with: dotsops edit FILE',
  });
}

/** A file's own store is read whole, and must be there. */
function queryFor(location: Location | undefined, settings: Settings): Query & Naming {
  return location
    ? {
        ...settings,
        locations: [location],
        pathFrom: undefined,
        local: false,
        optional: false,
        select: undefined,
        format: undefined,
      }
    : settings;
}

function labelsOf(catalogue: Catalogue): string {
  return catalogue.map(({ source }) => source.label).join(' or ') || 'any file';
}

function* wholeFile({ declaration }: DeclaredFile, query: Query, context: Context): Task<Uint8Array> {
  const [{ source, secrets } = {}] = yield* openSources(yield* findSources(query, context), context);
  if (secrets?.kind === 'whole') return secrets.bytes;
  throw badDeclaration(
    declaration,
    `names ${source?.label}, which holds several values and not one whole-file secret`,
    'Choose one with "from", or write a "template".',
  );
}

/** In one pass, so that braces in a value stay as they are. */
function render(template: string, value: (path: string) => Uint8Array, { name }: DeclaredFile): Uint8Array {
  let size = 0;
  const parts = template.split(PLACEHOLDER).map((part, index) => {
    const isText = index % 2 === 0;
    const bytes = isText ? fromUtf8(part) : part === '{{{{' ? fromUtf8('{{') : value(part.slice(2, -2).trim());
    size += bytes.length;
    if (size <= MAX_FILE_BYTES) return bytes;
    throw new DotsopsError('LIMIT_EXCEEDED', {
      problem: `${shown(name)} would be larger than 64 MiB`,
      remedy: 'Check its template.',
    });
  });
  return Buffer.concat(parts);
}

function decoded(file: FilledFile): FilledFile {
  return file.base64 ? { ...file, bytes: decodeBase64(file.bytes, `the secret for ${shown(file.name)}`) } : file;
}

/** Either alphabet, with or without padding and line breaks. Node's own decoder would pass over anything else. */
export function decodeBase64(encoded: Uint8Array, what: string): Uint8Array {
  const digits = toUtf8(encoded).replace(/\s/g, '').replace(/==?$/, '');
  if (!/[^\w+/-]/.test(digits) && digits.length % 4 !== 1) return fromBase64(digits);
  throw new DotsopsError('INVALID_VALUE', {
    problem: `${what} is not base64`,
    remedy: 'Store it encoded, or remove "base64".',
  });
}
