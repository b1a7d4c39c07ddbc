import { reactRouter } from '@react-router/dev/vite';
import dotsops from 'dotsops/vite';

export default {
  plugins: [dotsops(), reactRouter()],
  // With no node_modules on the server, the build must hold its packages.
  ssr: { noExternal: true },
};
