/** What `check` says about git's drivers. */
import path from 'node:path';
import { git } from '../platform/git';
import type { Machine } from '../platform/machine';
import { relativeLabel } from '../platform/paths';
import type { Repository } from '../repository/files';
import type { Finding } from '../repository/finding';
import type { Scope } from '../repository/survey';
import { deadDrivers } from '../team/driver-commands';

/** A clone that has recorded no drivers, as in CI, is not warned. Nor is a check of only some files, as in a hook. */
export function driverWarnings(
  { files, staged }: Scope,
  { root, isCheckout }: Repository,
  machine: Machine,
): Finding[] {
  const dead = isCheckout && files.length === 0 && !staged ? deadDrivers(root) : [];
  if (dead.length === 0) return [];
  const config = git(root, ['rev-parse', '--git-path', 'config']).toString().trimEnd();
  const drivers = `${dead.join(' and ')} ${dead.length > 1 ? 'drivers are' : 'driver is'}`;
  return [
    {
      file: relativeLabel(path.resolve(root, config), machine),
      line: 1,
      severity: 'warning',
      problem: 'git-drivers',
      message: `git's ${drivers} set up in this clone, but can't start dotsops`,
      remedy: "Install the project's packages, with dotsops among them, then run: dotsops init",
    },
  ];
}
