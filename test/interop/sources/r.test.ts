/** The real R reads the lockbox and encryptedCredentials files that we make and change. */
import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { DEMO_KEY } from '../../support/fixtures';
import { ageKey } from '../../support/keys';
import { keyedProject } from '../../support/project';
import { ROOT } from '../../support/sandbox';
import { DEMO_RECIPIENT } from '../../support/stores';

type Project = Awaited<ReturnType<typeof keyedProject>>;

/** Texts and names that R's YAML 1.1 would take for something else, or that need quotes. */
const TEXTS = {
  y: 'n',
  NO: 'off',
  OCTAL: '0123',
  GROUPED: '1,000',
  MISSING: '.na',
  TILDE: '~',
  EMPTY: '',
  PEM: 'line 1\n  line 2\n',
  ODD: ' "naïve" \\ #: 🌷 ',
  LONG: 'word '.repeat(60),
};

const asText = (texts: Record<string, string>) =>
  Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, `character ${text}`]));

/** Each value's type and text, by its name. */
function inR(box: Project, file: string, identity?: string) {
  const keyFile = identity ? [box.write('../key.txt', `${identity}\n`)] : [];
  const { R_LIBS = '', WITH_R_PACKAGES = '' } = process.env;
  const { status, stdout, stderr } = box.run('Rscript', [path.join(import.meta.dirname, 'read.R'), file, ...keyFile], {
    env: { R_LIBS, WITH_R_PACKAGES, LC_ALL: 'C.UTF-8' },
  });
  if (status !== 0) throw new Error(`R ended with ${status}: ${stderr}`);
  const text = (hex: string) => Buffer.from(hex, 'hex').toString();
  const lines = [...stdout.matchAll(/^(\w+) (\w+) (\w*)$/gm)];
  return Object.fromEntries(lines.map(([, name = '', type, value = '']) => [text(name), `${type} ${text(value)}`]));
}

function setAll(box: Project, file: string) {
  for (const [name, text] of Object.entries(TEXTS)) box.ok(['set', '-f', file, name, text]);
}

async function writtenByR(file: string) {
  const box = await keyedProject();
  box.write(file, fs.readFileSync(`${ROOT}/test/fixtures/stores/${file}`));
  box.write('master.key', `${crypto.createHash('sha256').update('dotsops fixture').digest('hex')}\n`);
  box.env.SOPS_AGE_KEY = DEMO_KEY;
  box.rules({ age: DEMO_RECIPIENT });
  return box;
}

test('each recipient reads a new lockbox in R, and gets every text as it was typed', async () => {
  const [box, other] = [await keyedProject(), await ageKey()];
  box.rules({ age: `${box.key.recipient},${other.recipient}` });
  box.ok(['edit', '--store', 'lockbox', 'lockbox.yaml'], { input: 'PIN: 0189\non: true\n' });
  setAll(box, 'lockbox.yaml');
  for (const { identity } of [box.key, other])
    expect(inR(box, 'lockbox.yaml', identity)).toEqual(asText({ PIN: '0189', on: 'true', ...TEXTS }));
});

test("R reads its own lockbox after set, unset and edit, and after updatekeys only with the rule's key", async () => {
  const [box, next, file] = [await writtenByR('lockbox.yaml'), await ageKey(), 'lockbox.yaml'];
  const { pem: _, ...kept } = inR(box, file, DEMO_KEY);
  box.ok(['set', '-f', file, 'API_KEY', 'changed']);
  box.ok(['unset', '-f', file, 'pem']);
  box.ok(['edit', file], { input: `${box.ok(['decrypt', file])}MORE: 1\n` });
  const wanted = { ...kept, ...asText({ API_KEY: 'changed', MORE: '1' }) };
  expect(inR(box, file, DEMO_KEY)).toEqual(wanted);
  box.rules({ age: next.recipient });
  box.ok(['updatekeys', '-y', file]);
  expect(inR(box, file, next.identity)).toEqual(wanted);
  expect(() => inR(box, file, DEMO_KEY)).toThrow(/no identity matched|No matching keys/);
});

test('R reads new credentials with the key that was made for them', async () => {
  const [box, file] = [await keyedProject(), 'credentials.yml.enc'];
  box.ok(['edit', '--store', 'encryptedCredentials', file], { input: 'aws:\n  key: tulip\nport: 8080\n' });
  setAll(box, file);
  expect(inR(box, file)).toEqual({ port: 'integer 8080', ...asText({ aws$key: 'tulip', ...TEXTS }) });
});

test('R finds the same types in its own credentials after set, unset and edit', async () => {
  const file = 'credentials.yml.enc';
  const box = await writtenByR(file);
  const { retries: _, ...kept } = inR(box, file);
  expect(kept).toMatchObject({ port: 'double 8080', enabled: 'logical TRUE', unknown: 'logical NA' });
  box.ok(['set', '-f', file, 'AWS_ACCESS_KEY_ID', 'changed']);
  for (const [name, json] of Object.entries({ port: '5432', tls: 'true', user: '"no"' }))
    box.ok(['set', file, `["aws"]["${name}"]`, json]);
  box.ok(['unset', '-f', file, 'retries']);
  box.ok(['edit', file], { input: `${box.ok(['decrypt', file])}more: 1.5\n` });
  expect(inR(box, file)).toEqual({
    ...kept,
    ...asText({ aws$access_key_id: 'changed', aws$user: 'no' }),
    aws$port: 'integer 5432',
    aws$tls: 'logical TRUE',
    more: 'double 1.5',
  });
});
