import { randomBytes } from 'node:crypto';

/** Every timed app prints this value, to prove that it got its secret. */
export const PROOF = randomBytes(16).toString('hex');

export const APP = 'process.stdout.write(process.env.PROOF ?? "none");\n';

/** `count` names with random values of `length` characters. PROOF is the last. */
export function secrets(count, length = 32) {
  const pairs = Array.from({ length: count - 1 }, (_, index) => [
    `SECRET_${index}`,
    `v${randomBytes(length).toString('hex').slice(1, length)}`,
  ]);
  return [...pairs, ['PROOF', PROOF]];
}

const random = (length, encoding) => randomBytes(length).toString(encoding);
const LOOKS = [
  ['URL', (index) => `postgres://app${index}:${random(12, 'hex')}@db${index}.internal.example:5432/shop?ssl=true`],
  ['API_KEY', () => `sk_live_${random(24, 'base64url')}`],
  ['PORT', (index) => String(3000 + index)],
  ['SETTINGS', () => JSON.stringify({ id: random(8, 'hex'), regions: ['eu', 'us'] })],
  ['SIGNING_SECRET', () => random(64, 'base64')],
  ['SENDER', () => '"Café Zoë <shop@example.com>"'],
  ['ENABLED', () => 'true'],
];

/** As `secrets`, with the mix of names and values that an app has. */
export function appSecrets(count) {
  const pairs = Array.from({ length: count - 1 }, (_, index) => {
    const [word, value] = LOOKS[index % LOOKS.length];
    return [`SERVICE${Math.floor(index / LOOKS.length)}_${word}`, value(index)];
  });
  return [...pairs, ['PROOF', PROOF]];
}

const lines =
  (separator, quote = '') =>
  (pairs) =>
    pairs.map(([name, value]) => `${name}${separator}${quote}${value}${quote}\n`).join('');

export const FORMATS = {
  dotenv: { file: 'secrets.env', write: lines('=') },
  YAML: { file: 'secrets.yaml', write: lines(': ', '"') },
  JSON: { file: 'secrets.json', write: (pairs) => JSON.stringify(Object.fromEntries(pairs)) },
  INI: { file: 'secrets.ini', write: lines(' = ') },
};
