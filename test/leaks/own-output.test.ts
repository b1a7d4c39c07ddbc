import util from 'node:util';
import { expect, test } from 'vitest';
import { DEMO_KEY } from '../support/fixtures';
import { encrypted, leakyProject, TOKEN, VALUES } from '../support/leaks';

test('the whole environment shows no secret, key or record, and shows all else', () => {
  const box = leakyProject({ redact: true });
  const { stdout } = box.app('console.log(process.env); console.log(JSON.stringify(process.env))');
  for (const name of ['TOKEN', 'DATABASE_URL', 'DOTSOPS_LOADED_SECRET_1']) {
    expect(stdout).toContain(`${name}: '[redacted ${name}]'`);
    expect(stdout).toContain(`"${name}":"[redacted ${name}]"`);
  }
  for (const name of ['PORT', 'VITE_API', 'APP_URL', 'ID_unencrypted'] as const) expect(stdout).toContain(VALUES[name]);
  expect(stdout).not.toContain('AGE-SECRET-KEY');
});

test('a key from a file, a value that the environment kept, and a later load are redacted too', async () => {
  const box = leakyProject({}, { 'key.txt': DEMO_KEY, 'more.json': await encrypted({ MORE: 'later-5d1f-heron' }) });
  Object.assign(box.env, {
    SOPS_AGE_KEY: undefined,
    SOPS_AGE_KEY_FILE: 'key.txt',
    DOTSOPS_REDACT: '1',
    TOKEN: 'own-77c2-lynx',
  });
  const { stdout } =
    box.app(`console.log(require('fs').readFileSync('key.txt', 'utf8').match(/AGE-.*/)[0], process.env.TOKEN, '${TOKEN}');
    console.log(require('dotsops').config({ path: 'more.json', processEnv: {}, redact: false }).parsed.MORE)`);
  expect(stdout).toBe('[redacted private key] [redacted TOKEN] [redacted TOKEN]\n[redacted MORE]\n');
});

test('binary data, encodings, callbacks, back-pressure, end() and the status stay', () => {
  const code = `const out = process.stdout, calls = [];
    out.write(Uint8Array.of(0, 255, 200), () => calls.push(1));
    out.write('5a71', 'hex', () => calls.push(2));
    out.write(process.env.TOKEN.slice(2), () => calls.push(3));
    out.cork();
    calls.push(out.write('.'.repeat(100000)));
    out.once('drain', () => out.end(process.env.TOKEN + 'Zq7', () => console.error(calls.join(), out.isTTY)));
    out.uncork();
    process.exitCode = 4;`;
  const [plain, redacted] = [false, true].map((redact) => leakyProject({ redact }).app(code));
  expect(plain).toMatchObject({ status: 4, stderr: 'false,1,2,3 undefined\n' });
  expect(redacted).toMatchObject({ status: 4, stderr: plain?.stderr });
  expect(redacted?.bytes.toString('latin1')).toBe(
    plain?.bytes.toString('latin1').replaceAll(TOKEN, '[redacted TOKEN]'),
  );
});

test('stdout and stderr keep their order, and an exit loses nothing', () => {
  const code = `process.on('exit', () => process.stdout.write(' Zq7m'));
    process.stdout.write('1 Zq'); process.stderr.write(' 2 Z'); process.stdout.write(' 3 Zq7marked9Xv4'); process.exit(5)`;
  const box = leakyProject({ redact: true }, { 'app.cjs': code });
  const { status, stdout } = box.run('sh', ['-c', '"$0" -r dotsops/register app.cjs 2>&1', process.execPath]);
  expect([status, stdout]).toEqual([5, '1 Zq 2 Z 3 Zq7marked9Xv4 Zq7m']);
});

const ERROR = `new Error('outer', { cause: new Error(process.env.TOKEN) })`;

test.each([
  ['an error with a cause', `throw ${ERROR}`, 'app.cjs', 1],
  ['a rejection', `Promise.reject(${ERROR})`, 'app.cjs', 1],
  ["a module's rejection", `await Promise.reject(${ERROR})`, 'app.mjs', 1],
  ['a thrown text', 'throw process.env.TOKEN', 'app.cjs', 1],
  [
    "a listener's own error",
    `process.on('uncaughtException', (error) => { throw error }); throw ${ERROR}`,
    'app.cjs',
    7,
  ],
  [
    'an error whose exit listener sets the status',
    `process.on('exit', () => { process.exitCode = 9 }); throw ${ERROR}`,
    'app.cjs',
    9,
  ],
  ['a handled error', `process.on('uncaughtException', (error) => console.error(error)); throw ${ERROR}`, 'app.cjs', 0],
  ["a worker's error", `new (require('worker_threads').Worker)("throw ${ERROR}", { eval: true })`, 'app.cjs', 1],
])('%s is redacted, and the status stays', (_, code, name, status) => {
  const result = leakyProject({ redact: true }).app(code, name);
  expect(result.status).toBe(status);
  expect(result.stderr).toContain('[redacted TOKEN]');
  expect(result.stderr).not.toContain(TOKEN);
});

