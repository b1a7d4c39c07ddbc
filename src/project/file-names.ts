/** The names of secrets files, and what each name says of its file. */

import type { Role } from '../sources/source';

/** A file name that discovery knows, taken apart. */
export interface DiscoveryName {
  name: string;
  /** Undefined for a file that serves every environment. */
  environment: string | undefined;
  /** `.env` and `.env.<env>`, which are so often plaintext that it is no error. */
  isBareDotenv: boolean;
  isMarkedEncrypted: boolean;
}

const DOTENV_NAME = /^\.env(?:\.([\w-]+))??(\.enc|\.sops)?$/;
const SECRETS_NAME = /^secrets(?:\.([\w-]+))??(\.enc|\.sops)?\.(?:env|ya?ml|json|ini)$/;

/** Undefined for any other name, and for a local file, which is one person's. */
export function parseDiscoveryName(name: string): DiscoveryName | undefined {
  const isDotenv = name.startsWith('.env');
  const match = isDotenv ? DOTENV_NAME.exec(name) : name.startsWith('secrets') && SECRETS_NAME.exec(name);
  if (!match || name === '.env.local') return undefined;
  return { name, environment: match[1], isBareDotenv: isDotenv && !match[2], isMarkedEncrypted: !!match[2] };
}

/** Whether a name that discovery doesn't know has only the words of one that it does, as `secrets.production.env.enc`. */
export function isNearlyNamedFor(environment: string, name: string): boolean {
  if (!name.includes(environment)) return false;
  const words = name.replace(environment, '').split('.');
  return (
    words.some((word) => /^(?:secrets?|env)$/.test(word)) &&
    words.every((word) => /^(?:|secrets?|env|enc|encrypted|sops|ya?ml|json|ini)$/.test(word))
  );
}

/** The names that a plaintext file's encrypted twin would have. */
export function twinsOf(name: string): string[] {
  const found = parseDiscoveryName(name);
  if (!found || found.isMarkedEncrypted) return [];
  const at = found.isBareDotenv ? name.length : name.lastIndexOf('.');
  return ['.enc', '.sops'].map((mark) => name.slice(0, at) + mark + name.slice(at));
}

/** For telling an environment's name from any other word, where there is no project to ask. */
export const COMMON_ENVIRONMENTS: readonly string[] = ['development', 'test', 'staging', 'production'];

/** Generated secrets that no app gets are kept in a folder of this name, in files named like the app's. */
export const UNDEPLOYED = 'undeployed';

export function isUndeployed(file: string): boolean {
  return file.split(/[\\/]/).at(-2) === UNDEPLOYED;
}

/** Such a file lists names for people to fill in. */
const TEMPLATE = /^(?:example|sample|template|tpl|dist|defaults|schema)$/i;

/** Whether discovery would take a file of this name for secrets. */
export function isNamedAsSecrets(file: string): boolean {
  const found = discoveryNameOf(file);
  return found !== undefined && !isTemplateName(found.environment);
}

/** A file such as secrets.dist.env is a template, unless `dist` is known to be an environment. */
export function isTemplateName(environment: string | undefined, known: readonly string[] = []): boolean {
  return environment !== undefined && TEMPLATE.test(environment) && !known.includes(environment);
}

/** Undefined for a file that serves every environment. */
export function environmentOf(file: string): string | undefined {
  return discoveryNameOf(file)?.environment;
}

export function roleOf(file: string): Role {
  return environmentOf(file) === undefined ? 'general' : 'environment';
}

export function isGeneralName(file: string): boolean {
  const found = discoveryNameOf(file);
  return found !== undefined && found.environment === undefined;
}

export function isLocalName(file: string): boolean {
  return /^\.env(?:\.[\w-]+)?\.local$/.test(nameOf(file));
}

/** The winner first. Tests leave out `.env.local`, so that they give everyone the same result. */
export function localNames(environment: string): string[] {
  if (environment === 'development') return ['.env.development.local', '.env.local'];
  return environment === 'test' ? ['.env.test.local'] : [];
}

export function discoveryNameOf(file: string): DiscoveryName | undefined {
  return parseDiscoveryName(nameOf(file));
}

function nameOf(file: string): string {
  return file.slice(Math.max(file.lastIndexOf('/'), file.lastIndexOf('\\')) + 1);
}
