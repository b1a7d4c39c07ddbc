// Each target's first inputs: the project's own fixtures, and keys made on the spot.
import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';

const fixtures =
  (...names) =>
  () =>
    names.map((name) => fs.readFileSync(`test/fixtures/loading/${name}`));
const encrypted = fixtures(
  'app.env',
  'app.ini',
  'app.json',
  'whole.txt',
  'documents.yaml',
  'encrypted_comment_regex.yaml',
  'whole.age',
);

const number = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
const fields = (...parts) =>
  Buffer.concat(parts.map((part) => Buffer.from(part)).flatMap((part) => [number(part.length), part]));

function openSshKey(publicPart, privatePart) {
  const body = Buffer.concat([number(7), number(7), privatePart, fields('comment')]);
  return Buffer.concat([
    Buffer.from('openssh-key-v1\0'),
    fields('none', 'none', ''),
    number(1),
    fields(publicPart, body),
  ]);
}

function sshKeys() {
  const parts = (type, options) => {
    const jwk = generateKeyPairSync(type, options).privateKey.export({ format: 'jwk' });
    return Object.fromEntries(Object.entries(jwk).map(([name, value]) => [name, Buffer.from(value, 'base64url')]));
  };
  const ed = parts('ed25519');
  const { n, e, d, qi, p, q } = parts('rsa', { modulusLength: 2048 });
  return [
    openSshKey(fields('ssh-ed25519', ed.x), fields('ssh-ed25519', ed.x, Buffer.concat([ed.d, ed.x]))),
    openSshKey(fields('ssh-rsa', e, n), fields('ssh-rsa', n, e, d, qi, p, q)),
  ];
}

const DEMO_KEY = fs.readFileSync('examples/demo/demo-key.txt', 'utf8');
const printedBy = (args, input) => execFileSync(process.execPath, args, { input, env: { SOPS_AGE_KEY: DEMO_KEY } });

function records() {
  const load = `require('./dist').config({ path: 'test/fixtures/written/0.1.0/app.env', public: ['DB_TLS'] })`;
  return [printedBy(['-p', `${load}, process.env.DOTSOPS_LOADED_SECRET_1`])];
}

function proposals() {
  const fields = { name_unencrypted: 'TOKEN', target_unencrypted: 'api/secrets.env', value: 'v', binding: 'b' };
  const flags = ['--config', os.devNull, '--filename-override', 'a.json', '--age', /age1\w+/.exec(DEMO_KEY)[0]];
  return [printedBy(['dist/cli.js', 'encrypt', ...flags], JSON.stringify(fields))];
}

export const SEEDS = {
  ageHeader: fixtures('whole.age'),
  ageArmor: fixtures('armored.yaml.age'),
  dotenv: fixtures('plain/app.env', 'plain/whole.txt'),
  ini: fixtures('plain/app.ini'),
  json: fixtures('plain/app.json'),
  plainYaml: () => [
    ...fixtures('plain/rules.yaml', 'plain/documents.yaml')(),
    'a:\n  - b: |\n      x\n\n      y\n    "c": \'\'\n  - {}\n  #d\n---\ne: -1\n',
  ],
  fullYaml: fixtures('plain/documents.yaml', 'plain/rules.yaml', 'plain/app.yaml'),
  metadata: encrypted,
  sshKey: sshKeys,
  load: encrypted,
  // biome-ignore lint/suspicious/noTemplateCurlyInString: these are the references
  references: () => ['p@ss\npg://u:${A|url}@${Z:-${C}}/\\$x\nhost\n$B$B', '${B}\n${A}'],
  record: records,
  proposal: proposals,
  decoder: () => [
    `a'ä%\n"a\\'\\xE4%25-secret-" a'\\''%C3%A4&percnt;-secret- word %20word a%26%2339%3B\\u00e4%-sec`,
    `ab\n\x1b[32ma\x1b[39m\x1b[31mx\x1b[39mb-secret- ${'Aa'.repeat(30)}YWIt\r\n  c2VjcmV0LQ== \\ud83d\\ude00 \\141b-secret-`,
  ],
  secretParts: () => [
    'pg://app:Zq8%2Fwalnut@db/Hk3fpLm2Zr8Vw4Ty?sig=Zq8-walnut;Key="a b"\\nsecond-line',
    btoa('{"key":["app:Zq8-walnut@tcp(db)/shop"]}'),
  ],
};
