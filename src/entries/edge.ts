/** What `register` is to a built server that has none of Node's modules. It is no public entry. */

import { wasLoadedBefore } from '../load/record';
import { config } from '../load/start';
import { webMachine } from '../platform/web-machine';
import { runSync } from '../task';

const variables = globalThis.process?.env ?? {};
const { SOPS_AGE_KEY: identity = '' } = variables;

// A sandbox inside a Node server gets a copy of the variables which that has loaded, and no key.
if (identity || !wasLoadedBefore(variables))
  runSync(config({ identity, processEnv: variables }, webMachine(variables)));
