/** Which proxy a request goes through. The rules are Go's, since sops and Vault's own client follow those. */
import net from 'node:net';
import type { JobError } from '../platform/job-side';
import type { Variables } from '../platform/machine';

export interface ProxySetting {
  /** The variable that names the proxy. Messages show this, since the address may hold a password. */
  variable: string;
  address: string;
}

const NEVER_PROXIED = ['127.0.0.0/8', '::1'];

export function proxyFor(url: URL, variables: Variables): ProxySetting | undefined {
  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const variable = variables[name] ? name : name.toLowerCase();
  const address = variables[variable]?.trim();
  if (!address || url.hostname === 'localhost') return undefined;
  const exceptions = (variables.NO_PROXY || variables.no_proxy || '').toLowerCase().split(',');
  return [...NEVER_PROXIED, ...exceptions].some((entry) => covers(entry.trim(), url))
    ? undefined
    : { variable, address };
}

/** Whether one entry of NO_PROXY stands for the URL's host. */
function covers(entry: string, url: URL): boolean {
  if (entry === '*') return true;
  const [, given = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (given === '' || (port && port !== (url.port || (url.protocol === 'https:' ? '443' : '80')))) return false;
  const [name, host] = [withoutBrackets(given), withoutBrackets(url.hostname)];
  if (net.isIP(host)) return isInRange(host, name);
  // "example.com" stands for that host and those below it, ".example.com" only for those below.
  const suffix = name.replace(/^\*(?=\.)/, '');
  return suffix.startsWith('.') ? host.endsWith(suffix) : `.${host}`.endsWith(`.${suffix}`);
}

/** `range` is an IP address, or a range such as 10.0.0.0/8. Anything else holds no address. */
function isInRange(address: string, range: string): boolean {
  const [family, longest] = net.isIPv6(address) ? (['ipv6', 128] as const) : (['ipv4', 32] as const);
  const [, start = '', bits = longest] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  if (net.isIP(start) !== net.isIP(address) || Number(bits) > longest) return false;
  const list = new net.BlockList();
  list.addSubnet(start, Number(bits), family);
  return list.check(address, family);
}

export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

export function proxyUrl({ variable, address }: ProxySetting): URL {
  const text = address.includes('://') ? address : `http://${address}`;
  if (/^https?:/i.test(text) && URL.canParse(text)) return new URL(text);
  const error: JobError = new Error(`${variable} is not the address of an HTTP or HTTPS proxy`);
  error.remedy = 'One looks like http://proxy.example.com:3128. SOCKS is not supported; NO_PROXY can exempt the host.';
  throw error;
}
