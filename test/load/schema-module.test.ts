import { expect, test } from 'vitest';
import { quotesValue } from '../../src/load/quotes-value';
import { failure } from '../support/failure';
import { launchable } from '../support/launches';

const SECRET = 'tulip-7f3a9c-secret';
const refusing = (message: string) =>
  `{ '~standard': { validate: (env) => ({ issues: [{ path: ['TOKEN'], message: ${message} }] }) } }`;

async function withModule(name: string, code: string) {
  const box = await launchable({ 'secrets.env': `TOKEN=${SECRET}\n` });
  box.write(`config/${name}`, code);
  box.settings({ schema: `./config/${name}` });
  return box;
}

test.each([
  ['env.mjs', 'export default'],
  ['env.cjs', 'module.exports ='],
  ['compiled.cjs', 'exports.default ='],
])('%s is applied from any folder, in its own words', async (name, exporting) => {
  const box = await withModule(name, `${exporting} ${refusing("'must be a live key'")}`);
  box.write('.git', '');
  expect(failure(() => box.start({}, 'config'))).toMatchObject({
    code: 'INVALID_VALUE',
    details: ['TOKEN is not accepted: must be a live key'],
  });
});

test('a register that decrypts nothing still applies it', async () => {
  const box = await launchable({ 'secrets.env': `TOKEN=${SECRET}\n` });
  const parent = box.start();
  box.write('env.cjs', `module.exports = ${refusing("'has ' + env.TOKEN.length")}`);
  box.settings({ schema: 'env.cjs' });
  expect(failure(() => parent.child({ SOPS_AGE_KEY: undefined })).details).toEqual(['TOKEN is not accepted: has 19']);
});

test.each([
  ['throws', 'throw new Error("no luck")', /threw an error.*\n {2}Error: no luck/],
  ['throws a value', `throw new Error("${SECRET}")`, /left out/],
  ['lacks a package', 'import "not-installed"', /Cannot find package 'not-installed'/],
  ['awaits', 'await 1; export default {}', /asynchronous/],
  ['exports something else', 'export const schema = {}', /not a Standard Schema/],
  ['validates later', "export default { '~standard': { validate: async () => ({ value: 1 }) } }", /asynchronous/],
])('a module that %s stops the start', async (_, code, message) => {
  const box = await withModule('env.mjs', code);
  const error = failure(() => box.start());
  expect([error.code, error.message]).toEqual(['INVALID_OPTION', expect.stringMatching(message)]);
  expect(error.message).not.toContain(SECRET);
});

test('an absent module stops the start, also with optional', async () => {
  const box = await launchable({});
  box.settings({ schema: 'env.js', optional: true });
  expect(failure(() => box.start())).toMatchObject({ code: 'FILE_NOT_FOUND', path: box.at('env.js') });
});

test.each([
  ['the value', `bad: ${SECRET}`, SECRET, true],
  ['the value in capitals', SECRET.toUpperCase(), SECRET, true],
  ['its start', `Unexpected token in ${SECRET.slice(0, 10)}…`, SECRET, true],
  ['its base64', btoa('hunter2'), 'hunter2', true],
  ['it escaped', 'got a\\nb\\nc', 'a\nb\nc', true],
  ['an item of it', 'received "ab"', 'xy,ab', true],
  ['a number made of it', 'received 4711', '04711', true],
  ['a short value', 'bad: 7', '7', true],
  ['another value', 'must differ from other-password', 'x', true],
  ['a short value inside a word', 'must be a number', 'e', false],
  ['only ordinary words', 'must be true or false in production', SECRET, false],
])('a message with %s', (_, message, own, isQuoting) => {
  expect(quotesValue(message, own, ['other-password', 'true', 'production', '1'])).toBe(isQuoting);
});
