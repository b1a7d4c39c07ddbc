import { expect, test } from 'vitest';
import { proxyFor, proxyUrl } from '../../src/http/proxy';

test.each([
  ['https://vault.example.com', '', true],
  ['https://vault.example.com', '*', false],
  ['https://vault.example.com', 'other.test, Example.com', false],
  ['https://example.com', 'example.com', false],
  ['https://example.com', '.example.com', true],
  ['https://vault.example.com', '.example.com', false],
  ['https://vault.example.com', '*.example.com', false],
  ['https://notexample.com', 'example.com', true],
  ['https://vault.example.com', 'example.com:443', false],
  ['https://vault.example.com:8200', 'example.com:443', true],
  ['https://192.0.2.7:8200', '192.0.2.0/24', false],
  ['https://192.0.2.7:8200', '192.0.2.7:8200', false],
  ['https://192.0.2.7', '198.51.100.0/24,2.7,192.0.2.0/99,::/0', true],
  ['https://[2001:db8::1]', '2001:db8::/32', false],
  ['https://[2001:db8::1]:8200', '[2001:db8::1]:8200', false],
  ['https://localhost:8200', '', false],
  ['https://127.0.0.2', '', false],
  ['https://[::1]', '', false],
])('%s with NO_PROXY=%s goes through the proxy: %s', (url, NO_PROXY, expected) => {
  expect(proxyFor(new URL(url), { HTTPS_PROXY: 'proxy.test:3128', NO_PROXY }) !== undefined).toBe(expected);
});

test('each scheme has its own variable, in either case', () => {
  const variables = { https_proxy: 'a.test', HTTP_PROXY: 'b.test', http_proxy: 'c.test', ALL_PROXY: 'd.test' };
  expect(proxyFor(new URL('https://vault.test'), variables)).toEqual({ variable: 'https_proxy', address: 'a.test' });
  expect(proxyFor(new URL('http://vault.test'), variables)).toEqual({ variable: 'HTTP_PROXY', address: 'b.test' });
  expect(proxyFor(new URL('https://vault.test'), { ...variables, https_proxy: '' })).toBeUndefined();
});

test('a proxy with no scheme speaks HTTP, and a SOCKS one is refused without its password', () => {
  expect(proxyUrl({ variable: 'HTTPS_PROXY', address: 'proxy.test:3128' }).href).toBe('http://proxy.test:3128/');
  expect(() => proxyUrl({ variable: 'HTTPS_PROXY', address: 'socks5://me:tulip@proxy.test' })).toThrow(
    /^HTTPS_PROXY is not the address of an HTTP or HTTPS proxy$/,
  );
});
