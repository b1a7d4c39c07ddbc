/** Records in package.json that nobody has a key any more, so that `audit` doesn't count what it could open. */
import fs from 'node:fs';
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { type OpenPackageFile, openPackageFile } from '../../edit/init/settings';
import { DotsopsError } from '../../errors';
import { withItems, withMember } from '../../formats/json-layout';
import { describeKey } from '../../keys/kinds';
import type { Context } from '../../load/settings';
import { ancestry } from '../../platform/paths';
import type { Replacement } from '../../platform/replace';
import { readCheckout } from '../../repository/checkout';
import type { MasterKey } from '../../sops/metadata';
import { runAsync } from '../../task';
import { fieldOf, isRecord } from '../../tree/data';

const SETTING = ['dotsops', 'audit', 'destroyed'];

/** A nearer `audit` setting replaces one from above, so each gets the key. Packages with none get it from their top. */
export async function planDestroyed(key: MasterKey, root: string, context: Context): Promise<Replacement[]> {
  const folders = new Set<string>();
  for (const { folder, context: own } of (await runAsync(readCheckout(context))).members) {
    const { audit, project } = own.settings;
    if (audit === undefined) folders.add(topPackage(folder, root));
    else if (project?.settings.audit !== undefined) folders.add(project.folder);
  }
  return (await Promise.all([...folders].map((folder) => listedIn(folder, describeKey(key))))).flat();
}

function topPackage(folder: string, root: string): string {
  const inside = ancestry(folder).filter((each) => ancestry(each).includes(root));
  return inside.findLast((each) => fs.existsSync(path.join(each, 'package.json'))) ?? root;
}

async function listedIn(folder: string, recipient: string): Promise<Replacement[]> {
  const file = await openPackageFile(folder);
  if (!file) {
    const text = `${JSON.stringify(nested(SETTING, [recipient]), undefined, 2)}\n`;
    return [{ path: path.join(folder, 'package.json'), bytes: fromUtf8(text), expected: null }];
  }
  const text = withRecipient(file, recipient);
  return text === file.text ? [] : [{ path: file.origin.path, bytes: fromUtf8(text), expected: file.bytes }];
}

function withRecipient({ text, data, origin }: OpenPackageFile, recipient: string): string {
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
