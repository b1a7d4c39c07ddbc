/** Each target takes any bytes. It may refuse them with a DotsopsError; anything else that it throws is a finding. */
import { deepStrictEqual, ok } from 'node:assert';
import fs from 'node:fs';
import path from 'node:path';
import { dearmor } from '../src/age/armor';
import { parseAgeFile } from '../src/age/header';
import { config } from '../src/entries/index';
import { DotsopsError } from '../src/errors';
import { otherDotenvReadings, parseDotenv } from '../src/formats/dotenv/lines';
import { parseIni } from '../src/formats/ini/sections';
import { parseJsonValue } from '../src/formats/json';
import { parseFullYaml } from '../src/formats/yaml/full';
import { parsePlainYaml } from '../src/formats/yaml/read';
import { decoded } from '../src/leaks/decoder';
import { newMatcher } from '../src/leaks/matcher';
import { partsOf } from '../src/leaks/parts';
import { joined, newSplitter, redactBytes } from '../src/leaks/redactor';
import { readHistory, secretVariables } from '../src/load/earlier-loads';
import { RECORD_VARIABLE } from '../src/load/record';
import { thisMachine } from '../src/platform/machine';
import { claimIn, homeOf, PROPOSALS } from '../src/rules/proposal';
import { parseSopsFile, recogniseSops, sopsFileOf } from '../src/sops/file';

function accepts(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch (error) {
    if (error instanceof DotsopsError) return false;
    throw error;
  }
}

function loadPlain(source: Buffer, format: 'dotenv' | 'yaml' | 'json' | 'ini', more = {}): void {
  accepts(() => config({ source, format, identity: '', allowPlaintext: true, processEnv: {}, quiet: true, ...more }));
}

export function ageHeader(input: Buffer): void {
  accepts(() => parseAgeFile(input));
}

export function ageArmor(input: Buffer): void {
  accepts(() => parseAgeFile(dearmor(input.toString())));
}

export function dotenv(input: Buffer): void {
  accepts(() => [parseDotenv(input.toString()), ...otherDotenvReadings(input.toString())]);
  for (const quoting of ['standard', 'sops', 'dotenv']) loadPlain(input, 'dotenv', { quoting });
}

export function ini(input: Buffer): void {
  accepts(() => parseIni(input.toString()));
  loadPlain(input, 'ini');
}

export function json(input: Buffer): void {
  const text = input.toString();
  const isRead = accepts(() => parseJsonValue(text));
  loadPlain(input, 'json');
  // We also take comments, and refuse huge numbers and deep nesting. Otherwise JSON.parse is the judge.
  if (/[#/]|\d[eE]\+?\d{2}|\d{300}|([[{][^[{]*){100}/.test(text)) return;
  let isValid = true;
  try {
    JSON.parse(text);
  } catch {
    isValid = false;
  }
  deepStrictEqual(isRead, isValid);
}

export function plainYaml(input: Buffer): void {
  const short = parsePlainYaml(input.toString());
  if (short) deepStrictEqual(short, parseFullYaml(input.toString()));
}

export function fullYaml(input: Buffer): void {
  loadPlain(input, 'yaml');
}

export function metadata(input: Buffer): void {
  accepts(() => {
    const format = recogniseSops(input.toString());
    if (format) parseSopsFile(input.toString(), format);
  });
}

/** The input is the content of an OpenSSH private key. */
export function sshKey(input: Buffer): void {
  const label = 'OPENSSH PRIVATE KEY';
  const identity = `-----BEGIN ${label}-----\n${input.toString('base64')}\n-----END ${label}-----\n`;
  accepts(() => config({ path: 'test/fixtures/loading/whole.age', identity, passphrase: '', processEnv: {} }));
}

/** The whole pipeline, with the key that opens the seeds. */
export function load(input: Buffer): void {
  const identity = fs.readFileSync('examples/demo/demo-key.txt', 'utf8');
  accepts(() => config({ source: input, identity, processEnv: {}, quiet: true }));
}

/** Each line is one value, named A, B, C and so on. All are templates. */
export function references(input: Buffer): void {
  const lines = input.toString().split('\n').slice(0, 26);
  const values = Object.fromEntries(lines.map((line, index) => [String.fromCharCode(65 + index), line]));
  loadPlain(Buffer.from(JSON.stringify(values)), 'json', { expand: Object.keys(values) });
}

/** The input is the record of earlier loads. However damaged, it is never a reason to refuse a start. */
export function record(input: Buffer): void {
  const variables = { TOKEN: 'plain', [`${RECORD_VARIABLE}1`]: input.toString() };
  for (const { intact } of readHistory(variables, thisMachine()).loads)
    for (const { name, value } of intact.values()) deepStrictEqual(value, variables[name]);
  secretVariables(variables, thisMachine());
}

/** What a proposal says in clear. It may never name a target outside its project. */
export function proposal(input: Buffer): void {
  const file = path.join(PROPOSALS, 'TOKEN.json');
  accepts(() => {
    const { target } = claimIn(sopsFileOf(input.toString())?.documents ?? [], file);
    ok(target.startsWith(homeOf(file) + path.sep));
  });
}

/** The first line is a secret, and the rest is output. No cut changes the result, and no text hides the secret after it. */
export function decoder(input: Buffer): void {
  const end = input.indexOf('\n') + 1;
  const text = `${input.toString('utf8', 0, Math.min(end, 24)).trim()}-secret-`;
  const matcher = newMatcher([
    { name: 'A', text },
    ...(input.length % 2 ? [{ name: 'B', text: 'word', isWord: true }] : []),
  ]);
  const output = input.subarray(end);
  const splitter = newSplitter(() => matcher);
  const size = 1 + (input.length % 7);
  const pieces = Array.from({ length: Math.ceil(output.length / size) }, (_, at) =>
    splitter.push(output.subarray(at * size, (at + 1) * size)),
  );
  deepStrictEqual(joined([...pieces.flat(), ...splitter.flush()]), redactBytes(output, matcher));
  for (const spelt of [
    text,
    JSON.stringify(text).slice(1, -1),
    encodeURIComponent(JSON.stringify(text).slice(1, -1)),
  ]) {
    const whole = Buffer.concat([output, Buffer.from(spelt)]);
    ok(matcher.search(whole).matches.some((match) => match.end === whole.length));
  }
  decoded(output.toString());
}

export function secretParts(input: Buffer): void {
  const [whole = input.toString().trim()] = partsOf(input.toString());
  deepStrictEqual(whole, input.toString().trim());
}
