/** Runs each js, ts and sh block of the README and the manual, in a new project that has what the block takes for granted. */
import fs from 'node:fs';
import path from 'node:path';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { CLI } from '../../support/cli';
import { project } from '../../support/demo-project';
import { DEMO_KEY } from '../../support/fixtures';
import { ageKey } from '../../support/keys';
import { ROOT } from '../../support/sandbox';
import { DEMO_RECIPIENT } from '../../support/stores';

/** What is left out: the matching lines of a shell block, or the whole of a JavaScript one. */
const CANNOT_RUN: [pattern: RegExp, reason: string][] = [
  [/^npm (?:install (?!&&)|ci|test$|run )/, 'installs a package, or runs this repository itself'],
  [/arn:aws:|client-kms/, 'needs a cloud account; the tests of keys use local stand-ins'],
  [/vault:/, 'needs a Vault; the tests of keys and stores start one'],
  [/yubikey/, "needs someone's own hardware key"],
  [/from 'pino'/, 'needs pino; the tests of leaks run it'],
  [/^(?:pnpm|yarn) (?:add|exec|dotsops|node) /, 'needs pnpm or Yarn; the tests of package managers run it'],
  [/^docker /, 'needs a daemon'],
];

const PAGES = ['README.md', ...fs.readdirSync(path.join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);

const BLOCKS = PAGES.flatMap((page) => {
  const text = fs.readFileSync(path.join(ROOT, page), 'utf8');
  return [...text.matchAll(/^ *```(js|ts|sh|bash)\n(.*?)^ *```/gms)].map(
    ({ 1: language = '', 2: code = '', index }) => ({
      place: `${page}:${text.slice(0, index).split('\n').length}`,
      isShell: language.endsWith('sh'),
      code,
    }),
  );
});

const canRun = (code: string) => !CANNOT_RUN.some(([pattern]) => pattern.test(code));
const RUNNABLE = BLOCKS.map((block) => ({
  ...block,
  code: block.isShell ? block.code.split('\n').filter(canRun).join('\n') : canRun(block.code) ? block.code : '',
})).filter(({ code }) => code.trim() !== '');

const BOB = await ageKey();
const VALUES = 'TOKEN=t\nPORT=8080\nDATABASE_URL=postgres://db/app\n';
const APP = `if (!process.env.TOKEN) throw new Error('TOKEN is not set');`;
const DELIVERY = fs.readFileSync(path.join(ROOT, 'docs/delivery.md'), 'utf8');
const { generators } = JSON.parse(/^```json\n(\{\n {2}"generators".*?)^```/ms.exec(DELIVERY)?.[1] ?? '');

/** Our command as npm would link it, and stand-ins for the reader's own programs. Nothing is downloaded. */
const PROGRAMS = {
  dotsops: `exec node '${CLI}' "$@"`,
  npx: 'while [ "$1" = --no ] || [ "$1" = -- ]; do shift; done; exec "$@"',
  npm: '[ "$1" = install ] || test -n "$TOKEN"',
  python: 'test -n "$TOKEN"',
  jq: 'grep -q port "$2"',
  editor: 'echo EDITED=1 >> "$1"',
};

type Project = ReturnType<typeof project>;
const shell = (box: Project, script: string) => {
  const { status, stdout, stderr } = box.run('bash', ['-eo', 'pipefail', '-c', script], { input: 'typed\n' });
  expect(status, stdout + stderr).toBe(0);
};

/** Shell lines that make what a block needs, by what it mentions. Each runs after the files are there in plaintext. */
const NEEDS: [mention: RegExp, script: string][] = [
  [/^(?![\s\S]*(?:encrypt -i.* secrets\.env|init --import|dotsops migrate))/, 'dotsops encrypt -i secrets.env'],
  [/init --import|dotsops migrate/, 'cp secrets.env .env.production; mv secrets.env .env; rm .sops.yaml'],
  [
    /^[^#\n]*secrets\.yaml/m,
    'printf "db:\\n  port: 1\\n" > secrets.yaml; echo \'{"db":{"port":1}}\' > secrets.json; dotsops encrypt -i secrets.json',
  ],
  [/(?:run|add|propose) .*--env production/, 'dotsops set TOKEN p --env production'],
  [/\.ssh\//, `mkdir -p ~/.ssh; ssh-keygen -qt ed25519 -N '' -f ~/.ssh/id_ed25519`],
  [
    /key\.age/,
    `mkdir -p ../run/secrets; echo words > ../run/secrets/passphrase
    echo "$SOPS_AGE_KEY" | DOTSOPS_PASSPHRASE_FILE=../run/secrets/passphrase dotsops seal -p -o key.age`,
  ],
  [/environment: 'production'|from '.*production\.env'/, 'dotsops init --env production'],
  [/from '.*staging\.env'/, 'dotsops init --env staging'],
  [/edit --store/, `sed -i 's/EDITED=1/EDITED: 1/' ../bin/editor`],
  [/scan dist/, 'mkdir dist; cp app.js dist'],
  [/backup\.tar/, 'tar cf backup.tar app.js'],
  [/app\/secrets\.json/, `mkdir -p ../run/app; echo '{"TOKEN":"t"}' > ../run/app/secrets.json`],
  [
    /\bgit |--staged|dotsops audit/,
    `git init -q; git config user.name a; git config user.email a@example.com
    dotsops init; git add -A; git commit -qm first; dotsops set TOKEN changed`,
  ],
];

function projectFor(code: string) {
  const box = project({
    '.sops.yaml': `creation_rules:\n  - age: ${DEMO_RECIPIENT}\n`,
    'package.json': JSON.stringify({ type: 'module', dotsops: { generators, files: { token: { from: 'TOKEN' } } } }),
    'secrets.env': VALUES,
    'app.js': APP,
    'tls.key': 'key\n',
  });
  if (!/dotsops install/.test(code))
    box.write('package.json', JSON.stringify({ type: 'module', dotsops: { generators } }));
  for (const [name, script] of Object.entries(PROGRAMS))
    fs.chmodSync(box.write(`../bin/${name}`, `#!/bin/sh\n${script}\n`), 0o755);
  for (const name of ['zod', 'esbuild', 'vite'])
    fs.symlinkSync(path.join(ROOT, 'node_modules', name), box.at(`../node_modules/${name}`));
  Object.assign(box.env, {
    PATH: `${box.at('../bin')}:${box.env.PATH}`,
    EDITOR: 'editor',
    GIT_EDITOR: 'echo merged >',
  });
  for (const [mention, script] of NEEDS) if (mention.test(code)) shell(box, script);
  // The block must then open the file with the key that it speaks of.
  if (/SOPS_AGE_\w+_FILE=|\.ssh\/|init --import|dotsops migrate/.test(code)) delete box.env.SOPS_AGE_KEY;
  return box;
}

/** Puts real things in the place of a block's placeholders, and the system's folders inside the sandbox. */
function filledIn(code: string) {
  const recipient = code.includes('keygen -o key.txt') ? `"$(grep -o 'age1.*' key.txt)"` : BOB.recipient;
  return code
    .replace(/age1\w*…/g, () => recipient)
    .replaceAll('FILE…', 'secrets.env')
    .replace(/(?<=[\s='])\/(?=run\/)/g, '../');
}

/** A block may leave out the import, and may take its file from a bundler or its key from a Worker's bindings. */
function asModule(code: string) {
  const imported = /^config\(/.test(code) ? `import { config } from 'dotsops';\n${code}` : code;
  const bundled = imported.replace(
    /^import (\w+) from '(\.\/.*\.(?:env|json))';/gm,
    `const $1 = (await import('node:fs')).readFileSync('$2');`,
  );
  return transformSync(bundled, { loader: 'ts' }).code;
}

const CALL_EXPORTS = `const example = await import('./example.js');
  await example.default?.fetch?.(undefined, { DOTSOPS_ENV: 'staging', SOPS_AGE_KEY: ${JSON.stringify(DEMO_KEY)} });`;

test.each(RUNNABLE)('the example at $place runs', ({ isShell, code }) => {
  const box = projectFor(code);
  box.write('example.js', isShell ? '' : asModule(filledIn(code)));
  box.write('main.js', isShell ? '' : CALL_EXPORTS);
  shell(box, isShell ? filledIn(code) : 'node main.js');
});

test('most examples run, and each reason for leaving one out is still needed', () => {
  expect(RUNNABLE.length).toBeGreaterThan(BLOCKS.length / 2);
  const lines = BLOCKS.flatMap(({ code }) => code.split('\n'));
  expect(CANNOT_RUN.filter(([pattern]) => !lines.some((line) => pattern.test(line)))).toEqual([]);
});
