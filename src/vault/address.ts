/** Which server is asked, which variables are meant for it, and where its token may go. */
import type { Variables } from '../platform/machine';

type Prefix = 'VAULT' | 'BAO';

/** The variables of Vault's client, of OpenBao's, or of both. The first prefix that is set counts. */
export interface Settings {
  prefixes: Prefix[];
  variables: Variables;
}

export interface Server extends Settings {
  /** Where requests go. The token may go there. */
  address: string;
}

/** The variable that gives a setting such as `TOKEN`, or that would give it. */
export function variableOf(name: string, { prefixes, variables }: Settings): string {
  return `${prefixes.find((prefix) => variables[`${prefix}_${name}`]?.trim()) ?? prefixes[0]}_${name}`;
}

export function setting(name: string, settings: Settings): string | undefined {
  return settings.variables[variableOf(name, settings)]?.trim() || undefined;
}

/**
 * One server takes both spellings of each variable, as OpenBao's client does. Where the two address variables name
 * two servers, each has only its own. The first is the one for requests that name no server.
 */
function configured(variables: Variables): [Settings, ...Settings[]] {
  const vault: Settings = { prefixes: ['VAULT'], variables };
  const bao: Settings = { prefixes: ['BAO'], variables };
  const [vaultAddress, baoAddress] = [vault, bao].map((settings) => {
    const address = setting('ADDR', settings) ?? setting('AGENT_ADDR', settings);
    return address && (plainAddress(address) ?? address);
  });
  if (!baoAddress || baoAddress === vaultAddress) return [{ prefixes: ['VAULT', 'BAO'], variables }];
  if (!vaultAddress) return [{ prefixes: ['BAO', 'VAULT'], variables }];
  const hasLogin = (settings: Settings): boolean => Boolean(setting('TOKEN', settings) ?? setting('ROLE_ID', settings));
  return hasLogin(bao) && !hasLogin(vault) ? [bao, vault] : [vault, bao];
}

/** The server that the variables name, if they name one. */
export function usualServer(variables: Variables): Server | undefined {
  const [settings] = configured(variables);
  const address = setting('AGENT_ADDR', settings) ?? setting('ADDR', settings);
  return address === undefined ? undefined : { ...settings, address };
}

/** The server to ask for an address from a file, which nothing vouches for. Undefined if it may not have the token. */
export function serverNamed(address: string, variables: Variables): Server | undefined {
  const all = configured(variables);
  const own = all.find((each) => isOwnAddress(address, each));
  const settings = own ?? all[0];
  // As in sops, an agent gets every request, so the file has no say in where the token goes.
  const agent = setting('AGENT_ADDR', settings);
  if (agent) return allowlist(variables) === 'none' ? undefined : { ...settings, address: agent };
  // sops sends VAULT_TOKEN to such an address. Beside it, BAO_TOKEN is for BAO_ADDR alone.
  const prefixes: Prefix[] = own || all.length > 1 ? settings.prefixes : ['VAULT', 'BAO'];
  return isTrustedAddress(address, settings) ? { prefixes, variables, address } : undefined;
}

/** `all` and `none` are as in sops. */
export function isTrustedAddress(address: string, settings: Settings): boolean {
  const list = allowlist(settings.variables);
  const plain = plainAddress(address);
  if (list === 'none') return false;
  if (isOwnAddress(address, settings)) return true;
  if (plain === undefined) return false;
  if (list === 'all') return true;
  return list.split(',').some((entry) => {
    const allowed = plainAddress(entry.trim());
    return allowed !== undefined && `${plain}/`.startsWith(`${allowed}/`);
  });
}

function allowlist(variables: Variables): string {
  return variables.SOPS_HC_VAULT_ALLOWLIST?.trim() ?? '';
}

function isOwnAddress(address: string, settings: Settings): boolean {
  const own = setting('ADDR', settings) ?? '';
  if (socketOf(own)) return address === own;
  return plainAddress(own) !== undefined && plainAddress(own) === plainAddress(address);
}

/** The path in a `unix://` address. */
export function socketOf(address: string): string | undefined {
  return /^unix:\/\/(.+)$/.exec(address)?.[1];
}

/** The address without a final slash, or undefined unless it is a plain HTTP or HTTPS one. */
export function plainAddress(text: string): string | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || /[?#%\\]|\/\.\.?(?:\/|$)/.test(text))
    return undefined;
  return [url.origin, ...url.pathname.split('/').filter(Boolean)].join('/');
}

export function isPlainPath(path: string): boolean {
  return path.split('/').every((segment) => /^[^?#%\\\p{Cc}\p{Cs}]+$/u.test(segment) && !/^\.\.?$/.test(segment));
}
