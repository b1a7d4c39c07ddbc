/** The commands that write, each with what its files hold before and after, and what must hold once it has run. */
import fs from 'node:fs';
import { expect } from 'vitest';
import { decrypt, decryptBytes } from '../../../src/entries/index';
import { encrypt } from '../../../src/entries/write';
import type { project } from '../../support/demo-project';
import { DEMO_KEY } from '../../support/fixtures';
import type { Sandbox } from '../../support/sandbox';
import { DEMO_RECIPIENT, sealed } from '../../support/stores';
import { NEWCOMER, rulesFor } from './commands';
import { filesBelow } from './watched';

export interface Write {
  line: string[];
  /** The line for the next run, where it differs. */
  next?: string[];
  /** Makes the state before. */
  prepare?(box: ReturnType<typeof project>): void;
  /** For each file that may change: whether it is, in full, what the command makes of it. */
  isNew: Record<string, (box: Sandbox) => boolean>;
  /** What holds between the files once the next run has ended. */
  settled?(box: Sandbox): void;
}

const OLD = { A: 'old', B: 'kept'.repeat(2000) };

export const FILES = {
  '.sops.yaml': rulesFor(DEMO_RECIPIENT),
  'secrets.json': await encrypt('a.json', OLD, { recipients: [DEMO_RECIPIENT] }),
  'key.age': await sealed('whole'),
  'typed.json': JSON.stringify({ ...OLD, A: 'new' }),
  'package.json': JSON.stringify({
    dotsops: {
      files: { a: { from: 'A' }, 'inner/b': { template: '{{A}} {{B}}' } },
      generators: {
        pair: {
          command: ['sh', '-c', 'echo "pair $$" > "$out/secret"; cp "$out/secret" "$out/public"'],
          outputs: { secret: { to: 'PAIR' }, public: { public: 'pair.pub' } },
        },
      },
    },
  }),
};

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const dataIn = (box: Sandbox, identity = DEMO_KEY) =>
  Object(attempt(() => decrypt({ path: box.at('secrets.json'), identity })));
const holds = (box: Sandbox, data: object, identity?: string) =>
  JSON.stringify(dataIn(box, identity)) === JSON.stringify(data);
const opensWhole = (box: Sandbox, identity: string) =>
  attempt(() => Buffer.from(decryptBytes({ path: box.at('key.age'), identity })).toString()) === 'whole';

const HAS_NEW_VALUE = { 'secrets.json': (box: Sandbox) => holds(box, { ...OLD, A: 'new' }) };

const GENERATED = {
  isNew: {
    'secrets.json': (box: Sandbox) => /^pair \d+\n$/.test(dataIn(box).PAIR) && dataIn(box).B === OLD.B,
    'pair.pub': (box: Sandbox) => /^pair \d+\n$/.test(box.read('pair.pub')),
  },
  settled: (box: Sandbox) => expect(box.read('pair.pub')).toBe(dataIn(box).PAIR),
};

const granted = (isGranted: boolean): Write['isNew'] => ({
  '.sops.yaml': (box) =>
    box.read('.sops.yaml') === rulesFor(DEMO_RECIPIENT, ...(isGranted ? [NEWCOMER.recipient] : [])),
  'secrets.json': (box) => holds(box, OLD) && holds(box, OLD, NEWCOMER.identity) === isGranted,
  'key.age': (box) => opensWhole(box, DEMO_KEY) && opensWhole(box, NEWCOMER.identity) === isGranted,
});

export const WRITES: Record<string, Write> = {
  set: { line: ['set', 'A', 'new'], isNew: HAS_NEW_VALUE },
  edit: { line: ['edit', 'secrets.json'], isNew: HAS_NEW_VALUE },
  rotate: {
    line: ['rotate', '-i', 'secrets.json'],
    isNew: { 'secrets.json': (box) => holds(box, OLD) && box.read('secrets.json') !== FILES['secrets.json'] },
  },
  'access add': { line: ['access', 'add', NEWCOMER.recipient], isNew: granted(true) },
  'access remove': {
    line: ['access', 'remove', NEWCOMER.recipient],
    prepare: (box) => box.ok(['access', 'add', NEWCOMER.recipient]),
    isNew: granted(false),
  },
  generate: { line: ['generate'], ...GENERATED },
  'generate --force': {
    line: ['generate', '--force'],
    prepare: (box) => box.ok(['generate']),
    ...GENERATED,
  },
  install: {
    line: ['install', '--dir', '../installed/files'],
    prepare(box) {
      fs.rmSync(box.at('../installed'), { recursive: true, force: true });
      box.ok(['install', '--dir', '../installed/files']);
      box.ok(['set', 'A', 'new']);
    },
    isNew: {},
    settled(box) {
      expect(installedIn(box)).toBe('new');
      // The link and the one folder that it leads to.
      expect(fs.readdirSync(box.at('../installed'))).toHaveLength(2);
    },
  },
};

/** Which generation the link leads to. Anything but a whole one fails the test. */
export function installedIn(box: Sandbox) {
  const files = filesBelow(box.at('../installed/files'));
  expect(files).toEqual({ a: expect.stringMatching(/^(?:old|new)$/), 'inner/b': `${files.a} ${OLD.B}` });
  return files.a;
}
