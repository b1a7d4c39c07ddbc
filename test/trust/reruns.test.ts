/** A command that is stopped between two files leaves nothing for git, and its rerun is just like a clean run. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { decrypt } from '../../src/entries/index';
import { encrypt } from '../../src/entries/write';
import { CLI } from '../support/cli';
import { DEMO_RECIPIENT, project } from '../support/demo-project';
import { DEMO_KEY } from '../support/fixtures';
import { ageKey } from '../support/keys';
import { filesBelow } from './support/watched';

const STOPPED = ['-r', path.join(import.meta.dirname, 'support/stop.cjs'), CLI];
const [GUEST, NEXT] = [(await ageKey()).recipient, (await ageKey()).recipient];

const rulesFor = (...others: string[]) =>
  `keys:\n  - &guest ${GUEST}\ncreation_rules:\n  - age: [${[DEMO_RECIPIENT, ...others].join(', ')}]\n`;
const sealed = (text: string) => encrypt('a.env', text, { recipients: [DEMO_RECIPIENT, GUEST] });
const settings = (dotsops: object) => JSON.stringify({ dotsops });

const TEAM = {
  '.sops.yaml': rulesFor('*guest'),
  'package.json': settings({ environments: ['development', 'production'], expand: ['A'] }),
  'secrets.development.env': await sealed('A=development-41c9d2e7\n'),
  'secrets.production.env': await sealed('A=production-41c9d2e7\n'),
};

const PAIR = {
  command: ['sh', '-c', 'echo private > "$out/secret"; echo public > "$out/public"'],
  outputs: { secret: { to: 'PAIR' }, public: { public: 'pair.pub' } },
};

/** The files to start from, the command, and any that come before it. */
const COMMANDS: Record<string, [files: Record<string, string>, line: string, ...before: string[]]> = {
  'access add': [TEAM, `access add ${NEXT} --name next`],
  'access remove': [TEAM, 'access remove guest', 'propose B proposed-41c9d2e7'],
  'access replace': [TEAM, `access replace guest ${NEXT} --destroyed`],
  updatekeys: [{ ...TEAM, '.sops.yaml': rulesFor() }, 'updatekeys --all -y'],
  rename: [TEAM, 'rename A B'],
  accept: [TEAM, 'accept -y', 'propose B b', 'propose C c --env production'],
  generate: [{ ...TEAM, 'package.json': settings({ generators: { pair: PAIR } }) }, 'generate'],
  'set, of a first environment': [
    { '.sops.yaml': TEAM['.sops.yaml'], 'package.json': '{}', 'secrets.env': TEAM['secrets.production.env'] },
    'set B b --env production',
  ],
  init: [{ 'package.json': '{}' }, 'init'],
  'init --import': [{ 'package.json': '{}', '.env': 'A=1\nB=$A\n' }, 'init --import .env'],
  migrate: [{ 'package.json': '{}', '.env': 'A=1\n', '.env.production': 'A=2\n' }, 'migrate --yes'],
};

