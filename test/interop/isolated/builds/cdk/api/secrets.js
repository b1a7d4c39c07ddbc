import { config } from 'dotsops';
import manifest from './package.json';
import general from './secrets.env';
import production from './secrets.production.env';
import staging from './secrets.staging.env';

config({
  source: {
    'package.json': JSON.stringify(manifest),
    'secrets.env': general,
    'secrets.staging.env': staging,
    'secrets.production.env': production,
  },
});
