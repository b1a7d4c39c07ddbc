import { encrypt } from '../../src/entries/write';
import { dotsops } from './cli';
import { DEMO_KEY } from './fixtures';
import { sandbox } from './sandbox';
import { DEMO_RECIPIENT } from './stores';

export const TOKEN = 'Zq7marked9Xv4secret2Kp';
export const VALUES = {
  TOKEN,
  DATABASE_URL: 'pg://app:Zq8-walnut-41@db/app',
  PORT: '3000',
  VITE_API: 'https://api.acme.io/v1',
  APP_URL: 'https://www.acme.io/shop',
  ID_unencrypted: 'build-5f3a9c1e',
};

export const encrypted = (values: object, recipient = DEMO_RECIPIENT) =>
  encrypt('secrets.json', values, { recipients: [recipient] });

const USUAL = await encrypted(VALUES);

/** A project with those values, in which APP_URL is public. */
export function leakyProject(settings: object = {}, files: Parameters<typeof sandbox>[0] = {}) {
  const manifest = JSON.stringify({ dotsops: { public: ['APP_*'], ...settings } });
  const box = sandbox({ 'secrets.json': USUAL, 'package.json': manifest, ...files });
  box.env.SOPS_AGE_KEY = DEMO_KEY;
  return {
    ...box,
    cli: (args: string[], options?: Parameters<typeof dotsops>[2]) => dotsops(box, args, options),
    app: (code: string, name = 'app.cjs') => box.node(['-r', 'dotsops/register', box.write(name, code)]),
  };
}
