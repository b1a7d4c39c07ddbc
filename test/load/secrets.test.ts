import { expect, test } from 'vitest';
import { keySecrets, secretsIn } from '../../src/load/secrets';

const partsOf = (value: string) => secretsIn('A', value).map(({ text }) => text);

test.each(
  `3000 true localhost production development 127.0.0.1 0.0.0.0:8080 http://localhost:3000/api/v1 redis://localhost:6379/0
  postgres://postgres:postgres@db:5432/app us-east-1 europe-west1 Europe/London application/json 86400000 10485760 1.12.103
  12345678 changeme password xxxxxxxx https://example.com /var/log/app en_US.UTF-8 \${DB_PASSWORD}`.split(/\s+/),
)('%s is ordinary', (value) => {
  expect(partsOf(value)).toEqual([]);
});

test.each(
  'swordfish hunter22 test-secret 83749201 4111-1111-1111-1111 http://localhost/hook/Zq8x https://api.acme.io/v1'.split(
    ' ',
  ),
)('%s is secret', (value) => {
  expect(partsOf(` ${value}\n`)).toEqual([value]);
});

test.each([
  ['pg://app:Zq8%2Fwalnut@db/app?by=a@b', ['Zq8%2Fwalnut', 'Zq8/walnut']],
  ['redis://:Zq8@walnut@cache', ['Zq8@walnut', 'Zq8%40walnut']],
  ['https://0123abcd4567ef890123@sentry.acme.io/1', ['0123abcd4567ef890123']],
  ['Server=db;Password=Zq8-walnut;Pooling=true', ['Zq8-walnut']],
  ['-----BEGIN THING-----\r\nMIIBVQIBADANBgkq\r\nAg==\r\n-----END THING-----', ['MIIBVQIBADANBgkq']],
  ['[default]\nregion = us-east-1\nkind: Config\nclusters:\nsecret = Zq8-walnut', ['secret = Zq8-walnut']],
  [
    JSON.stringify(
      {
        type: 'service_account',
        token_uri: 'https://oauth2.googleapis.com/token',
        universe_domain: 'googleapis.com',
        password: 'swordfish',
        more: [{ id: 'live-3c1d9e' }],
      },
      undefined,
      2,
    ),
    ['swordfish', 'live-3c1d9e'],
  ],
])('the secret parts of %j count on their own', (value, parts) => {
  expect(partsOf(value)).toEqual([value, ...parts]);
});

test("a key file's keys are secret, and its comments are not", () => {
  const key = `AGE-SECRET-KEY-1${'Q7'.repeat(20)}`;
  expect(keySecrets([`# public key: age1abcdefgh\n${key}\n`], {})).toEqual([{ name: 'private key', text: key }]);
});
