// Serves the function in the working directory. Vercel's own runtime isn't published, so this calls it as that does.
import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import http from 'node:http';
import { createRequire } from 'node:module';
import path from 'node:path';

const require = createRequire(import.meta.url);
const { type, file, environment } = JSON.parse(fs.readFileSync('function.json', 'utf8'));

function inEdgeRuntime() {
  const { EdgeRuntime } = require('next/dist/compiled/edge-runtime');
  // The Edge runtime has these of Node's modules, and no others.
  const modules = ['assert', 'async_hooks', 'buffer', 'events', 'util'];
  const runtime = new EdgeRuntime({
    extend: (globals) =>
      Object.assign(globals, {
        AsyncLocalStorage,
        process: { env: { ...process.env, ...environment } },
        require: (name) => (modules.includes(name.replace('node:', '')) ? require(name) : undefined),
      }),
  });
  runtime.evaluate(fs.readFileSync(file, 'utf8').replace(/^\s*export default/m, 'globalThis.handler ='));
  return (request) => runtime.context.handler(request, { waitUntil() {} });
}

const handler = type === 'EdgeFunction' ? inEdgeRuntime() : require(path.resolve(file));
const [name, page] = process.argv.slice(2);
const takesRequest = type === 'EdgeFunction' || name === '_middleware';
http
  .createServer(async (request, response) => {
    // Vercel routes to a function only the pages that it has.
    if (request.url !== page) return response.writeHead(404).end();
    if (!takesRequest) return handler(request, response);
    const answer = await handler(new Request(`http://localhost${request.url}`));
    response.end(await answer.text());
  })
  .listen(process.env.PORT, '127.0.0.1');
