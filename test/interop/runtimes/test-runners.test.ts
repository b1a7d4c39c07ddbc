import { describe, expect, test } from 'vitest';
import { GOT, replaceSecret, writeEnvironments } from './support/environments';
import { inside, installed, type Variables } from './support/project';
import { TOKEN, writeUncommonYaml } from './support/uncommon';
import { writeVaultYaml } from './support/vault';

const RUNNERS = {
  jest: { flags: ['--no-watchman'], ways: ['--env=node', '--env=jsdom'] },
  vitest: { flags: [], ways: ['--pool=forks', '--pool=threads', '--pool=vmForks', '--pool=vmThreads'] },
};

describe.each(Object.entries(RUNNERS))('examples/%s', (name, { flags, ways }) => {
  const example = installed(`examples/${name}`);
  const npmTest = (way: string) => ['npm', 'test', '--', ...flags, way];

  test.each(ways)('loads secrets.test.env over secrets.env with %s', (way) => {
    expect(example.succeed(npmTest(way)).output).toMatch(/Tests:? +2 passed/);
  });

  test('needs no key of its own under dotsops run', () => {
    const command = ['node_modules/.bin/dotsops', 'run', '--env', 'test', '--', 'npm', 'test', '--', ...flags];
    expect(example.succeed(command).output).toMatch(/Tests:? +2 passed/);
  });

  test('gives each of its projects its own files, through cwd', () => {
    const app = inside(example);
    app.encrypt('secrets.env', 'DB=root\n');
    app.write(
      'package.json',
      JSON.stringify({
        scripts: JSON.parse(example.read('package.json')).scripts,
        jest: { projects: ['<rootDir>/packages/*'] },
      }),
    );
    app.write('vitest.config.mjs', "export default { test: { projects: ['packages/*'] } };");
    for (const own of ['api', 'web']) {
      writeEnvironments(app, `packages/${own}`, `-${own}`);
      const dotsops = { environments: ['development', 'test', 'production'] };
      app.write(
        `packages/${own}/package.json`,
        JSON.stringify({ name: own, dotsops, jest: { setupFiles: ['./setup.cjs'] } }),
      );
      app.write(
        `packages/${own}/vitest.config.mjs`,
        "export default { test: { globals: true, setupFiles: ['./setup.cjs'] } };",
      );
      app.write(`packages/${own}/setup.cjs`, "require('dotsops').config({ cwd: __dirname });");
      app.write(`packages/${own}/a.test.js`, `test('has it', () => expect(${GOT}).toBe(process.env.WANT_${own}));`);
    }
    const passes = (variables: Variables) =>
      expect(app.succeed(['npm', 'test', '--', ...flags], variables).output).toMatch(/Tests:? +2 passed/);
    passes({ WANT_api: 'dev-api,1', WANT_web: 'dev-web,1' });
    replaceSecret(app, 'packages/api');
    passes({ DOTSOPS_ENV: 'production', WANT_api: 'replaced,none', WANT_web: 'live-web,none' });
  });

  test("gives a test the test environment and the files' BASE_URL, after a launcher loaded development", () => {
    const app = inside(example);
    writeEnvironments(app);
    app.encrypt('secrets.test.env', 'DB=test\nBASE_URL=https://shop\nMODE=ours\n');
    app.write('package.json', example.read('package.json'));
    app.write('vitest.config.js', "export default { test: { globals: true, setupFiles: ['dotsops/register'] } };");
    const got = `[${GOT}, process.env.BASE_URL, process.env.MODE].join()`;
    app.write('a.test.js', `test('has it', () => expect(${got}).toBe('test,none,https://shop,ours'));`);
    const command = [example.at('node_modules/.bin/dotsops'), 'run', '--keep-key', '--', 'npm', 'test', '--', ...flags];
    expect(app.succeed(command).output).toMatch(/Tests:? +1 passed/);
  });

  test.runIf(name === 'jest').each([
    ['lacks a package', 'env.cjs', "require('not-installed');", 'threw an error as it loaded'],
    ['is an ES module', 'env.mjs', 'export default {};', 'Under Jest, the module must be CommonJS'],
  ])('explains a schema module that %s', (_, schema, code, message) => {
    const app = inside(example);
    app.encrypt('secrets.env', 'DB=general\n');
    app.write('package.json', JSON.stringify({ ...JSON.parse(example.read('package.json')), dotsops: { schema } }));
    app.write(schema, code);
    app.write('a.test.js', "test('starts', () => {});");
    const { status, output } = app.run(['npm', 'test', '--', ...flags]);
    expect([status, output]).toEqual([1, expect.stringContaining(message)]);
  });

  test.each(ways)('reports a missing key as an error, not a crash, with %s', (way) => {
    const { status, output } = example.run(npmTest(way), { SOPS_AGE_KEY: undefined });
    expect(status).toBe(1);
    expect(output).toContain('[NO_KEY]');
    expect(output).not.toMatch(/process\.exit (?:unexpectedly )?called/);
  });

  test.each(ways)('loads the lazy chunks, runs a key command and waits for a service, with %s', async (way) => {
    const app = inside(example);
    writeUncommonYaml(app);
    app.write('package.json', example.read('package.json'));
    app.write('vitest.config.js', "export default { test: { globals: true, setupFiles: ['dotsops/register'] } };");
    app.write('a.test.js', `test('has it', () => expect(process.env.TOKEN).toBe('${TOKEN}'));`);
    app.write('key.txt', `${app.env.SOPS_AGE_KEY}\n`);
    const { output } = app.succeed(npmTest(way), { SOPS_AGE_KEY: undefined, SOPS_AGE_KEY_CMD: 'cat key.txt' });
    expect(output).toMatch(/Tests:? +1 passed/);
    expect(app.succeed(npmTest(way), await writeVaultYaml(app)).output).toMatch(/Tests:? +1 passed/);
  });
});
