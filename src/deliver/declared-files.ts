/** The `files` of a manifest, checked. */
import { shown } from '../errors';
import type { Project } from '../host/host';
import { type Kind, SWITCH } from '../option-table';
import { anchoredPath } from '../sources/project';
import {
  badDeclaration,
  checkStaysInside,
  findOverlap,
  listOf,
  type Place,
  readEach,
  readFields,
  SECRET_PATH,
  TEXT,
  textLike,
  VARIABLE_NAME,
} from './declaration';

export interface DeclaredFile {
  name: string;
  place: Place;
  /** A store of its own, in place of the project's files. */
  path: string | undefined;
  content: { from: string } | { template: string } | 'whole';
  base64: boolean;
  mode: number;
  owner: string | undefined;
  group: string | undefined;
  env: string | undefined;
  restartUnits: string[];
  reloadUnits: string[];
}

const ACCOUNT_NAME = textLike(/^[^-\s:\0][^:\n\0]*$/, 'a name or a number');
const ACCOUNT: Kind<string> = {
  expects: ACCOUNT_NAME.expects,
  read: (value) => ACCOUNT_NAME.read(Number.isInteger(value) ? String(value) : value),
};

const UNITS = listOf(textLike(/^[\w:.@\\][\w:.@\\-]*$/, 'a unit'), 'a list of units, such as ["app.service"]');

const FIELDS = {
  from: SECRET_PATH,
  template: TEXT,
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

export function declaredFiles(manifest: Project | undefined): DeclaredFile[] {
  if (!manifest) return [];
  const place = { file: manifest.path, trail: 'files' };
  const files = readEach(manifest.settings.files, place, (...member) => declaredFile(manifest.folder, ...member));
  const [folder, inner] = findOverlap(files.map((file) => file.name)) ?? [];
  if (folder && inner) {
    throw badDeclaration(place, `has "${shown(folder)}" as a file, and as the folder of "${shown(inner)}"`);
  }
  const [variable, again] = findOverlap(files.flatMap((file) => file.env ?? [])) ?? [];
  if (variable && variable === again) throw badDeclaration(place, `gives two files the env ${shown(variable)}`);
  return files;
}

function declaredFile(folder: string, name: string, declared: unknown, place: Place): DeclaredFile {
  checkStaysInside(name, place);
  const { from, template, path, ...fields } = readFields(declared, FIELDS, place);
  if (from !== undefined && template !== undefined) {
    throw badDeclaration(place, 'has both "from" and "template"', 'Keep one of them.');
  }
  const isWhole = path !== undefined && from === undefined;
  return {
    name,
    place,
    path: path && anchoredPath(path, folder),
    content: template !== undefined ? { template } : isWhole ? 'whole' : { from: from ?? name },
    base64: fields.base64 ?? false,
    mode: Number.parseInt(fields.mode ?? '0400', 8),
    owner: fields.owner,
    group: fields.group,
    env: fields.env,
    restartUnits: fields.restartUnits ?? [],
    reloadUnits: fields.reloadUnits ?? [],
  };
}
