import dotsops from 'dotsops/vite';
import { defineConfig } from 'vite';

// Stands in for a framework's server code, which finds every variable in process.env.
const api = {
  name: 'api',
  configureServer(server) {
    server.middlewares.use('/api/database', (_request, response) => {
      response.end(`The database is at ${new URL(process.env.DATABASE_URL).host}`);
    });
  },
};

export default defineConfig({ plugins: [dotsops(), api], build: { sourcemap: true } });
