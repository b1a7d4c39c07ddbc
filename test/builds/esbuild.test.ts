import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { NEEDED_FOR } from '../../src/builds/needs';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';
import { ROOT, sandbox } from '../support/sandbox';

const TOKEN = 'tok_9fK2mQx7Lw3Z';
const ESBUILD = createRequire(import.meta.url).resolve('esbuild');
const FILES = {
  'secrets.env': `URL=pg://$\{DB}/app\n`,
  'secrets.staging.env': `DB=staging\nTOKEN=${TOKEN}\n`,
  'secrets.production.env': 'DB=live\nONLY_LIVE=1\n',
};
const APP = "import 'dotsops/register'; console.log(process.env.URL);";

type Variables = Record<string, string | undefined>;

/** A project, and a way to bundle it with no key and start the bundle on a server that has nothing else. */
async function project(files: Record<string, string> = FILES, settings: object = {}, rule = {}, cwd = '.') {
  const box = await keyedProject(files, rule);
  box.write(`${cwd}/package.json`, JSON.stringify({ name: 'shop', dotsops: { expand: ['URL'], ...settings } }));
  const server = sandbox();
  fs.rmSync(server.at('../node_modules'), { recursive: true });
  const outfile = server.at('app.js');
  const build = (options: object, { app = APP, env = {} as Variables, more = {} } = {}) => {
    box.write(`${cwd}/app.mjs`, app);
    const config = JSON.stringify({ entryPoints: ['app.mjs'], bundle: true, platform: 'node', outfile, ...more });
    const plugin = `require('dotsops/esbuild')(${JSON.stringify(options)})`;
    const script = `require(${JSON.stringify(ESBUILD)}).build({ ...${config}, plugins: [${plugin}] }).catch(() => process.exit(1))`;
    return box.node(['-e', script], { cwd, env: { SOPS_AGE_KEY: undefined, ...env } });
  };
  const bundle = (...args: Parameters<typeof build>) => {
    expect(build(...args)).toMatchObject({ status: 0, stderr: '' });
    return fs.readFileSync(outfile, 'utf8');
  };
  const start = (env: Variables = {}) => {
    const { stdout, stderr } = server.node([outfile], { env: { SOPS_AGE_KEY: box.key.identity, ...env } });
    return stdout + stderr;
  };
  return { ...box, server, outfile, build, bundle, start };
}

