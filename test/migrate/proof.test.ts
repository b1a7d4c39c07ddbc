// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are dotenv's references
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { checkout } from '../support/dotenv-checkout';
import { ageKey } from '../support/keys';
import { listing } from '../support/loaders';

type Files = Record<string, string>;

const using = (...names: string[]) => listing(Object.fromEntries(names.map((name) => [name, '*'])));

test.each<[string, Files, Files]>([
  [
    'dotenv alone expands nothing',
    { ...using('dotenv'), '.env': "N=shop\nP='x9$N!\\$k'\n" },
    { N: 'shop', P: 'x9$N!\\$k' },
  ],
  ['dotenv reads no local file unasked', { ...using('dotenv'), '.env': 'A=1\n', '.env.local': 'A=2\n' }, { A: '1' }],
  [
    'dotenv reads the local file that the code names',
    {
      ...using('dotenv'),
      '.env': 'A=1\n',
      '.env.local': 'A=2\n',
      'src/env.js': "config({ path: ['.env.local', '.env'] })",
    },
    { A: '2' },
  ],
  [
    'dotenv-expand has defaults, escapes, and names that only a shell sets',
    { ...using('dotenv-expand'), '.env': 'PORT=${PORT:-4100}\nR=${REGION-south}\nP=5\\$each\nH=${HOST}/x\n' },
    { PORT: '4100', R: 'south', P: '5$each', H: '/x' },
  ],
  [
    'dotenvx takes single quotes for text, and has a key of its own',
    { '.env': 'DOTENV_PUBLIC_KEY=03ab\nA=1\nB=\'$A $(id)\'\nC="$A\\t"\n' },
    { A: '1', B: '$A $(id)', C: '1\t' },
  ],
])('%s, and nothing is asked', (_, files, values) => {
  const app = checkout(files);
  expect(app.migrate()).not.toMatch(/would differ|--yes/);
  expect(app.valuesIn('development')).toEqual(values);
});

test.each<[string, Files, RegExp]>([
  [
    'a name that production got from .env',
    { '.env': 'S=1\n', '.env.production': 'A=1\n' },
    /not set in production.*\n +S\n/,
  ],
  [
    "development's values in test",
    { '.env': 'A=1\n', '.env.development': 'A=2\nB=2\n' },
    /In test.*\n +A\n.*not set in test.*\n +B\n/,
  ],
  [
    "Vite's order under Astro",
    { ...using('astro'), '.env.local': 'T=1\n', '.env.development': 'T=2\n' },
    /than Vite gave:\n +T\n/,
  ],
  ["Vite 8's parser", { ...using('vite'), '.env': 'Q="a\\"b"\n' }, /though Vite changed them:\n +Q\n/],
  ['Vite beside dotenv', { ...using('vite', 'dotenv'), '.env': 'N=a\nP=x$N\nVITE_P=x$N\n' }, /uses too.*\n +P\n/],
  ["Next.js's $5", { ...using('next'), '.env': 'P=a$5\n' }, /though Next.js changed them:\n +P\n/],
  [
    "Next.js's files, each expanded apart",
    { ...using('next'), '.env': 'H=db\n', '.env.development': 'U=pg://$H\n', '.env.test': '' },
    /than Next.js gave:\n +U\n/,
  ],
  [
    'a NODE_ENV that would stop a plain start',
    { '.env': 'NODE_ENV=production\n', '.env.production': 'NODE_ENV=production\n' },
    /set NODE_ENV to another/,
  ],
  ['a command', { '.env': 'FILE=a\nK=$(cat ${FILE})\n' }, /\$\(command\).*\n +K\n/],
  ['an escape that a tool may have written', { '.env': 'J="{\\"a\\":1}"\n' }, /import its JSON.*\n +J\n/],
  [
    'a package with nothing but .env.local',
    { ...using('next'), '.env.local': 'T=1\n' },
    /1 not encrypted.*--import \.env\.local/s,
  ],
  [
    "a config that calls Vite's loadEnv",
    { '.env': 'A=1\n', 'vite.config.js': "loadEnv(mode, '.', '')" },
    /loadEnv.*\n +vite.config.js\n/,
  ],
])('%s is a question, and nothing is written', (_, files, question) => {
  const app = checkout(files);
  delete app.env.SOPS_AGE_KEY;
  const before = app.snapshot();
  const said = app.asks();
  expect(said).toMatch(question);
  expect(said).toMatch(/dotsops migrate --yes\n$/);
  expect(app.snapshot()).toEqual(before);
});

test('a config that takes loadEnv from dotsops is no question', () => {
  const config = "import dotsops, { loadEnv } from 'dotsops/vite';\nloadEnv(mode, '.', '');";
  expect(checkout({ '.env': 'A=1\n', 'vite.config.js': config }).migrate()).not.toContain('loadEnv');
});

test('a command is neither run nor half expanded', () => {
  const app = checkout({ ...using('dotenv-expand'), '.env': 'FILE=ran\nK=$(touch ${FILE})\n' });
  app.migrate('--yes');
  expect([app.valuesIn('development').K, fs.existsSync(app.at('ran'))]).toEqual(['$(touch ${FILE})', false]);
});

