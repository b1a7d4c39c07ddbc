import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { BUNDLERS } from './support/bundlers';
import { GOT, replaceSecret, writeEnvironments } from './support/environments';
import { deployed, inside, installed } from './support/project';
import { TOKEN, writeUncommonYaml } from './support/uncommon';
import { writeVaultYaml } from './support/vault';

const tools = installed('test/interop/runtimes/tools');

function app(entry: string) {
  const project = inside(tools);
  writeUncommonYaml(project);
  project.write('entry.mjs', entry);
  return project;
}

describe.each(Object.entries(BUNDLERS))('%s', (_, { output, build, textSuffix = '' }) => {
  test('keeps register, warns of nothing, and runs with no node_modules', async () => {
    const project = app("import 'dotsops/register';\nconsole.log(process.env.TOKEN);");
    expect(build(project)).toBe('');
    const server = deployed(project, { out: '.', 'secrets.yaml': 'secrets.yaml' });
    expect(server.succeed(['node', output]).output).toBe(`${TOKEN}\n`);

    server.write('key.txt', `${server.env.SOPS_AGE_KEY}\n`);
    const byCommand = { SOPS_AGE_KEY: undefined, SOPS_AGE_KEY_CMD: 'cat key.txt' };
    expect(server.succeed(['node', output], byCommand).output).toBe(`${TOKEN}\n`);

    const byService = await writeVaultYaml(server);
    expect(server.succeed(['node', output], byService).output).toBe(`${TOKEN}\n`);

    fs.rmSync(server.at('secrets.yaml'));
    const { status, stderr } = server.run(['node', output]);
    expect(status).toBe(1);
    expect(stderr).toMatch(/^DotsopsError \[FILE_NOT_FOUND\].*bundle or image/s);
    expect(stderr).toContain(server.folder);
  });

  test('inlines a file as the source of every other entry', () => {
    const project = app(`
      import { config } from 'dotsops';
      import * as promises from 'dotsops/promises';
      import * as web from 'dotsops/web';
      import source from './secrets.yaml${textSuffix}';
      const identity = process.env.SOPS_AGE_KEY;
      config({ source });
      const later = [promises.decrypt({ source }), web.decrypt({ source, identity })];
      Promise.all(later).then((all) => console.log(process.env.TOKEN, ...all.map((data) => data.TOKEN)));`);
    expect(build(project)).toBe('');
    const server = deployed(project, { out: '.' });
    expect(server.read(output)).not.toContain(TOKEN);
    expect(server.succeed(['node', output]).output).toBe(`${TOKEN} ${TOKEN} ${TOKEN}\n`);
  });

  test('bundles dotsops/write', () => {
    const project = app(`
      import { decrypt } from 'dotsops';
      import { encrypt, generateIdentity } from 'dotsops/write';
      generateIdentity({ postQuantum: true }).then(async ({ identity, recipient }) => {
        const source = await encrypt('a.yaml', 'a: written', { recipients: [recipient] });
        console.log(decrypt({ source, identity }).a);
      });`);
    expect(build(project)).toBe('');
    expect(deployed(project, { out: '.' }).succeed(['node', output]).output).toBe('written\n');
  });
});

test.each(['esbuild', 'webpack'])(
  'the NODE_ENV that %s fixed chooses the files, unless the process has its own',
  (name) => {
    const project = inside(tools);
    writeEnvironments(project);
    project.write('entry.mjs', `import 'dotsops/register';\nconsole.log(${GOT});`);
    const define = [
      '--bundle',
      '--platform=node',
      '--define:process.env.NODE_ENV="production"',
      '--outfile=out/entry.cjs',
    ];
    // webpack's production mode fixes it unasked.
    if (name === 'webpack') BUNDLERS['webpack to CommonJS']?.build(project);
    else project.succeed(['../node_modules/.bin/esbuild', 'entry.mjs', ...define]);
    const start = (variables = {}) => project.succeed(['node', 'out/entry.cjs'], variables).output;
    expect([start(), start({ NODE_ENV: 'development' })]).toEqual(['live,none\n', 'dev,1\n']);
    replaceSecret(project);
    expect(start()).toBe('replaced,none\n');
  },
);

describe('@vercel/nft', () => {
  /** Deploys only what the tracer lists. */
  function traced(entry: string) {
    const project = app(`${entry}\nconsole.log(process.env.TOKEN);`);
    const script = `require('@vercel/nft').nodeFileTrace(['entry.mjs'], { base: '..', processCwd: process.cwd() }).then((trace) =>
      console.log(JSON.stringify({ files: [...trace.fileList], warnings: [...trace.warnings].map(String) })))`;
    const { files, warnings } = JSON.parse(project.succeed(['node', '-e', script]).stdout);
    expect(warnings).toEqual([]);
    const server = deployed(tools, Object.fromEntries(files.map((file: string) => [file, file])));
    return server.run(['env', '-C', project.folder.slice(tools.folder.length + 1), 'node', 'entry.mjs']);
  }

  test('leaves behind a file that is only discovered, and the error says so', () => {
    expect(traced("import 'dotsops/register';").stderr).toMatch(/FILE_NOT_FOUND.*bundle or image/s);
  });

  test('takes a file that is named by a URL, and every chunk', () => {
    const entry = "import { config } from 'dotsops';\nconfig(new URL('./secrets.yaml', import.meta.url));";
    expect(traced(entry).output).toBe(`${TOKEN}\n`);
  });
});

test('tsx takes the preload flag', () => {
  const project = app('');
  project.write('a.ts', 'const token: string | undefined = process.env.TOKEN;\nconsole.log(token);');
  const { output } = project.succeed([tools.at('node_modules/.bin/tsx'), '--import', 'dotsops/register', 'a.ts']);
  expect(output).toBe(`${TOKEN}\n`);
});