describe('a bundle', () => {
  test.each([
    ['register', APP],
    ['config()', "import { config } from 'dotsops'; console.log(config().parsed.URL);"],
    ['promises', "import { config } from 'dotsops/promises'; config().then(({ parsed }) => console.log(parsed.URL));"],
  ])("with %s is under 250 kB, and has its own environment's ciphertext and no other", async (_, app) => {
    const { bundle, start } = await project();
    const text = bundle({ environment: 'staging' }, { app });
    expect(text.length).toBeLessThan(250_000);
    expect([TOKEN, 'ONLY_LIVE', 'TOKEN=ENC['].map((part) => text.includes(part))).toEqual([false, false, true]);
    expect(start({ NODE_ENV: 'production', AWS_LAMBDA_FUNCTION_NAME: 'f' })).toBe('pg://staging/app\n');
  });

  test('refuses another environment and a missing key, and ignores DOTSOPS_SKIP', async () => {
    const { bundle, start, server } = await project();
    bundle({ environment: 'staging' });
    expect(start({ DOTSOPS_ENV: 'production' })).toMatch(/INVALID_OPTION.*built for "staging"/);
    expect(start({ VERCEL: '1', VERCEL_ENV: 'production' })).toContain('built for "staging"');
    // The search for a key passes both of these, and the bundle has the code for neither.
    server.write('.sops.yaml', 'keys:\n  - &ada age1x\n');
    server.write(
      '../home/.ssh/id_ed25519',
      '-----BEGIN OPENSSH PRIVATE KEY-----\nAA==\n-----END OPENSSH PRIVATE KEY-----\n',
    );
    expect(start({ SOPS_AGE_KEY: undefined, DOTSOPS_SKIP: '1' })).toMatch(/^DotsopsError \[NO_KEY\]/);
  });

  test('keeps what only the server decides: a key command, and an overriding variable', async () => {
    const { bundle, start, server, key } = await project();
    bundle({ environment: 'staging' }, { app: "import 'dotsops/register'; console.log(process.env.TOKEN);" });
    server.write('key.js', `console.log('${key.identity}')`);
    expect(start({ SOPS_AGE_KEY: undefined, SOPS_AGE_KEY_CMD: 'node key.js' })).toBe(`${TOKEN}\n`);
    expect(start({ TOKEN: 'from-the-host' })).toMatch(/^from-the-host\n.*warning.*TOKEN/);
    server.write('.env', 'TOKEN=from-a-leftover\n');
    server.write('package.json', '{ "name": "shop" }');
    expect(start()).toBe(`${TOKEN}\n`);
    expect(start({ TOKEN: 'from-a-leftover' })).toContain('.env hides the encrypted TOKEN');
  });

  test('has the settings of a workspace, the files that it extends, the options and the schema', async () => {
    const files = { ...FILES, 'apps/api/secrets.staging.env': 'PORT=80\n' };
    const settings = { extends: ['../..', '../../plain'], schema: './schema.mjs' };
    const box = await project({ ...files, 'plain/secrets.test.env': 'A=1\n' }, settings, {}, 'apps/api');
    box.write(
      'package.json',
      '{ "workspaces": ["apps/*"], "scripts": { "unrelated": "" }, "dotsops": { "redact": true } }',
    );
    const validate = "(env) => (env.PORT > 0 ? { value: { port: +env.PORT } } : { issues: [{ path: ['PORT'] }] })";
    box.write('apps/api/schema.mjs', `export default { '~standard': { validate: ${validate} } };`);
    const app = "import { config } from 'dotsops'; console.log(config().env.port + 1, process.env.TOKEN);";
    expect(box.bundle({ environment: 'staging', required: ['REGION'] }, { app })).not.toContain('unrelated');
    expect(box.start({ REGION: 'eu' })).toBe('81 [redacted TOKEN]\n');
    expect(box.start()).toContain('REGION');
    expect(box.start({ REGION: 'eu', PORT: 'none' })).toMatch(/schema.*PORT/s);
  });

  test("has no local file and no key from the plug-in's options", async () => {
    const box = await project(FILES, { local: true });
    box.write('.env.local', 'DB=only-mine\n');
    const text = box.bundle({ environment: 'development', identity: box.key.identity, passphrase: 'only-mine' });
    expect([text.includes('only-mine'), text.includes(box.key.identity)]).toEqual([false, false]);
  });

  test('reads a listed file from the bundle, and another store at the start', async () => {
    const box = await project({ 'config/app.env': FILES['secrets.env'] });
    box.bundle({ path: [box.at('config/app.env'), 'dir:mounted'], expand: ['URL'] });
    box.server.write('mounted/DB', 'mounted');
    expect(box.start()).toBe('pg://mounted/app\n');
  });

  test('finds the files of a folder inside its package', async () => {
    const box = await project({ 'env/secrets.env': 'URL=inside\n' });
    box.bundle({ cwd: 'env' });
    expect(box.start()).toBe('inside\n');
  });

  test("refuses to reload, and takes its package's newer file from disk", async () => {
    const box = await project();
    box.bundle({ environment: 'staging' }, { app: `${APP} import { reload } from 'dotsops'; reload();` });
    expect(box.start()).toMatch(/^pg:\/\/staging\/app\n.*INVALID_OPTION/s);
    box.ok(['set', 'DB', 'newer', '--env', 'staging']);
    expect(box.node([box.outfile])).toMatchObject({ stdout: 'pg://newer/app\n', stderr: '' });
  });
});