test("a package's password is unharmed by the root's template of the same name", () => {
  const app = checkout({
    '.env': 'H=db\nURL=pg://${H}\n',
    'api/package.json': using('dotenv')['package.json'],
    'api/.env': 'URL=pa$H\\$x\n',
  });
  app.migrate();
  expect(app.valuesIn('development', 'api')).toEqual({ URL: 'pa$H\\$x' });
});

test("a link to the root's .env, and a script that reads it, share one copy", () => {
  const app = checkout({
    '.env': 'DB=old\n',
    'db/package.json': '{}',
    'web/package.json': '{"scripts":{"dev":"dotenv -e ../.env -- next dev"}}',
    'web/.env': 'TITLE=shop\n',
  });
  fs.symlinkSync('../.env', app.at('db/.env'));
  app.migrate();
  app.ok(['set', 'DB', 'new']);
  expect([app.valuesIn('development', 'db'), app.valuesIn('test', 'web')]).toEqual([
    { DB: 'new' },
    { DB: 'new', TITLE: 'shop' },
  ]);
});

test("a package that only reads the root's files is compared too, in its script's order", () => {
  const scripts = { dev: 'dotenv -e ../.env -e ../.env.local -- next dev' };
  const app = checkout({ '.env': 'A=1\n', '.env.local': 'A=2\n', 'web/package.json': JSON.stringify({ scripts }) });
  expect(app.asks()).toMatch(/In web\n +In development.*another value.*\n +A\n/);
});

test("a package that the root's first list would stop in production is a question", () => {
  const app = checkout({ '.env': 'A=1\n', 'job/package.json': '{}' });
  app.encrypt('job/secrets.env', 'B=1\n');
  expect(app.asks()).toMatch(/only a general file.*\n +job\n/);
});

test('a link that nothing can stand in for is a question', () => {
  const app = checkout({ 'config/shared.txt': 'A=1\n' });
  fs.symlinkSync('config/shared.txt', app.at('.env'));
  expect(app.asks()).toMatch(/no longer follow it:\n +\.env\n/);
});

test('a script that chooses the environment is named with its --env, and is a question if that is inside its loader', () => {
  const scripts = {
    'with-env': 'dotenv --',
    start: 'npm run with-env -- cross-env NODE_ENV=production node .',
    serve: 'NODE_ENV=production node .',
    up: 'docker compose --env-file .env up',
  };
  const app = checkout({ 'package.json': JSON.stringify({ scripts }), '.env': 'A=1\n' });
  expect(app.asks()).toMatch(/"start" in package.json .*: dotsops run --env production --\n/);
  const said = app.migrate('--yes');
  expect(said).toMatch(/"with-env": use dotsops run -- .*\n +"serve" sets NODE_ENV.*--env production --\n/);
  expect(said).not.toContain('"up"');
});

test('a .sops.yaml above the checkout is neither changed nor encrypted for', async () => {
  const above = `creation_rules:\n  - age: ${(await ageKey()).recipient}\n`;
  const app = checkout({ '../.sops.yaml': above, '.env': 'A=1\n' });
  app.migrate();
  expect([app.read('../.sops.yaml'), app.valuesIn('development')]).toEqual([above, { A: '1' }]);
});

test('one that SOPS_CONFIG names is used as it is, and a move that it leaves unproved is a question', async () => {
  const above = `creation_rules:\n  - age: ${(await ageKey()).recipient}\n`;
  const app = checkout({ '../.sops.yaml': above, '.env': 'A=1\n' });
  app.env.SOPS_CONFIG = app.at('../.sops.yaml');
  expect(app.asks()).toContain('development was not proved');
  app.migrate('--yes');
  expect(app.read('../.sops.yaml')).toBe(above);
});

const WITH_DOTENV = { dependencies: { dotenv: '17' } };
const PASSWORD = { '.env': 'NAME=shop\nDB=pa$NAME-x\n' };

test.each([
  [
    'dotenv-cli serves one script',
    {
      ...WITH_DOTENV,
      scripts: { start: 'node -r dotenv/config a.js', db: 'dotenv -- prisma migrate' },
      devDependencies: { 'dotenv-cli': '8' },
    },
    PASSWORD,
    'dotenv-cli fills in the references',
  ],
  [
    'Vite serves the client',
    { scripts: { start: 'node --env-file=.env a.js' }, devDependencies: { vite: '8' } },
    PASSWORD,
    'Vite fills in',
  ],
  [
    'the code ranks .env first',
    WITH_DOTENV,
    {
      '.env': 'DB=base\n',
      '.env.local': 'DB=own\n',
      'a.js': "require('dotenv').config({ path: ['.env', '.env.local'] })",
    },
    '0 of 1',
  ],
  [
    'a script ranks .env first',
    { scripts: { start: 'node --env-file=.env.production --env-file=.env a.js' } },
    { '.env': 'DB=base\n', '.env.production': 'DB=live\n' },
    '0 of 1',
  ],
  [
    "the code loads the root's file",
    WITH_DOTENV,
    {
      '.env': 'DB=root\n',
      'api/package.json': '{}',
      'api/.env': 'A=1\n',
      'api/a.js': "dotenv.config({ path: ['.env', '../.env'] })",
    },
    'add "extends": ".."',
  ],
])('it asks where %s', (_, manifest, files, words) => {
  expect(checkout({ 'package.json': JSON.stringify(manifest), ...files }).asks()).toContain(words);
});
