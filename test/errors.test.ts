import { expect, test } from 'vitest';
import { config, DotsopsError } from '../src/entries/index';
import { failure } from './support/failure';
import { keyedProject } from './support/project';

test.each([
  ['secrets.env', 'secrets.env'],
  ['my $(secrets).env', "'my $(secrets).env'"],
  ['-secrets.env', './-secrets.env'],
])('a command that an error suggests for %s has the argument %s', async (name, word) => {
  const app = await keyedProject({ [`./${name}`]: 'A=1\n' });
  const lines = () => app.cli(['list', `--file=${name}`]).stderr.split('\n');
  app.write(name, `${app.read(name)}B=2\n`);
  expect(lines()[1]?.split(': ').at(-1)).toBe(`dotsops edit ${word}`);
  app.write(name, 'A=1\n');
  expect(lines().at(-2)).toBe(`Encrypt it with: dotsops encrypt -i ${word}`);
});

test('an error says in fields what its message says in words', async () => {
  const app = await keyedProject({ 'secrets.env': 'A=1\nB=2\n' });
  app.write('secrets.env', app.read('secrets.env').replace(/^B=.*/m, 'B=3'));
  const path = app.at('secrets.env');
  const error = failure(() => config({ path, identity: app.env.SOPS_AGE_KEY, processEnv: {} }));
  const { code, subject, problem, line, command, remedy } = error;
  expect({ code, subject, line, command }).toEqual({
    code: 'MAC_MISMATCH',
    subject: path,
    line: 2,
    command: ['dotsops', 'edit', path],
  });
  expect(error.message).toBe(`${path}: ${problem}\n${remedy} dotsops edit ${path}`);
});

test('an error can still be made from a finished message and a path', () => {
  const error = new DotsopsError('NO_KEY', 'one\ntwo', '/a');
  expect({ ...error, message: error.message }).toEqual({ code: 'NO_KEY', path: '/a', message: 'one\ntwo' });
});

test.each(['SOPS_CONFIG.env', 'absent.env'])('the absent %s gives the status of an absent input', async (name) => {
  expect((await keyedProject({})).cli(['decrypt', name]).status).toBe(100);
});

test.each(['line 99', 'its MAC is'])('a damaged key named "%s" is reported as any other', async (name) => {
  const app = await keyedProject({ 'secrets.yaml': `a: x\n${name}: y\n` });
  app.write(
    'secrets.yaml',
    app.read('secrets.yaml').replace(new RegExp(`(?<=${name}: ENC\\[AES256_GCM,data:)[^,]*`), 'AAAA'),
  );
  expect(JSON.parse(app.cli(['check', '--json', 'secrets.yaml']).stdout).findings).toMatchObject([
    { line: 2, problem: 'mac' },
  ]);
  expect(app.cli(['decrypt', 'secrets.yaml']).status).toBe(25);
});
