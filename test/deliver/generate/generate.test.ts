import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { lock } from '../../../src/platform/lock';
import { dotsops } from '../../support/cli';
import { started } from '../../support/delivery';
import { DEMO_KEY } from '../../support/fixtures';
import { sandbox } from '../../support/sandbox';
import { DEMO_RECIPIENT, loadIn } from '../../support/stores';

const sh = (script: string) => ['sh', '-c', script];

const PAIR = {
  command: sh('od -An -N8 -tx8 /dev/urandom > $out/key; tr a-f A-F < $out/key > $out/pub'),
  outputs: { key: { to: 'pair/key' }, pub: { public: 'keys/pair.pub' } },
};
const COPY = {
  needs: ['pair'],
  command: sh('cat $in/pair/key $in/pair/pub > $out/both'),
  outputs: { both: { to: 'copy' } },
};

/** A project whose one file is made by the first generator that stores something in it. */
function project(generators: object, { file = 'secrets.yaml', rule = '', ...settings }: Record<string, unknown> = {}) {
  const box = sandbox({ '.sops.yaml': `creation_rules:\n  - age: ${DEMO_RECIPIENT}\n    ${rule}\n` });
  box.env.SOPS_AGE_KEY = DEMO_KEY;
  const declare = (declared: object) =>
    box.write('package.json', JSON.stringify({ dotsops: { path: file, ...settings, generators: declared } }));
  declare(generators);
  const generate = (...args: string[]) => dotsops(box, ['generate', ...args]);
  return { ...box, declare, generate, values: () => loadIn(box).parsed };
}

test('random values are base64url, and what exists is left alone', () => {
  const box = project({ A: { random: 32 }, 'db/password': { random: 3 } });
  const { stderr } = box.generate();
  expect(box.values()).toEqual({
    A: expect.stringMatching(/^[\w-]{43}$/),
    DB_PASSWORD: expect.stringMatching(/^[\w-]{4}$/),
  });
  const before = box.read('secrets.yaml');
  expect(before + stderr).not.toContain(box.values().A);
  expect([box.generate().status, box.read('secrets.yaml')]).toEqual([0, before]);
});

test.each(['secrets.yaml', 'secrets.json', 'secrets.env', 'secrets.ini'])(
  '%s gives an output back byte for byte',
  (file) => {
    const value = ' "a" \\n #b \'c\' $d é\n\nend \n';
    const echo = {
      prompts: { text: { value } },
      command: sh('cp $prompts/text $out'),
      outputs: { text: { to: 'a/b' } },
    };
    const box = project({ echo }, { file });
    box.generate();
    box.declare({
      echo,
      again: { needs: ['echo'], command: sh('cp $in/echo/text $out'), outputs: { text: { public: 'out' } } },
    });
    expect(box.generate().stderr).toContain('kept  echo');
    expect([box.values().A_B, box.read('out')]).toEqual([value, value]);
  },
);

test('a name brings in what it needs and nothing else', () => {
  const box = project({ copy: COPY, pair: PAIR, OTHER: { random: 8 } });
  box.generate('copy');
  const { PAIR_KEY } = box.values();
  expect(box.values()).toEqual({ PAIR_KEY, copy: PAIR_KEY + box.read('keys/pair.pub') });
});

test('--force makes again what depends on a name, and not what it needs', () => {
  const box = project({ copy: COPY, pair: PAIR, OTHER: { random: 8 } });
  box.generate();
  const before = box.values();
  box.generate('--force', 'copy');
  expect(box.values()).toEqual(before);
  box.generate('--force', 'pair');
  const after = box.values();
  expect(after.PAIR_KEY).not.toBe(before.PAIR_KEY);
  expect([after.copy, after.OTHER]).toEqual([after.PAIR_KEY + box.read('keys/pair.pub'), before.OTHER]);
});

test('--force replaces nothing if a dependent fails', () => {
  const box = project({ pair: PAIR, copy: COPY });
  box.generate();
  const before = [box.read('secrets.yaml'), box.read('keys/pair.pub')];
  box.declare({ pair: PAIR, copy: { ...COPY, command: ['false'] } });
  expect(box.generate('--force', 'pair').status).toBe(1);
  expect([box.read('secrets.yaml'), box.read('keys/pair.pub')]).toEqual(before);
});

test('a generator with only some of its outputs is refused', () => {
  const box = project({ pair: PAIR });
  box.write('keys/pair.pub', 'mine');
  expect(box.generate().stderr).toMatch(/missing +pair\/key\n +present .*pair\.pub\n.*--force pair/);
  expect([fs.existsSync(box.at('secrets.yaml')), box.read('keys/pair.pub')]).toEqual([false, 'mine']);
});

test.each([
  [sh('echo "$out" > where; echo k > $out/key; echo p > $out/pub; exit 3'), 'ended with status 3'],
  [sh('echo "$out" > where; echo p > $out/pub'), 'wrote no file $out/key'],
  [sh('echo "$out" > where; printf "\\377" > $out/key; echo p > $out/pub'), '"base64": true'],
])('a failing generator stores nothing and leaves no plaintext, while earlier ones stand (%#)', (command, message) => {
  const box = project({ A: { random: 8 }, pair: { ...PAIR, command } });
  expect(box.generate()).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
  expect(Object.keys(box.values())).toEqual(['A']);
  expect([box.at('keys'), box.read('where').trim()].filter(fs.existsSync)).toEqual([]);
});

