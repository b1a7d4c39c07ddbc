/** The `files` of a manifest, checked. */
import { shown } from '../../errors';
import type { Machine } from '../../platform/machine';
import type { Project } from '../../project/manifest';
import { SWITCH, type ValueType } from '../../project/options';
import type { Location } from '../../sources/source';
import { parseLocation } from '../../sources/stores';
import { EXPORT_FORMATS, type ExportFormat } from '../export';
import {
  badDeclaration,
  checkStaysInside,
  type Declaration,
  findOverlap,
  listOf,
  readEach,
  readFields,
  SECRET_PATH,
  TEXT,
  textLike,
  VARIABLE_NAME,
} from './manifest';

/** Every variable: in one file of a format, or with none, in a folder with a file for each. */
export interface AllVariables {
  format: ExportFormat | undefined;
  prefix: string | undefined;
}

export interface DeclaredFile {
  name: string;
  declaration: Declaration;
  /** A store of its own, in place of the project's files. */
  location: Location | undefined;
  content: { from: string } | { template: string } | AllVariables | 'whole';
  base64: boolean;
  mode: number;
  owner: string | undefined;
  group: string | undefined;
  env: string | undefined;
  restartUnits: string[];
  reloadUnits: string[];
}

const ACCOUNT_NAME = textLike(/^[^-\s:\0][^:\n\0]*$/, 'a name or a number');
const ACCOUNT: ValueType<string> = {
  expects: ACCOUNT_NAME.expects,
  read: (value) => ACCOUNT_NAME.read(Number.isInteger(value) ? String(value) : value),
};

const UNITS = listOf(textLike(/^[\w:.@\\][\w:.@\\-]*$/, 'a unit'), 'a list of units, such as ["app.service"]');

const FORMAT: ValueType<ExportFormat> = {
  expects: `one of ${EXPORT_FORMATS.join(', ')}`,
  read: (value) => EXPORT_FORMATS.find((known) => known === value),
};

const FIELDS = {
  from: SECRET_PATH,
  template: TEXT,
  format: FORMAT,
  each: SWITCH,
  prefix: textLike(/^[\w.-]*$/, 'the start of a name, such as "APP_"'),
  path: textLike(/^[^\0]+$/, 'the path of a file or another store'),
  base64: SWITCH,
  // Not a number: JSON has no octal, so 440 would mean 0670.
  mode: textLike(/^0?[0-7]{3}$/, 'three octal digits in quotes, such as "0440"'),
  owner: ACCOUNT,
  group: ACCOUNT,
  env: VARIABLE_NAME,
  restartUnits: UNITS,
  reloadUnits: UNITS,
};

export function isFolder({ content }: DeclaredFile): boolean {
  return content !== 'whole' && 'format' in content && content.format === undefined;
}

export function declaredFiles(manifest: Project | undefined, machine: Machine): DeclaredFile[] {
  if (!manifest) return [];
  const declaration = { file: manifest.path, trail: 'files' };
  const locate = (given: string): Location => parseLocation(given, machine, manifest.folder);
  const files = readEach(manifest.settings.files, declaration, (...member) => declaredFile(locate, ...member));
  const [folder, inner] = findOverlap(files.map((file) => file.name)) ?? [];
  if (folder && inner) {
    throw badDeclaration(declaration, `has "${shown(folder)}" as a file, and as the folder of "${shown(inner)}"`);
  }
  const [variable, again] = findOverlap(files.flatMap((file) => file.env ?? [])) ?? [];
  if (variable && variable === again) throw badDeclaration(declaration, `gives two files the env ${shown(variable)}`);
  return files;
}

function declaredFile(
  locate: (given: string) => Location,
  name: string,
  declared: unknown,
  declaration: Declaration,
): DeclaredFile {
  checkStaysInside(name, declaration);
  const { from, template, format, each, prefix, path, ...fields } = readFields(declared, FIELDS, declaration);
  const [one, other] = Object.entries({ from, template, format, each: each || undefined }).flatMap(([field, value]) =>
    value === undefined ? [] : field,
  );
  if (other) throw badDeclaration(declaration, `has both "${one}" and "${other}"`, 'Keep one of them.');
  const all = format || each ? { format, prefix } : undefined;
  if (prefix !== undefined && !all)
    throw badDeclaration(declaration, 'has "prefix" with neither "format" nor "each"', 'Remove it.');
  const isWhole = path !== undefined && from === undefined;
  return {
    name,
    declaration,
    location: path === undefined ? undefined : locate(path),
    content: all ?? (template !== undefined ? { template } : isWhole ? 'whole' : { from: from ?? name }),
    base64: fields.base64 ?? false,
    mode: Number.parseInt(fields.mode ?? '0400', 8),
    owner: fields.owner,
    group: fields.group,
    env: fields.env,
    restartUnits: fields.restartUnits ?? [],
    reloadUnits: fields.reloadUnits ?? [],
  };
}
