/** Which values anyone may see. */

import { sopsStore } from '../sources/stores/sops-and-age';
import type { Variable } from './names';

/** Frameworks write such variables into the code that browsers and phones get. `PUBLIC_` is SvelteKit's and Astro's. */
const FRAMEWORKS = /^(?:VITE|NEXT_PUBLIC|PUBLIC|EXPO_PUBLIC|NUXT_PUBLIC|REACT_APP|GATSBY|VUE_APP)_/;

/** `listed` is the setting `public`, in which a final `*` matches any rest. */
export function isPublic(name: string, listed?: readonly string[]): boolean {
  if (FRAMEWORKS.test(name)) return true;
  return listed?.some((one) => (one.endsWith('*') ? name.startsWith(one.slice(0, -1)) : name === one)) ?? false;
}

/** Whether a loaded value is no secret, however it looks. */
export function isOpenToAll(variable: Variable, listed: readonly string[] | undefined): boolean {
  return isStoredInClear(variable) || isPublic(variable.name, listed);
}

/** A plaintext store or a local file doesn't count: nobody chose to commit its values. */
export function isStoredInClear({ isEncrypted, source }: Variable): boolean {
  return !isEncrypted && source.store === sopsStore;
}