function checkout(files: Record<string, string>, ...lines: string[]) {
  const box = project(files);
  const git = (...args: string[]) =>
    box.run('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...args]).stdout;
  git('init', '-q');
  for (const line of lines) box.ok(line.split(' '));
  git('add', '-A');
  git('commit', '-qm', 'First');
  fs.cpSync(box.folder, box.at('../start'), { recursive: true });
  return {
    ...box,
    git,
    reset() {
      fs.rmSync(box.folder, { recursive: true });
      fs.cpSync(box.at('../start'), box.folder, { recursive: true });
    },
    /** Each file's text, or for an encrypted one its values and readers. */
    contents: () =>
      Object.entries(filesBelow(box.folder))
        .filter(([name]) => !name.startsWith('.git/'))
        .map(([name, text]) =>
          text.includes('ENC[')
            ? [name, decrypt({ path: box.at(name), identity: DEMO_KEY }), text.match(/age1\w{58}/g)]
            : [name, text],
        ),
  };
}

test.each(Object.entries(COMMANDS))(
  '%s, stopped at each rename',
  { timeout: 600_000 },
  (_, [files, line, ...before]) => {
    const box = checkout(files, ...before);
    const run = () => {
      const { status, stdout, stderr } = box.node([CLI, ...line.split(' ')]);
      return { status, stdout, stderr, contents: box.contents() };
    };
    const untracked = () => box.git('ls-files', '--others', '--exclude-standard').split('\n');
    const clean = run();
    expect(clean.status, clean.stderr).toBe(0);
    const made = untracked();
    for (let rename = 1; ; rename++) {
      for (const STOP of ['SIGINT', 'SIGKILL']) {
        box.reset();
        const { signal } = box.node([...STOPPED, ...line.split(' ')], { env: { STOP, STOP_AT_RENAME: `${rename}` } });
        if (signal === null) return expect(rename, 'it changes several files').toBeGreaterThan(2);
        const when = `${STOP} at rename ${rename}`;
        expect(made, when).toEqual(expect.arrayContaining(untracked()));
        expect(run(), when).toEqual(clean);
      }
    }
  },
);

test('a rerun that is itself stopped while it puts files back is finished by the next', () => {
  const box = checkout(TEAM);
  const line = ['access', 'remove', 'guest'];
  const clean = [box.ok(line).stdout, box.contents()];
  box.reset();
  for (const STOP_AT_RENAME of ['3', '2'])
    expect(box.node([...STOPPED, ...line], { env: { STOP: 'SIGKILL', STOP_AT_RENAME } }).signal).toBe('SIGKILL');
  expect([box.ok(line).stdout, box.contents()]).toEqual(clean);
});

test('a value that is set between the two runs is kept', () => {
  const box = checkout(TEAM);
  const line = ['access', 'remove', 'guest'];
  box.node([...STOPPED, ...line], { env: { STOP: 'SIGKILL', STOP_AT_RENAME: '2' } });
  box.ok(['set', 'A', 'meanwhile']);
  expect(box.ok(line).stdout).toContain('secrets.production.env');
  expect([box.ok(['get', 'A']).stdout, JSON.stringify(box.contents())]).toEqual([
    'meanwhile\n',
    expect.not.stringContaining(GUEST),
  ]);
});

describe('a write in place that is killed half-way', () => {
  const FILE = 'secrets.production.env';

  function damaged() {
    const box = checkout(TEAM);
    const env = { STOP: 'SIGKILL', STOP_IN_PLACE: FILE };
    expect(box.node([...STOPPED, 'set', 'B', 'b', '-f', FILE], { env }).signal).toBe('SIGKILL');
    expect(() => decrypt({ path: box.at(FILE), identity: DEMO_KEY })).toThrow();
    expect(box.git('ls-files', '--others')).toBe('');
    return box;
  }

  test.each([
    'set B b --env production',
    `set B b -f ${FILE}`,
    `rotate -i ${FILE}`,
    `access add ${NEXT}`,
    'updatekeys --all -y',
  ])('is finished from its copy by %s', (line) => {
    const box = damaged();
    box.ok(line.split(' '));
    expect(box.plaintextOf(FILE)).toBe('A=production-41c9d2e7\nB=b\n');
    expect(fs.readdirSync(box.folder).filter((name) => name.includes('lock'))).toEqual([]);
  });

  test('stops a start, which names the command that finishes it', () => {
    const box = damaged();
    const { stderr } = box.node(['-r', 'dotsops/register', '-e', '0'], { env: { DOTSOPS_ENV: 'production' } });
    box.ok(/cut off.*dotsops (.*)/.exec(stderr)?.[1]?.split(' ') ?? [stderr]);
    expect(decrypt({ path: box.at(FILE), identity: DEMO_KEY })).toMatchObject({ B: 'b' });
  });

  test('is not finished over a file that was put right in another way', async () => {
    const box = damaged();
    box.write(FILE, await sealed('A=pulled\nLONGER=than the one before\n'));
    box.ok(['set', 'C', 'c', '-f', FILE]);
    expect(box.plaintextOf(FILE)).toBe('A=pulled\nLONGER=than the one before\nC=c\n');
  });
});

test('a control character in a path gives .gitattributes a line that git reads', () => {
  const file = 'a\u0001 "b"\u001b\u007f\\é\t/live.env';
  const box = checkout({ ...TEAM, [file]: TEAM['secrets.production.env'] }, 'init');
  const { stdout, stderr } = box.run('git', ['check-attr', '-z', 'merge', '--', file]);
  expect([stdout, stderr]).toEqual([`${file}\0merge\0dotsops\0`, '']);
});
