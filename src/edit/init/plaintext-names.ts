/** What a plaintext dotenv file is for, by the names that Next.js, Vite, NestJS and dotenv-flow give them. */
import { isTemplateName } from '../../project/file-names';

export interface PlaintextName {
  /**
   * `usual` is `.env` or `.env.<env>`, and `local` the same with `.local` after it. `defaults` is dotenv-flow's lowest
   * file. `other` is one that an app loads only by its path, if at all.
   */
  kind: 'usual' | 'local' | 'defaults' | 'template' | 'other';
  environment: string | undefined;
}

/** Copies, other formats and other tools' files. */
const NO_ENVIRONMENT =
  /^(?:ba[ck]k?|backup|old|orig|save|swp|tmp|copy|enc|sops|age|gpg|json|ya?ml|ini|toml|[cm]?[jt]s|sh|md|txt)$/i;

/** Undefined for a name that is no dotenv file's. */
export function parsePlaintextName(name: string): PlaintextName | undefined {
  if (name === '.env.defaults') return { kind: 'defaults', environment: undefined };
  // These hold the keys and state of dotenvx and dotenv-vault, and nothing of the app's.
  if (/^\.env\.(?:keys|vault|me)$/.test(name)) return undefined;
  if (!/^\.env(?:\.|$)|\.env$/.test(name) || name.startsWith('secrets.')) return undefined;
  if (name.split('.').some((word) => isTemplateName(word))) return { kind: 'template', environment: undefined };
  const [usual, environment, local] = /^\.env(?:\.([\w-]+))??(\.local)?$/.exec(name) ?? [];
  if (usual && !NO_ENVIRONMENT.test(environment ?? '')) return { kind: local ? 'local' : 'usual', environment };
  // NestJS documents .development.env.
  return { kind: 'other', environment: /^\.?(development|test|staging|production)\.env$/.exec(name)?.[1] };
}
