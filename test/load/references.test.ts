// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates under test
import { expect, test } from 'vitest';
import { config } from '../../src/entries/index';
import { readVariables } from '../../src/load/pipeline';
import { isPublic } from '../../src/load/public';
import { begin } from '../../src/load/resolve';
import { referencesIn } from '../../src/load/template';
import { runSync } from '../../src/task';
import { failure } from '../support/failure';
import { DEMO_KEY } from '../support/fixtures';
import { launchable } from '../support/launches';

const expanded = (values: Record<string, string>, expand = Object.keys(values), options: object = {}) =>
  config({ source: JSON.stringify(values), allowPlaintext: true, processEnv: {}, expand, ...options }).parsed;

test.each([
  ['${A}-$A.$A', 'a-a.a'],
  ['${NO:-x y}|${EMPTY:-x}|${A:-x}|${NO:-}|$EMPTY', 'x y|x|a||'],
  ['${NO:-${NOR:-$A}}${A:-$NO}', 'aa'],
  ['${NO-x-y}|${EMPTY-x}|${A-x}|${NO-$A}', 'x-y||a|a'],
  ['${T:-4100}', '4100'],
  ['${ODD|url}', 'p%40%2F%24A%24%26%27%C3%A9'],
  ['$ODD', "p@/$A$&'é"],
  ['\\$A \\${A} C:\\temp', '$A ${A} C:\\temp'],
  ['$(id) `id` $1 {a} } $', '$(id) `id` $1 {a} } $'],
  ['${constructor:-none}', 'none'],
])('%s gives %s', (T, result) => {
  expect(expanded({ T, A: 'a', EMPTY: '', ODD: "p@/$A$&'é" }, ['T']).T).toBe(result);
});

test('a reference gives what its name ends up with, and a kept value is text', () => {
  const values = { URL: '$HOST/$PATH', HOST: '$NAME', NAME: 'file', PATH: 'p' };
  expect(expanded(values, undefined, { processEnv: { HOST: '$PATH' } })).toMatchObject({
    URL: '$PATH/p',
    HOST: 'file',
  });
  expect(expanded(values, undefined, { processEnv: { HOST: 'x' }, override: true }).URL).toBe('file/p');
});

test("a template's own name is the value that was set before, however often it is loaded", () => {
  const values = { PATH: '${PATH}:bin', PORT: '${PORT:-4100}', URL: 'host:$PORT' };
  const processEnv = { PATH: 'usr' };
  for (const _ of [1, 2]) {
    expanded(values, undefined, { processEnv, override: true });
    expect(processEnv).toEqual({ PATH: 'usr:bin', PORT: '4100', URL: 'host:4100' });
  }
  expect(expanded(values, undefined, { processEnv: { PATH: 'usr', PORT: '80' } }).URL).toBe('host:80');
  expect(failure(() => expanded(values)).code).toBe('MISSING_VARIABLE');
});

test("a child in another environment doesn't take its parent's default for a value that was set", async () => {
  const box = await launchable({
    'secrets.development.env': 'DB=${DB:-dev}\n',
    'secrets.production.env': 'DB=${DB:-live}\n',
  });
  box.settings({ expand: ['DB'] });
  expect(box.start().child({ NODE_ENV: 'production' }).values).toEqual({ DB: 'live' });
});

const chain = (length: number, link: (next: string) => string) => ({
  ...Object.fromEntries(Array.from({ length }, (_, index) => [`N${index}`, link(`$N${index + 1}`)])),
  [`N${length}`]: 'x',
});

test('a chain may be of any length', () => {
  expect(expanded(chain(10_000, (next) => next)).N0).toBe('x');
});

test.each([
  ['an unset name', { T: 'pa$tulip', U: '${tulip}' }, 'MISSING_VARIABLE', /T in .*\n {2}U in/],
  ['a circle', { T: '$U', U: 'tulip$T' }, 'INVALID_VALUE', /T → U → T/],
  ['an open brace', { T: '${A:-tulip' }, 'INVALID_VALUE', /T in/],
  ['an unknown form', { T: '${tulip:?x}' }, 'INVALID_VALUE', /T in/],
  ['doubling', chain(200, (next) => next + next), 'LIMIT_EXCEEDED', /1 MiB/],
  ['over 1 MiB in bytes', { T: '$A$A', A: 'é'.repeat(300_000) }, 'LIMIT_EXCEEDED', /T in/],
  ['a public name that takes a secret', { VITE_T: '${A:-}', A: 'tulip' }, 'INVALID_VALUE', /VITE_T refers to A/],
])('%s is refused, and nothing is set or shown', (_, values, code, message) => {
  const processEnv = {};
  const error = failure(() => expanded(values, undefined, { processEnv }));
  expect([error.code, error.message, processEnv]).toEqual([code, expect.stringMatching(message), {}]);
  expect(error.message).not.toContain('tulip');
});

