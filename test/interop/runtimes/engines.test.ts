import { describe, expect, test } from 'vitest';
import { deployed, inside, installed, located } from './support/project';
import { TOKEN, writeUncommonYaml } from './support/uncommon';
import { writeVaultYaml } from './support/vault';

const root = installed();
const PRINT = 'console.log(process.env.TOKEN);';
const REGISTER = ['--import', 'dotsops/register'];

function app(files: Record<string, string>) {
  const project = inside(root);
  writeUncommonYaml(project);
  for (const [name, content] of Object.entries(files)) project.write(name, content);
  return project;
}

describe.each(['node', 'node22', 'node24'])('%s', (node) => {
  test.each(['--import', '--require'])('%s fills the variables before the first line', (flag) => {
    expect(app({ 'a.mjs': PRINT }).succeed([node, flag, 'dotsops/register', 'a.mjs']).output).toBe(`${TOKEN}\n`);
  });

  test('an import of register runs before the imports that follow it', () => {
    const project = app({ 'a.mjs': "import 'dotsops/config';\nimport './b.mjs';", 'b.mjs': PRINT });
    expect(project.succeed([node, 'a.mjs']).output).toBe(`${TOKEN}\n`);
  });

  test('a worker thread with its own variables loads for itself', () => {
    const project = app({
      'a.cjs': `const { Worker } = require('node:worker_threads');
        new Worker('./b.cjs', { env: { ...process.env } }).on('exit', () => console.log(process.env.TOKEN));`,
      'b.cjs': `require('dotsops/register');\nrequire('node:fs').writeSync(1, process.env.TOKEN + '\\n');`,
    });
    expect(project.succeed([node, 'a.cjs']).output).toBe(`${TOKEN}\nundefined\n`);
  });

  test('a worker thread that cannot load stops the app, and says why', () => {
    const project = app({
      'a.cjs': "new (require('node:worker_threads').Worker)('./b.cjs');",
      'b.cjs': `require('dotsops/register');\n${PRINT}`,
    });
    const { status, stdout, stderr } = project.run([node, 'a.cjs'], { SOPS_AGE_KEY: undefined });
    expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
    expect(stderr).toContain('NO_KEY');
  });

  test('--test gives each test file the secrets of NODE_ENV', () => {
    const project = app({ 'a.test.mjs': PRINT });
    project.encrypt('secrets.test.env', 'TOKEN=for-tests\n');
    expect(project.succeed([node, ...REGISTER, '--test'], { NODE_ENV: 'test' }).stdout).toContain('for-tests');
  });

  test('the permission model need only allow reading', () => {
    const permission = node === 'node' && process.versions.node.startsWith('20.') ? 'experimental-' : '';
    const flags = [`--${permission}permission`, `--allow-fs-read=${root.folder}`];
    expect(app({ 'a.mjs': PRINT }).succeed([node, ...flags, ...REGISTER, 'a.mjs']).stdout).toBe(`${TOKEN}\n`);
  });
});

const DENO = ['deno', 'run', '--allow-read', '--allow-env', '--cached-only', '--node-modules-dir=manual'];
const ENGINES = { node: ['node'], node22: ['node22'], node24: ['node24'], bun: ['bun', '--no-install'], deno: DENO };

