/** Finds dotenv values whose meaning depends on the quoting rules. */

import { layerOf } from '../../env/layer';
import type { Layer } from '../../env/names';
import { DotsopsError, shown } from '../../errors';
import type { Quoting } from '../../formats/quoting';
import type { Context } from '../../host/host';
import type { Secrets } from '../../sources/source';
import type { Finding } from './finding';
import { linesOfNames } from './lines';
import type { EncryptedFile } from './scan';

const OTHER_READERS: [Quoting, string][] = [
  ['sops', 'sops exec-env'],
  ['dotenv', 'the dotenv package'],
];

/** Values that an app would see differently after a move from sops or dotenv. Setting `quoting` settles them. */
export function quotingFindings(file: EncryptedFile, secrets: Secrets, standard: Layer, context: Context): Finding[] {
  const { quoting, select } = context.settings;
  if (quoting !== undefined || (secrets.format !== 'dotenv' && !select)) return [];
  const others = OTHER_READERS.map(([other, reader]) => ({
    other,
    reader,
    layer: readAs(other, file, secrets, context),
  }));
  const lineOf = linesOfNames(file, context);
  return [...standard.variables].flatMap(([folded, { name, value }]) => {
    const differing = others.filter(({ layer }) => layer?.variables.get(folded)?.value !== value);
    if (differing.length === 0) return [];
    return {
      file: file.label,
      line: lineOf(name),
      severity: 'warning',
      problem: 'quoting',
      message: `the value of ${shown(name)} depends on quoting: it differs under ${differing.map(({ reader }) => reader).join(' and ')}`,
      remedy: `Set "quoting" under "dotsops" in package.json: "standard" keeps the value that dotsops loads or stored. Choose ${differing.map(({ other }) => `"${other}"`).join(' or ')} only if the file was written for that tool.`,
    };
  });
}

function readAs(quoting: Quoting, file: EncryptedFile, secrets: Secrets, context: Context): Layer | undefined {
  try {
    return layerOf(secrets, file, { ...context, settings: { ...context.settings, quoting } });
  } catch (error) {
    if (error instanceof DotsopsError) return undefined;
    throw error;
  }
}
