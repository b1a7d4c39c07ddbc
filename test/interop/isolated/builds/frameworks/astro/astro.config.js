import node from '@astrojs/node';
import { envField } from 'astro/config';
import dotsops from 'dotsops/vite';

const secret = envField.string({ context: 'server', access: 'secret' });

export default {
  output: 'server',
  adapter: node({ mode: 'standalone' }),
  env: { schema: { DB: secret, TOKEN: secret, URL: secret } },
  // With no node_modules on the server, the build must hold its packages.
  vite: { plugins: [dotsops()], resolve: { noExternal: true } },
};
