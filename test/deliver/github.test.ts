import { expect, test } from 'vitest';
import { encrypted, leakyProject, TOKEN } from '../support/leaks';

const EXPORT = ['export', '--format', 'github'];
const projectWith = async (values: object) => {
  const box = leakyProject({}, { 'secrets.json': await encrypted(values), env: 'EARLIER=1' });
  box.env.GITHUB_ENV = box.at('env');
  return box;
};

test('each line of each secret is masked, and no value ends its block or makes a command', async () => {
  const values = {
    GITHUB_TOKEN: '100%0A-sure-9f',
    LINES: 'first-9f3a\r\nEOF\n}\n::stop-commands::x\nB<<EOF\n',
    URL: 'pg://app:Zq8-walnut-41@db',
    PORT: '3000',
    EMPTY: '',
    APP_URL: 'https://www.acme.io',
  };
  const box = await projectWith(values);
  const { stdout, stderr } = box.cli(EXPORT);
  const masks = ['100%250A-sure-9f', 'first-9f3a', '::stop-commands::x', 'B<<EOF', values.URL, 'Zq8-walnut-41'];
  expect(stdout).toBe(masks.map((mask) => `::add-mask::${mask}\n`).join(''));
  expect(stderr).toBe('Too short or ordinary to mask: PORT\n');
  const text = box.read('env');
  const blocks = [...text.matchAll(/(\w+)<<(dotsops_\w{32})\n(.*?)\n\2\n/gs)];
  expect(`EARLIER=1\n${blocks.map(([block]) => block).join('')}`).toBe(text);
  expect(Object.fromEntries(blocks.map(([, name, , value]) => [name, value]))).toEqual(values);
});

test('names that the runner forbids are refused, and nothing is printed or written', async () => {
  const box = await projectWith({ TOKEN, node_options: 'a', GITHUB_SHA: 'a', RUNNER_OS: 'a', 'A<<B': 'a' });
  const { status, stdout, stderr } = box.cli(EXPORT);
  expect([status, stdout, box.read('env')]).toEqual([1, '', 'EARLIER=1']);
  expect(stderr).toMatch(/node_options: .*\n.*GITHUB_SHA: .*\n.*RUNNER_OS: .*\n.*A<<B: /);
});

test.each([
  [undefined, 'GITHUB_ENV is not set'],
  ['no/such/file', 'WRITE_FAILED'],
])('with GITHUB_ENV as %s no secret is printed', (GITHUB_ENV, words) => {
  const result = leakyProject().cli(EXPORT, { env: { GITHUB_ENV } });
  expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(words) });
});

test('a short password is masked', async () => {
  const box = await projectWith({ DB_PASSWORD: 'xK9q', API_KEY: 'todo' });
  expect(box.cli(EXPORT).stdout).toBe('::add-mask::xK9q\n');
});

test('a value is refused from the length at which Linux starts no program with it', async () => {
  const box = await projectWith({ A: 'a'.repeat(2 ** 17 - 3), B: 'a'.repeat(2 ** 17 - 2), GITHUB_ARTIFACTS_LIST: 'a' });
  const { status, stderr } = box.cli(EXPORT);
  expect([status, stderr.match(/(?<=^ +)\w+(?=: )/gm)]).toEqual([1, ['B', 'GITHUB_ARTIFACTS_LIST']]);
});
