import { expect, test } from 'vitest';
import { keySecrets, secretsIn, withoutPublicParts } from '../../src/load/secrets';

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
  ['redis://:Zq8@walnut@cache', ['Zq8@walnut']],
  ['https://0123abcd4567ef890123@sentry.acme.io/1', ['0123abcd4567ef890123']],
  ['Server=db;Password=Zq8-walnut;Pooling=true', ['Zq8-walnut']],
  ['-----BEGIN THING-----\r\nMIIBVQIBADANBgkq\r\nAg==\r\n-----END THING-----', ['MIIBVQIBADANBgkq']],
  [
    '[default]\nregion = us-east-1\nkind: Config\nclusters:\nsecret = Zq8-walnut',
    ['secret = Zq8-walnut', 'Zq8-walnut'],
  ],
  ['app:Zq8-walnut@tcp(db:3306)/shop', ['Zq8-walnut']],
  ["host=db.acme.io password='Zq8 walnut' dbname=shopfront", ['Zq8 walnut']],
  ['cache.acme.io:6380,password=Zq8+walnut=,ssl=True', ['Zq8+walnut=']],
  ['Data Source=shopfront;User ID=reporting;Password={Zq8&walnut, 41};', ['Zq8&walnut, 41']],
  ['AccountName=shopfront;AccountKey=Hk3f/pLm2+Zr8==;EndpointSuffix=core.windows.net', ['Hk3f/pLm2+Zr8==']],
  ['Endpoint=sb://acme.io/;SharedAccessKeyName=RootManageSharedAccessKey;SharedAccessKey=Zq8-walnut', ['Zq8-walnut']],
  ['https://acme.io/shopfront/report-2024.pdf?sv=2022-11-02&sig=Zq8%2Fwalnut', ['Zq8%2Fwalnut', 'Zq8/walnut']],
  [
    'https://hooks.acme.io/services/Hk3fpLm2Zr8Vw4Ty6Hn1?id=9f86d081884c7d65',
    ['9f86d081884c7d65', 'Hk3fpLm2Zr8Vw4Ty6Hn1'],
  ],
  ['https://acme.io/hook/123e4567-e89b-12d3-a456-426614174000', ['123e4567-e89b-12d3-a456-426614174000']],
  ['https://acme.io/v1beta1/oauth2callback/getUserProfileImageAddress?api-version=2024-05-01-preview', []],
  ['mongodb://db.acme.io/shop_production?authMechanism=SCRAM-SHA-256&replicaSet=shopfront', []],
  ['-----BEGIN THING-----\\nMIIBVQIBADANBgkq\\n-----END THING-----\\n', ['MIIBVQIBADANBgkq']],
  [btoa('{"key":"pg://a:Zq8-walnut@db"}'), ['{"key":"pg://a:Zq8-walnut@db"}', 'pg://a:Zq8-walnut@db', 'Zq8-walnut']],
  [btoa('app:Zq8-walnut'), ['app:Zq8-walnut', 'Zq8-walnut']],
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

test.each([
  ['DB_PASSWORD', 'xK9qL2z', true],
  ['PGPASSWORD', 'postgres', true],
  ['cardPin', '4071', true],
  ['API_KEY', 'xK9', false],
  ['MONKEY', 'xK9qL2z', false],
  ['TOKEN_TTL', '3600', false],
  ['DB_PASSWORD', 'changeme', false],
  ['API_KEY', 'your-api-key', false],
  ['USE_TOKEN', 'true', false],
])('%s=%s counts as a word: %s', (name, text, counts) => {
  expect(secretsIn(name, text)).toEqual(counts ? [{ name, text, isWord: true }] : []);
});

test('a part that a public value has is no secret, and a whole value still is', () => {
  const dsn = 'https://0123abcd4567ef890123@sentry.acme.io/1';
  expect(withoutPublicParts(secretsIn('DSN', dsn), [dsn]).map(({ text }) => text)).toEqual([dsn]);
});