test("JSON.parse's line of input is not shown, and a module's syntax error keeps its place", () => {
  const box = leakyProject({ redact: true });
  const { stderr } = box.app(`JSON.parse('{"a":"' + process.env.TOKEN)`);
  expect(stderr).toContain('SyntaxError');
  expect(stderr).not.toContain(TOKEN);
  expect(box.app('\nlet let;', 'app.mjs').stderr).toContain('app.mjs:2');
  expect(box.app(`require('./app.mjs')`).stderr).toContain('app.mjs:2');
});

test('redact() works with the option off, and under run with no key', () => {
  const code = `console.log(require('dotsops').redact(${JSON.stringify(Object.values(VALUES).join(' '))} + ' Zq8-walnut-41'))`;
  const box = leakyProject();
  const shown = `[redacted TOKEN] [redacted DATABASE_URL] ${Object.values(VALUES).slice(2).join(' ')} [redacted DATABASE_URL]\n`;
  expect(box.app(code).stdout).toBe(shown);
  expect(box.cli(['run', '--', process.execPath, 'app.cjs']).stdout).toBe(shown);
  expect(box.app(`require('dotsops').redact({})`).stderr).toContain('redact() takes text');
});

test.each([
  ['ends the app', '', { status: null, stdout: 'Zq7marked9Xv4sec' }],
  [
    'the app handles',
    `process.on('SIGTERM', () => { console.log('!'); process.exit(3) })`,
    { status: 3, stdout: 'Zq7marked9Xv4sec!\n' },
  ],
])('bytes that are held back are not lost at a signal that %s', (_, listener, outcome) => {
  const code = `${listener}; process.stdout.write('Zq7marked9Xv4sec'); process.kill(process.pid); setTimeout(() => {}, 9000)`;
  const { status, stdout } = leakyProject({ redact: true }).app(code);
  expect({ status, stdout }).toEqual(outcome);
});

test.each(['tap', 'spec'])("Node's test runner reports every test in %s, and no secret", (reporter) => {
  const code = `const test = require('node:test'), assert = require('node:assert'), { TOKEN } = process.env;
    test('name € ' + TOKEN, () => console.log(TOKEN));
    test('string', () => assert.strictEqual(TOKEN, 'Zq7other'));
    test('nested', () => assert.deepStrictEqual({ [TOKEN]: new Map([[1, TOKEN]]) }, { a: new Set([TOKEN]) }));
    test('cause', () => { throw new Error('outer', { cause: new Error(TOKEN) }) });
    test('last', () => {});`;
  const box = leakyProject({ redact: true }, { 'a.test.cjs': code });
  const args = ['--import', 'dotsops/register', '--test', `--test-reporter=${reporter}`, 'a.test.cjs'];
  const { status, stdout, stderr } = box.node(args);
  expect([status, stderr]).toEqual([1, '']);
  expect(stdout).toMatch(/name € \[redacted TOKEN\].* tests 5\n.* pass 2\n.* fail 3\n/s);
  expect(stdout).not.toContain(TOKEN.slice(4));
});

test('a short password is redacted as a word, and a part of a public value is not', async () => {
  const values = { DB_PASSWORD: 'xK9q', HOOK: 'https://acme.io/Hk3fpLm2Zr8Vw4Ty', APP_ID: 'id-Hk3fpLm2Zr8Vw4Ty' };
  const box = leakyProject({ redact: true }, { 'secrets.json': await encrypted(values) });
  const { stdout } = box.app(`console.log('xK9q axK9q', process.env.HOOK, process.env.APP_ID)`);
  expect(stdout).toBe(`[redacted DB_PASSWORD] axK9q [redacted HOOK] ${values.APP_ID}\n`);
});

test('redact() knows the key after it has left the environment', () => {
  const { stdout } = leakyProject({}, { 'key.txt': DEMO_KEY }).app(
    `console.log(require('dotsops').redact(require('fs').readFileSync('key.txt', 'utf8').match(/AGE-.*/)[0]))`,
  );
  expect(stdout).toBe('[redacted SOPS_AGE_KEY]\n');
});

test("a failed assertion in colour shows no secret, whatever it's compared with", () => {
  const box = leakyProject({ redact: true });
  Object.assign(box.env, { FORCE_COLOR: '1', NO_COLOR: undefined });
  const { stdout } = box.app(`const { TOKEN } = process.env;
    for (const pair of [[TOKEN, 'x'], [TOKEN, 'another value here'], ['another value here', TOKEN]])
      try { require('assert').strictEqual(...pair) } catch (error) { console.log(error.message) }`);
  expect(stdout.match(/\[redacted TOKEN\]/g)).toHaveLength(3);
  expect(util.stripVTControlCharacters(stdout)).not.toMatch(/Zq7|9Xv4|2Kp/);
});