describe('the code in a bundle', () => {
  test('is chosen among chunks that exist', () => {
    expect(Object.keys(NEEDED_FOR).filter((chunk) => !fs.existsSync(path.join(ROOT, `dist/${chunk}.js`)))).toEqual([]);
  });

  test.each<[string, string, string, object?]>([
    ['YAML that only the library reads', 'secrets.yaml', 'URL: &a >-\n  folded\nB: *a\n'],
    ['JSON', 'secrets.json', '{ "URL": "folded" }'],
    ['a regex', 'secrets.env', 'URL=folded\n', { encrypted_regex: '(?i)^\\pLrl$' }],
  ])('is enough for %s', async (_, name, content, rule) => {
    const { bundle, start } = await project({ [name]: content }, {}, rule);
    bundle({});
    expect(start()).toBe('folded\n');
  });

  test('is enough for key groups, a post-quantum key and a binary age file', async () => {
    const box = await project({}, { path: ['a.env', 'b.yaml.age'] });
    const other = await ageKey(true);
    box.rules({ key_groups: [{ age: [box.key.recipient] }, { age: [other.recipient] }] });
    box.write('a.env', FILES['secrets.env']);
    box.ok(['encrypt', '-i', 'a.env']);
    box.write('b.yaml', 'DB: sealed\n');
    box.ok(['seal', '-r', box.key.recipient, '-o', 'b.yaml.age', 'b.yaml']);
    box.bundle({});
    expect(box.start({ SOPS_AGE_KEY: `${box.key.identity}\n${other.identity}` })).toBe('pg://sealed/app\n');
  });

  test('says how to get what was left out, and is whole for a module that decrypts or redacts', async () => {
    const box = await project({ 'secrets.env': `TOKEN=${TOKEN}\n`, 'other.yaml': 'B: 2\n' });
    box.server.write('other.yaml', box.read('other.yaml'));
    const app = "import { config } from 'dotsops'; console.log(config({ path: 'other.yaml' }).parsed.B);";
    box.bundle({}, { app });
    expect(box.start()).toMatch(/left out .*"yaml".*trim: false/s);
    box.bundle({ trim: false }, { app });
    expect(box.start()).toBe('2\n');
    const calls = "console.log(redact(config().parsed.TOKEN), decrypt('other.yaml').B);";
    box.bundle({}, { app: `import { config, decrypt, redact } from 'dotsops'; ${calls}` });
    expect(box.start()).toBe('[redacted TOKEN] 2\n');
  });
});

