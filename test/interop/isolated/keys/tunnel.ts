import http from 'node:http';
import net from 'node:net';
import { onTestFinished } from 'vitest';
import { loopback } from '../../../support/keyring';
import type { Sandbox } from '../../../support/sandbox';
import { succeed } from '../../keys/both-ways';

/**
 * A stand-in that answers under a cloud's host names. The sandbox's programs reach it through HTTPS_PROXY:
 * a proxy on loopback that leads every tunnel to the stand-in, and nowhere else.
 */
export async function behindProxy(box: Sandbox, hosts: string[], answer: Parameters<typeof loopback>[0]) {
  const names = `subjectAltName=IP:127.0.0.1,${hosts.map((host) => `DNS:${host}`).join(',')}`;
  const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', '../tls.key'];
  succeed(box, 'openssl', ['req', '-x509', ...newKey, '-out', '../tls.crt', '-subj', '/CN=test', '-addext', names]);
  const server = await loopback(answer, { key: box.read('../tls.key'), cert: box.read('../tls.crt') });
  const tunnels: string[] = [];
  const proxy = http.createServer().on('connect', ({ url = '' }, client) => {
    tunnels.push(url);
    const upstream = net.connect(server.port, '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'));
    client.on('error', () => upstream.destroy()).pipe(upstream);
    upstream.on('error', () => client.destroy()).pipe(client);
  });
  await new Promise<void>((resolve) => proxy.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void proxy.close());
  Object.assign(box.env, {
    HTTPS_PROXY: `http://127.0.0.1:${(proxy.address() as net.AddressInfo).port}`,
    NODE_EXTRA_CA_CERTS: box.at('../tls.crt'),
    SSL_CERT_FILE: box.at('../tls.crt'),
    DOTSOPS_TIMEOUT: '60000',
  });
  return { ...server, tunnels };
}