describe.each(Object.entries(ENGINES))('every entry on %s', (engine, command) => {
  const uses = `
    (async () => {
      const options = { source: fs.readFileSync('secrets.yaml'), identity: process.env.SOPS_AGE_KEY };
      console.log(sync.decrypt('secrets.yaml').TOKEN, (await promises.config()).parsed.TOKEN);
      console.log((await web.decrypt(options)).TOKEN, process.env.TOKEN);
      await promises.config('absent.env').catch((error) => console.log(error instanceof sync.DotsopsError));
      const { identity, recipient } = await write.generateIdentity();
      const source = await write.encrypt('a.env', 'A=written', { recipients: [recipient] });
      console.log(sync.decrypt({ source, identity }).A);
    })();`;
  const modules = {
    fs: 'node:fs',
    sync: 'dotsops',
    promises: 'dotsops/promises',
    web: 'dotsops/web',
    write: 'dotsops/write',
  };

  test.each([
    ['a.mjs', ([name, from]: string[]) => `import * as ${name} from '${from}';`],
    ['a.cjs', ([name, from]: string[]) => `const ${name} = require('${from}');`],
  ])('works from %s', (file, line) => {
    const project = app({ [file]: Object.entries(modules).map(line).join('\n') + uses });
    expect(project.succeed([...command, `./${file}`]).output).toBe(
      `${TOKEN} ${TOKEN}\n${TOKEN} ${TOKEN}\ntrue\nwritten\n`,
    );
  });

  test('register runs a key command, and waits for a service', async () => {
    const project = app({ 'a.mjs': `import 'dotsops/register';\n${PRINT}`, 'key.txt': `${root.env.SOPS_AGE_KEY}\n` });
    const start = [...command, ...(engine === 'deno' ? ['--allow-run', '--allow-net=127.0.0.1'] : []), './a.mjs'];
    const byCommand = { SOPS_AGE_KEY: undefined, SOPS_AGE_KEY_CMD: 'cat key.txt' };
    expect(project.succeed(start, byCommand).output).toBe(`${TOKEN}\n`);
    expect(project.succeed(start, await writeVaultYaml(project)).output).toBe(`${TOKEN}\n`);
  });

  test('register fails in a few lines on stderr', () => {
    const project = app({ 'a.mjs': `import 'dotsops/register';\n${PRINT}` });
    const { status, stdout, stderr } = project.run([...command, './a.mjs'], { SOPS_AGE_KEY: undefined });
    expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
    expect(stderr).toMatch(/^DotsopsError \[NO_KEY\]/);
    expect(stderr.split('\n').length).toBeLessThan(20);
  });
});

test.each([
  ['bun --preload', ['bun', '--no-install', '--preload', 'dotsops/register']],
  ['deno --env-file', [...DENO, '--env-file=.env']],
  ['node --env-file', ['node', '--env-file=.env', ...REGISTER]],
])('%s replaces the ciphertext that the runtime read from .env', (name, command) => {
  const project = inside(root);
  project.encrypt('.env', `TOKEN=${TOKEN}\n`);
  project.write('a.mjs', name.startsWith('deno') ? `import 'dotsops/register';\n${PRINT}` : PRINT);
  expect(project.succeed([...command, './a.mjs']).stdout).toBe(`${TOKEN}\n`);
});

test('bun test preloads from bunfig.toml', () => {
  const project = app({ 'bunfig.toml': '[test]\npreload = ["dotsops/register"]\n', 'a.test.js': PRINT });
  project.encrypt('secrets.test.env', 'TOKEN=for-tests\n');
  expect(project.succeed(['bun', 'test']).stdout).toContain('for-tests');
});

describe('a workspace package in an image, which has no .git', () => {
  function image() {
    const workspace = app({
      'package.json': '{ "workspaces": ["api"] }',
      'api/package.json': '{}',
      'api/a.mjs': PRINT,
    });
    const copy = deployed(workspace, { '.': '.', '../node_modules': 'node_modules' });
    return { ...copy, start: ['env', '-C', 'api', located('node'), ...REGISTER, 'a.mjs'] };
  }

  test('is told where dotsops looked, and how to get the files above', () => {
    const { run, start, at } = image();
    const { status, stderr } = run(start);
    expect(status).toBe(1);
    expect(stderr).toContain('[FILE_NOT_FOUND]');
    expect(stderr).toContain(at('api'));
    expect(stderr).toContain('npm pkg set dotsops.extends=..');
  });

  test("finds the root's file through its own package.json, or DOTSOPS_PATH", () => {
    const { succeed, start, write } = image();
    expect(succeed(start, { DOTSOPS_PATH: '../secrets.yaml' }).output).toBe(`${TOKEN}\n`);
    write('api/package.json', '{ "dotsops": { "path": "../secrets.yaml" } }');
    expect(succeed(start).output).toBe(`${TOKEN}\n`);
  });
});
