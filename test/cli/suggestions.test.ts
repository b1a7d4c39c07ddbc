import { expect, test } from 'vitest';
import { allCommands, SECTIONS } from '../../src/cli/commands';
import { suggest } from '../../src/cli/suggestions';
import { dotsops } from '../support/cli';
import { launchable } from '../support/launches';
import type { Sandbox } from '../support/sandbox';
import { DEMO_RECIPIENT } from '../support/stores';

const offered = async (line: string) => {
  const words = line.split(' ');
  const { kind, words: found } = await suggest(words.slice(0, -1), words.at(-1) ?? '', allCommands());
  return kind === 'words' ? found.join(' ') : `<${kind}>`;
};

const inProject = (box: Sandbox, words: string[], cwd = '.') =>
  dotsops(box, ['completion', 'bash', '--suggest', '--', ...words], { cwd, env: { SOPS_AGE_KEY: undefined } })
    .stdout.trim()
    .split('\n')
    .slice(1);

test.each([
  ['ex', 'export explain exec-env exec-file'],
  ['se', 'set seal'],
  ['--v', '--version'],
  ['help mi', 'migrate'],
  ['run --w', '--watch'],
  ['completion --', '--help'],
  ['completion ', 'bash zsh'],
  ['access ', 'list add remove replace'],
  ['export --format sh', 'shell'],
  ['export --format=sh', '--format=shell'],
  ['decrypt --output-type y', 'yaml'],
  ['decrypt ', '<files>'],
  ['get -f ', '<files>'],
  ['install --dir=', '<files>'],
  ['set TOKEN ', ''],
  ['list ', ''],
  ['run -- ', '<programs>'],
  ['run --watch no', '<programs>'],
  ['run -- node --w', '<files>'],
  ['run node --env ', '<files>'],
])('after "%s" comes "%s"', async (line, expected) => {
  expect(await offered(line)).toBe(expected);
});

test('every flag in the help is offered', async () => {
  for (const { name, flags } of allCommands()) {
    const shown = Object.keys(flags).filter((flag) => !flags[flag]?.hidden);
    expect((await offered(`${name} -`)).split(' ')).toEqual(expect.arrayContaining(shown.map((flag) => `--${flag}`)));
  }
});

test('names and environments come from the files that the command would use, with no key', async () => {
  const box = await launchable({
    'secrets.env': 'A=1\n',
    'secrets.live.env': 'B=1\n',
    'api/secrets.yaml': 'c: {d: 1}',
  });
  box.settings({ extends: '..', schema: 'schema.js', generators: { MADE: { random: 8 } } }, 'api');
  box.write('api/schema.js', "console.log('ran')");
  expect(inProject(box, ['get', '--env', '=', 'live', ''], 'api')).toEqual(['B', 'C_D', 'A']);
  expect(inProject(box, ['run', '--env', '='], 'api')).toEqual(['live']);
  expect(inProject(box, ['generate', ''], 'api')).toEqual(['MADE']);
  expect(inProject(box, ['unset', '-f', '"secrets.live.env"', '-f', '/dev/stdin', ''])).toEqual(['B']);
  box.write('.sops.yaml', `keys:\n  - &ci ${DEMO_RECIPIENT}\n`);
  expect(inProject(box, ['access', 'remove', ''])).toEqual(['ci']);
  box.write('package.json', '{"dotsops": ');
  expect(inProject(box, ['get', ''])).toEqual([]);
});

test('another shell is refused by name', async () => {
  expect(dotsops(await launchable({}), ['completion', 'fish']).stderr).toContain('name one shell: bash or zsh');
});

test('the help starts with the five everyday commands', () => {
  expect(SECTIONS[0]?.rows.map(([name]) => name)).toEqual(['init', 'set', 'get', 'list', 'run']);
});
