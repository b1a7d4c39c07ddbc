/** The settings and the state of one call. */

import type { Keyring } from '../keys/keyring';
import type { Machine, Runtime } from '../platform/machine';
import type { Choice } from '../project/environment';
import type { Launch } from '../project/guesses';
import type { PackageSettings } from '../project/settings';

export interface Settings extends PackageSettings, Choice {
  launch?: Launch | undefined;
  /** A build carries the files. */
  isBuild?: boolean;
}

/** The machine as one call sees it: in another folder, or with files in memory. */
export type View = (machine: Machine) => Machine;

export interface Context extends Runtime {
  settings: Settings;
  keyring: Keyring;
  /** What made `machine` from the real one. A reload applies it again. */
  view: View;
}
