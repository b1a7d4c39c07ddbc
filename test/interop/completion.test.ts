/** Types into real interactive shells, presses Tab and Enter, and sees which arguments the command then gets. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { CLI } from '../support/cli';
import { launchable } from '../support/launches';

const HOSTILE = [
  'a$(touch ran)',
  'b`touch ran`',
  'c;touch ran',
  `d'e"f\\g`,
  'e*?[a]{1,2}',
  'f!!>ran&|',
  'g:h@i ü',
  '~root',
];

const SHELLS = {
  bash: { start: 'bash --norc --noprofile -i', setUp: 'eval "$(dotsops completion bash)"' },
  zsh: { start: 'zsh -f -i', setUp: 'autoload -U compinit; compinit -uD; eval "$(dotsops completion zsh)"' },
  'zsh, from fpath': {
    start: 'zsh -f -i',
    setUp: 'dotsops completion zsh > ~/_dotsops; fpath=(~ $fpath); autoload -U compinit; compinit -uD',
  },
};

/** Each line is typed once the shell shows its prompt, so that its line editor reads the Tab. */
const DRIVER = `zmodload zsh/zpty
zpty shell $1; shift
for line in "$@"; do zpty -w -n shell "$line"$'\\n'; zpty -r shell output '*ready> *'; done
zpty -d shell`;

test.each(Object.entries(SHELLS))(
  '%s completes, and names stay text',
  async (name, { start, setUp }) => {
    const names = [...HOSTILE, 'TOKEN', 'i\u001b[2J'];
    const box = await launchable({
      'secrets.env': names.map((one) => `${one}=1\n`).join(''),
      'secrets.production.env': 'LIVE=1\n',
    });
    box.write('my file.txt', '');
    const stub = `#!/bin/sh\n[ "$1" = completion ] && exec node '${CLI}' "$@"\nprintf '%s\\t' "$@" >> ~/got; echo >> ~/got\n`;
    fs.chmodSync(box.write('../bin/dotsops', stub), 0o755);
    const all: [typed: string, got: string[]][] = [
      ['whoa\t', ['whoami']],
      ['get --e\tpro\tL\t', ['get', '--env', 'production', 'LIVE']],
      ['get --env=pro\tL\t', ['get', '--env=production', 'LIVE']],
      ['get "TO\t', ['get', 'TOKEN']],
      ['get i\t', ['get', 'i']],
      ['set TOKEN my\t', ['set', 'TOKEN', 'my']],
      ['seal my\t', ['seal', 'my file.txt']],
      ['get --file=my\t', ['get', '--file=my file.txt']],
      ['run -- mkfif\t', ['run', '--', 'mkfifo']],
      ['get a\\$\\(\t', ['get', HOSTILE[0] ?? '']],
      ...HOSTILE.map((one): [string, string[]] => [
        `get ${one.replace(/^~/, '\\~').replace(/(?<=\w).*/, '')}\t`,
        ['get', one],
      ]),
    ];
    const cases = name.includes('fpath') ? all.slice(0, 2) : all;
    const lines = [`${setUp}; PS1=ready'> '`, ...cases.map(([typed]) => `dotsops ${typed}`)];
    const env = {
      PATH: `${box.at('../bin')}:${box.env.PATH}`,
      SOPS_AGE_KEY: undefined,
      TERM: 'xterm',
      LANG: 'C.UTF-8',
    };
    box.run('timeout', ['100', 'zsh', '-fc', DRIVER, 'zsh', start, ...lines], { env });
    const got = box.read('../home/got').trimEnd().split('\n');
    expect(got.map((line) => line.trimEnd().split('\t'))).toEqual(cases.map(([, words]) => words));
    expect(fs.existsSync(box.at('ran'))).toBe(false);
  },
  120_000,
);