test('a public name may take what is public, in clear or from the host, but no secret through those', async () => {
  const box = await launchable({
    'secrets.env':
      'APP_URL=u\nS=s\nH_unencrypted=h\nVIA_unencrypted=$S\nVITE_A=$APP_URL$H_unencrypted$HOST\nVITE_B=$VIA_unencrypted\n',
  });
  expect(box.call({ expand: ['VITE_A'], public: ['APP_*'] }, { HOST: 'x' }).values.VITE_A).toBe('uhx');
  expect(failure(() => box.call({ expand: ['VITE_B', 'VIA_unencrypted'] })).code).toBe('INVALID_VALUE');
});

test('a later load expands nothing twice, follows a changed list, and takes outdated values for unset', async () => {
  const box = await launchable({ 'secrets.env': 'T=\\$A${DEV:-none}\nA=a\n', 'secrets.development.env': 'DEV=dev\n' });
  await box.encrypt('secrets.production.env', '');
  const before = box.start();
  box.settings({ expand: ['T'] });
  const parent = before.child();
  expect(parent.values.T).toBe('$Adev');
  expect(parent.child({ SOPS_AGE_KEY: undefined })).toMatchObject({ values: { T: '$Adev' }, log: [] });
  expect(parent.child({ NODE_ENV: 'production' }).values).toEqual({ T: '$Anone', A: 'a' });
});

test('references and public names are told for other commands', () => {
  expect(referencesIn('$A ${B:-${C|url}} \\$D $A ${')).toEqual(['A', 'B', 'C']);
  const names = ['NEXT_PUBLIC_A', 'EXPO_PUBLIC_A', 'PUBLIC_A', 'URL', 'URL_2', 'F_1', 'MY_VITE_A'];
  expect(names.filter((name) => !isPublic(name, ['URL', 'F_*']))).toEqual(['URL_2', 'MY_VITE_A']);
});

test('a child whose launcher changed what a template refers to gets the new result', async () => {
  const box = await launchable({ 'secrets.env': 'PASS=a\nURL=db://$PASS@${HOST:-live}\n' });
  box.settings({ expand: ['URL'] });
  const parent = box.start();
  expect(parent.child({ HOST: 'scratch' }).values.URL).toBe('db://a@scratch');
  expect(parent.child({ PASS: 'b' }).values.URL).toBe('db://b@live');
  expect(parent.child({ HOST: 'scratch' }).child({ SOPS_AGE_KEY: undefined }).log).toEqual([]);
  expect(parent.child({ SOPS_AGE_KEY: undefined, OTHER: 'x' }).log).toEqual([]);

  const keyless = parent.child({ SOPS_AGE_KEY: undefined, HOST: 'scratch' });
  expect(keyless.values.URL).toBe('db://a@live');
  expect(keyless.log).toEqual([expect.stringContaining('a variable that a template refers to changed')]);
});

test('printing fills a template from the files, and takes from the shell only what they lack', async () => {
  const box = await launchable({ 'secrets.env': 'PASS=live\nURL=db://$PASS@${HOST:-h}\n' });
  box.settings({ expand: ['URL'] });
  const printed = (variables: object) => {
    const log: string[] = [];
    const context = runSync(begin(undefined, box.machine({ SOPS_AGE_KEY: DEMO_KEY, ...variables }, '.', log)));
    return [runSync(readVariables(context)).get('URL')?.value, ...log];
  };
  expect(printed({ PASS: 'mine' })).toEqual(['db://live@h']);
  expect(printed({ PASS: 'mine', DOTSOPS_OVERRIDE: '1' })).toEqual(['db://live@h']);
  expect(printed({ PASS: 'live', HOST: 'x' })).toEqual(['db://live@x']);
});

test('a public template may not take the private key', async () => {
  const box = await launchable({ 'secrets.env': 'VITE_X=$VIA\nVIA=${SOPS_AGE_KEY}\n' });
  box.settings({ expand: ['VITE_X', 'VIA'], public: ['VIA'] });
  expect(failure(() => box.start()).details).toContain('VIA refers to SOPS_AGE_KEY');
});
