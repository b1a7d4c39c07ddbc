/** Gives each declared file its bytes. Nothing is written until all of them are known. */
import { fromBase64, fromUtf8, toExactUtf8, toUtf8 } from '../bytes';
import { DotsopsError, MAX_FILE_BYTES, shown } from '../errors';
import { ownershipHere } from '../load/again';
import { findSources } from '../load/find';
import { openSources, variablesOf } from '../load/pipeline';
import type { Context } from '../load/settings';
import type { Location } from '../sources/source';
import type { Task } from '../task';
import { type Catalogue, openCatalogue, templateResults, valueAt } from './catalogue';
import { exportVariables, type Pair } from './export';
import type { AllVariables, DeclaredFile } from './manifest/files';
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
    const own = contextFor(location, context);
    // Under `run` a template gives what the program's variable holds. Otherwise it is filled from the files.
    const filling = project ? own : { ...own, settings: { ...own.settings, override: true } };
    if (content === 'whole') {
      filled.push({ ...file, bytes: yield* wholeFile(file, own) });
      continue;
    }
    const catalogue = catalogues.get(location?.label) ?? (yield* openCatalogue(own));
    catalogues.set(location?.label, catalogue);
    if (!location && context.settings.expand) results ??= yield* templateResults(catalogue, filling);
    if ('format' in content) {
      filled.push(...(yield* allVariables(file, content, catalogue, filling)));
      continue;
    }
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
function contextFor(location: Location | undefined, context: Context): Context {
  if (!location) return context;
  const { select: _select, format: _format, expand: _expand, ...rest } = context.settings;
  return {
    ...context,
    settings: { ...rest, locations: [location], pathFrom: 'the option', local: false, optional: false },
  };
}

function labelsOf(catalogue: Catalogue): string {
  return catalogue.map(({ source }) => source.label).join(' or ') || 'any file';
}

function* wholeFile({ declaration }: DeclaredFile, context: Context): Task<Uint8Array> {
  const [{ source, secrets } = {}] = yield* openSources(yield* findSources(context), context);
  if (secrets?.kind === 'whole') return secrets.bytes;
  throw badDeclaration(
    declaration,
    `names ${source?.label}, which holds several values and not one whole-file secret`,
    'Choose one with "from", or write a "template".',
  );
}

/** Each value is decoded by itself, so the files that this gives are not decoded again. */
function* allVariables(
  file: DeclaredFile,
  { format, prefix }: AllVariables,
  catalogue: Catalogue,
  context: Context,
): Task<FilledFile[]> {
  const { settings } = context;
  const inheritance =
    settings.expand &&
    (yield* ownershipHere(
      catalogue.map(({ source }) => source),
      context,
    ));
  const winners = variablesOf(catalogue, context.machine.variables, inheritance, settings);
  const values = [...winners.values()].map(({ name, value }) => ({
    name: prefix === undefined ? name : prefix + name.slice(settings.prefix?.length),
    bytes: file.base64 ? decodeBase64(fromUtf8(value), `${shown(name)}, for ${shown(file.name)},`) : fromUtf8(value),
  }));
  const filled = (name: string, bytes: Uint8Array): FilledFile => ({ ...file, name, bytes, base64: false });
  const refusal = (name: string, problem: string): DotsopsError =>
    new DotsopsError('INVALID_VALUE', {
      problem: `${shown(name)} ${problem}, so ${shown(file.name)} can't hold it`,
      remedy: 'Declare the files one by one, with "from".',
    });
  if (!format) {
    const odd = values.find(({ name }) => /^\.\.?$|[/\\\p{Cc}]/u.test(name));
    if (odd) throw refusal(odd.name, 'is no name for a file');
    return values.map(({ name, bytes }) => filled(`${file.name}/${name}`, bytes));
  }
  const pairs = values.map(({ name, bytes }): Pair => {
    const text = toExactUtf8(bytes);
    if (text === undefined || text.includes('\0')) throw refusal(name, 'is not text once it is decoded');
    return [name, text];
  });
  return [filled(file.name, fromUtf8(exportVariables(pairs, format)))];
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
