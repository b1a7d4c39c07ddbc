/** A private certificate authority and a proxy, as a company's network has them. */
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { onTestFinished } from 'vitest';
import type { Sandbox } from '../../support/sandbox';
import { succeed } from './both-ways';

/** Writes root.pem and middle.pem. Gives the TLS options of a server, for 127.0.0.1 and service.test, under those. */
export function certificates(box: Sandbox) {
  const make = (name: string, issuer?: string, ...more: string[]) =>
    succeed(box, 'openssl', [
      ...`req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=${name}`.split(' '),
      ...['-keyout', `${name}.key`, '-out', `${name}.pem`],
      ...(issuer ? ['-CA', `${issuer}.pem`, '-CAkey', `${issuer}.key`] : []),
      ...more,
    ]);
  make('root');
  make('middle', 'root');
  make('server', 'middle', '-addext', 'subjectAltName=IP:127.0.0.1,DNS:service.test');
  return { key: box.read('server.key'), cert: box.read('server.pem') + box.read('middle.pem') };
}

/** It takes every request to one port on loopback, and wants the password `p@ss-tulip`. */
export async function proxyTo(port: number, host = '127.0.0.1') {
  const asked: string[] = [];
  const admits = ({ method, url, headers }: http.IncomingMessage) => {
    asked.push(`${method} ${url}`);
    return headers['proxy-authorization'] === `Basic ${btoa('me:p@ss-tulip')}`;
  };
  const server = http.createServer((request, response) => {
    if (!admits(request)) return void response.writeHead(407).end();
    const { method, headers, url = '' } = request;
    const onward = http.request({ host: '127.0.0.1', port, method, headers, path: new URL(url).pathname }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    request.pipe(onward);
  });
  server.on('connect', (request, socket) => {
    socket.on('error', () => {});
    if (!admits(request)) return void socket.end('HTTP/1.1 407 No\r\n\r\n');
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(net.connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  await once(server.listen(0, host.replace(/[[\]]/g, '')), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { asked, url: `http://me:p%40ss-tulip@${host}:${(server.address() as net.AddressInfo).port}` };
}