describe('a build', () => {
  test('takes its environment from DOTSOPS_ENV or from the NODE_ENV that it defines', async () => {
    const { bundle, start } = await project();
    bundle({}, { env: { DOTSOPS_ENV: 'staging' } });
    expect(start()).toBe('pg://staging/app\n');
    bundle({}, { more: { define: { 'process.env.NODE_ENV': '"production"' } } });
    expect(start()).toBe('pg://live/app\n');
  });

  test.each([
    [{}, 'nothing says which environment'],
    [{ environment: 'qa' }, '[FILE_NOT_FOUND]'],
    [{ path: 'plain.env', allowPlaintext: true }, 'Only encrypted files are embedded'],
    [{ enviroment: 'staging' }, 'environment'],
    [{ embed: 'no' }, 'true or false'],
  ])('with %j is refused', async (options, message) => {
    const box = await project();
    box.write('plain.env', `TOKEN=${TOKEN}\n`);
    expect(box.build(options)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
    expect(fs.existsSync(box.outfile)).toBe(false);
  });

  test('embeds nothing with embed: false', async () => {
    expect((await project()).bundle({ embed: false })).not.toContain('TOKEN=ENC[');
  });
});

test('dotsops/web chooses an environment in a folder in memory', async () => {
  const box = await project();
  const source = Object.fromEntries(['package.json', ...Object.keys(FILES)].map((name) => [name, box.read(name)]));
  const load = (environment: string) => {
    const options = JSON.stringify({ source, environment, identity: box.key.identity });
    const script = `require('dotsops/web').config(${options}).then(({ parsed }) => parsed.URL, ({ code }) => code).then(console.log)`;
    return box.node(['-e', script]).stdout;
  };
  expect(['production', 'qa'].map(load)).toEqual(['pg://live/app\n', 'FILE_NOT_FOUND\n']);
});

describe('as ES modules', () => {
  const IMPORTING = "import 'dotsops/register'; import { url } from 'db'; console.log(url);";

  test('it loads before the packages that are left out of the bundle, and checks the schema', async () => {
    const { bundle, write, server, outfile, start } = await project(FILES, { schema: './schema.cjs' });
    const validate =
      '(value) => (value.PORT === "bad" ? { issues: [{ message: "no number", path: ["PORT"] }] } : { value })';
    write(
      'schema.cjs',
      `require('node:util'); module.exports = { '~standard': { version: 1, vendor: 'own', validate: ${validate} } };`,
    );
    server.write('package.json', '{ "type": "module" }');
    server.write('node_modules/db/index.js', 'exports.url = process.env.URL;');
    bundle({ environment: 'staging' }, { app: IMPORTING, more: { format: 'esm', packages: 'external' } });
    expect([start(), fs.readdirSync(path.dirname(outfile)).length]).toEqual(['pg://staging/app\n', 3]);
    expect(start({ PORT: 'bad' })).toContain('PORT');
  });

  test('with splitting, code that would run too early fails the build, and the printed form works', async () => {
    const { build, bundle, write, server, start } = await project();
    write('db.mjs', 'export const url = process.env.URL;');
    write('lazy.mjs', "import { url } from './db.mjs'; console.log(url);");
    server.write('package.json', '{ "type": "module" }');
    const more = { format: 'esm', splitting: true, outfile: undefined, outdir: server.folder };
    const later = "import 'dotsops/register'; await import('./lazy.mjs');";
    const early = build(
      { environment: 'staging' },
      { app: `${later} import { url } from './db.mjs'; url.at(0);`, more },
    );
    expect(early).toMatchObject({ status: 1, stderr: expect.stringContaining('db.mjs') });
    bundle({ environment: 'staging' }, { app: later, more });
    expect(start()).toBe('pg://staging/app\n');
  });
});

describe("in a package's folder", () => {
  const SHOW = "import 'dotsops/register'; console.log(process.env.DB, process.env.URL);";

  test("a file on disk replaces its environment's, and one that a checkout has deleted stays away", async () => {
    const app = await project();
    app.bundle({ environment: 'staging' }, { app: SHOW });
    fs.rmSync(app.at('secrets.env'));
    fs.renameSync(app.at('secrets.production.env'), app.at('secrets.staging.enc.env'));
    fs.rmSync(app.at('secrets.staging.env'));
    expect(app.node([app.outfile]).stdout).toBe('live pg://live/app\n');
    fs.mkdirSync(app.at('.git'));
    expect(app.node([app.outfile]).stdout).toBe('live undefined\n');
  });

  test("an image with one of an environment's two files still gets the other from the bundle", async () => {
    const app = await project({ 'secrets.env': 'DB=first\n', 'secrets.json': '{ "URL": "second" }' });
    app.bundle({}, { app: SHOW });
    fs.rmSync(app.at('secrets.json'));
    expect(app.node([app.outfile]).stdout).toBe('first second\n');
  });

  test('two packages are not the same for having no name', async () => {
    const app = await project();
    app.write('package.json', '{}');
    app.bundle({ environment: 'staging' }, { app: SHOW });
    fs.copyFileSync(app.at('secrets.production.env'), app.at('secrets.staging.env'));
    const inside = app.write('dist/app.js', fs.readFileSync(app.outfile, 'utf8'));
    app.write('package.json', '{ "main": "dist/app.js" }');
    const started = [app.outfile, inside, '.'].map((file) => app.node([file]).stdout.split(' ')[0]);
    expect(started).toEqual(['staging', 'live', 'live']);
  });
});
