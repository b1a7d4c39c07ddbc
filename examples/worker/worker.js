import { config } from 'dotsops/web';
import production from './secrets.production.env';
import staging from './secrets.staging.env';

const source = { 'secrets.production.env': production, 'secrets.staging.env': staging };
let secrets;

export default {
  async fetch(_request, env) {
    // Decrypted by the first request, and kept for as long as the isolate lives.
    secrets ??= (await config({ source, environment: env.DOTSOPS_ENV, identity: env.SOPS_AGE_KEY })).parsed;
    return Response.json({ database: new URL(secrets.DATABASE_URL).host });
  },
};
