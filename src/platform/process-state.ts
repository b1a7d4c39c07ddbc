/** What all copies of dotsops in one process share, since an app may hold a bundled one beside the preloaded one. */

/** It is kept in a function, so that no log of the global object shows it. */
export function remember(name: string, value: unknown): void {
  Object.defineProperty(globalThis, Symbol.for(`dotsops.${name}`), { value: () => value, configurable: true });
}

/** Each name has one type, which its one owner knows. */
export function recall<Value>(name: string): Value | undefined {
  return Reflect.get(globalThis, Symbol.for(`dotsops.${name}`))?.();
}
