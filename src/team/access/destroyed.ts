/** Records in package.json that nobody has a key any more, so that `audit` doesn't count what it could open. */
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { type PackageFile, readPackageFile } from '../../edit/init/settings';
import { DotsopsError } from '../../errors';
import { withItems, withMember } from '../../formats/json-layout';
import { describeKey } from '../../keys/kinds';
import { ancestry } from '../../platform/paths';
import type { Replacement } from '../../platform/replace';
import type { MasterKey } from '../../sops/metadata';
import { fieldOf, isRecord } from '../../tree/data';

const SETTING = ['dotsops', 'audit', 'destroyed'];

/** The nearest `audit` setting is the one that counts. With none, the top package's reaches all the others. */
export async function planDestroyed(key: MasterKey, folder: string, top: string): Promise<Replacement[]> {
  const folders = ancestry(folder).filter((each) => !ancestry(top).slice(1).includes(each));
  const files = (await Promise.all(folders.map(readPackageFile))).filter((file) => file !== undefined);
  const file = files.find(({ data }) => fieldOf(data, 'dotsops', 'audit') !== undefined) ?? files.at(-1);
  const recipient = describeKey(key);
  if (!file) {
    const text = `${JSON.stringify(nested(SETTING, [recipient]), undefined, 2)}\n`;
    return [{ path: path.join(top, 'package.json'), bytes: fromUtf8(text), expected: null }];
  }
  const text = withRecipient(file, recipient);
  return text === file.text ? [] : [{ path: file.origin.path, bytes: fromUtf8(text), expected: file.bytes }];
}

function withRecipient({ text, data, origin }: PackageFile, recipient: string): string {
  let node: unknown = data;
  for (const [depth, name] of SETTING.entries()) {
    if (!isRecord(node)) break;
    node = node[name];
    if (node === undefined)
      return withMember(text, SETTING.slice(0, depth), name, nested(SETTING.slice(depth + 1), [recipient]));
  }
  const listed = fieldOf(data, ...SETTING);
  if (Array.isArray(listed)) return listed.includes(recipient) ? text : withItems(text, SETTING, [recipient]);
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${SETTING.join('.')} in ${origin.label} is not a list, so nothing can be added to it`,
    remedy: 'Correct it, and try again.',
    path: origin.path,
  });
}

function nested(names: string[], value: unknown): unknown {
  return names.reduceRight((inner, name) => ({ [name]: inner }), value);
}
