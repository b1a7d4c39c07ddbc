import path from 'node:path';
import { checkoutRoot } from '../../platform/git';
import { ancestry } from '../../platform/paths';

/** A `.sops.yaml` there, as in a home folder, serves other projects too and is in nobody else's clone. */
export function isAboveCheckout(config: string, folder: string): boolean {
  const root = checkoutRoot(folder);
  return root !== undefined && ancestry(root).slice(1).includes(path.dirname(config));
}
