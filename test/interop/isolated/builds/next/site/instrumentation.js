import { seen } from './seen';

export function register() {
  globalThis.seenByInstrumentation = seen;
}