test.each([
  [{ a: { ...PAIR, needs: ['b'] }, b: { random: 8, needs: ['a'] } }, 'cycle: a needs b needs a'],
  [{ a: { ...PAIR, needs: ['gone'] } }, 'needs "gone"'],
  [{ a: { random: 0 } }, 'a number of bytes'],
  [{ a: { randon: 8 } }, 'the nearest is "random"'],
  [{ a: { ...PAIR, command: 'echo hi' } }, 'a program and its arguments'],
  [{ a: { ...PAIR, command: ['no-such-program'] } }, 'was not found'],
  [{ a: { ...PAIR, outputs: {} } }, 'has no "outputs"'],
  [{ a: { ...PAIR, outputs: { '../key': { to: 'a' } } } }, 'stays inside'],
  [{ a: { ...PAIR, outputs: { key: { public: '../key' } } } }, 'stays inside'],
  [{ a: { ...PAIR, outputs: { key: { to: 'a', public: 'a' } } } }, 'either "to" or "public"'],
  [{ a: PAIR, PAIR_KEY: { random: 8 } }, 'overlap'],
  [{ a_unencrypted: { random: 8 } }, 'in clear'],
])('a bad declaration is named, and nothing is written (%#)', (generators, message) => {
  const box = project(generators);
  expect(box.generate()).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
  expect(fs.readdirSync(box.folder).sort()).toEqual(['.sops.yaml', 'package.json']);
});

test.each(['secrets.yaml', 'secrets.env'])('a secret that the rule of %s would leave in clear is refused', (file) => {
  const box = project({ A: { random: 8 } }, { file, rule: 'encrypted_regex: ^data$' });
  expect([box.generate().stderr, fs.existsSync(box.at(file))]).toEqual([expect.stringContaining('in clear'), false]);
});

test('a prompt is answered by its variable, and the command sees no key and prints nothing', () => {
  const command = sh('cat $prompts/p; echo "$(cat $prompts/p),$SOPS_AGE_KEY" > $out/o');
  const box = project({
    g: { prompts: { p: { env: 'ANSWER', value: 'unused' } }, command, outputs: { o: { to: 'O' } } },
  });
  expect(dotsops(box, ['generate'], { env: { ANSWER: 'given' } }).stdout).toBe('');
  expect(box.values().O).toBe('given,\n');
});

test('binary outputs reach a file, as base64 or as they are', () => {
  const outputs = { a: { to: 'a', base64: true }, b: { to: 'b' } };
  const command = sh('printf "\\377\\0" | tee $out/a > $out/b');
  const box = project({ g: { command, outputs } }, { files: { a: { base64: true }, b: {} } });
  box.generate();
  dotsops(box, ['install', '--dir', 'out']);
  expect(['out/a', 'out/b'].map((name) => fs.readFileSync(box.at(name), 'hex'))).toEqual(['ff00', 'ff00']);
});

test('an output goes under the selected branch, where the loader finds it', () => {
  const box = project({ A: { random: 8 } }, { select: 'apps/api' });
  box.generate();
  expect(Object.keys(box.values())).toEqual(['A']);
});

test('a new secret needs -f when two files tie, and is never put in a store that is only loaded', () => {
  const box = project({ A: { random: 8 } }, { path: undefined });
  for (const file of ['secrets.env', 'secrets.yaml']) box.generate('-f', file);
  box.declare({ B: { random: 8 } });
  expect(box.generate().stderr).toContain('B is new, and could go in secrets.env or secrets.yaml');
  box.write('mount/C', 'c');
  expect(box.generate('-f', 'dir:mount').stderr).toContain('can read but not change');
});

test('a run waits for another that has stored only half of a pair', async () => {
  const box = project({ pair: PAIR });
  expect(await started(box, ['generate']).ended).toBe(0);
  const file = box.at('keys/pair.pub');
  const other = await lock(file);
  fs.writeFileSync(other.temporary, box.read('keys/pair.pub'));
  fs.rmSync(file);
  const { ended } = started(box, ['generate']);
  expect(await Promise.race([ended, setTimeout(1500, 'waiting')])).toBe('waiting');
  fs.renameSync(other.temporary, file);
  other.release();
  expect(await ended).toBe(0);
  expect(box.values().PAIR_KEY.toUpperCase()).toBe(box.read('keys/pair.pub'));
});

test('runs at the same time agree on one pair', async () => {
  const box = project({ pair: PAIR });
  expect(await Promise.all([1, 2, 3].map(() => started(box, ['generate']).ended))).toEqual([0, 0, 0]);
  expect(box.values().PAIR_KEY.toUpperCase()).toBe(box.read('keys/pair.pub'));
});

test("no environment replaces another's public file, and the --force that is suggested is for the same one", () => {
  const box = project({ pair: PAIR }, { path: undefined });
  dotsops(box, ['set', 'A', '1', '--env', 'production']);
  expect(box.generate('--env', 'production').status).toBe(0);
  dotsops(box, ['init', '--env', 'staging']);
  const before = box.read('keys/pair.pub');
  for (const flags of [['--env', 'staging'], ['--force']])
    expect(box.generate(...flags).stderr).toContain('belongs to the secret in secrets.production.');
  expect(box.read('keys/pair.pub')).toBe(before);
  expect(box.generate('--env', 'production', '--force').status).toBe(0);
  fs.rmSync(box.at('keys/pair.pub'));
  expect(box.generate('--env', 'production').stderr).toContain('dotsops generate --env production --force pair');
});
