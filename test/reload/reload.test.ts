import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { config } from '../../src/load/start';
import type { Files } from '../../src/platform/machine';
import { reloadLast } from '../../src/reload/reload';
import { runInTurn, runSync } from '../../src/task';
import { dotsops } from '../support/cli';
import { failure } from '../support/failure';
import { DEMO_KEY } from '../support/fixtures';
import { ageKey } from '../support/keys';
import { publish, reloadable } from '../support/running';
import { ROOT } from '../support/sandbox';

const NOTHING = { added: [], changed: [], removed: [] };

describe('which variables change', () => {
  test("those that dotsops set, and never the platform's, even one that equalled the file's", async () => {
    const project = await reloadable({ 'secrets.env': 'A=1\nB=1\nPORT=1\nSAME=1\n' });
    const app = project.running(undefined, { PORT: '80', SAME: '1' });
    expect(app.reload()).toEqual(NOTHING);
    await project.encrypt('secrets.env', 'A=2\nC=2\nSAME=2\n');
    expect(app.reload()).toEqual({ added: ['C'], changed: ['A'], removed: ['B'] });
    expect(app.values()).toEqual({ A: '2', C: '2', PORT: '80', SAME: '1' });
  });

  test.each([false, true])('none that the app has changed, with override %s', async (override) => {
    const project = await reloadable({ 'secrets.env': 'A=1\nB=1\nC=1\n' });
    const app = project.running({ override }, { LATER: 'platform' });
    Object.assign(app.variables, { A: 'mine', B: 'mine' });
    for (const value of ['2', '3']) {
      await project.encrypt('secrets.env', `A=${value}\nC=${value}\nLATER=${value}\n`);
      app.reload();
      expect(app.values()).toEqual({ A: 'mine', B: 'mine', C: value, LATER: override ? value : 'platform' });
    }
  });

  test('one that the app deleted comes back only with a new value, and still counts for required', async () => {
    const project = await reloadable({ 'secrets.env': 'A=1\nB=1\n' });
    const app = project.running({ required: ['A'] });
    delete app.variables.A;
    await project.encrypt('secrets.env', 'A=1\nB=2\n');
    expect([app.reload(), app.reload()]).toEqual([{ ...NOTHING, changed: ['B'] }, NOTHING]);
    await project.encrypt('secrets.env', 'A=2\nB=2\n');
    expect(app.reload()).toEqual({ ...NOTHING, added: ['A'] });
  });

  test('a template follows the value that it refers to', async () => {
    const project = await reloadable({ 'secrets.env': 'PASS=a\nURL=db://$PASS@$HOST\n' });
    const app = project.running({ expand: ['URL'] }, { HOST: 'h' });
    await project.encrypt('secrets.env', 'PASS=b\nURL=db://$PASS@$HOST\n');
    expect(app.reload().changed).toEqual(['PASS', 'URL']);
    expect(app.variables.URL).toBe('db://b@h');
    await project.encrypt('secrets.env', 'URL=db://$PASS@$HOST\n');
    expect(failure(app.reload).code).toBe('MISSING_VARIABLE');
  });

  test('only those of the last load into the environment', async () => {
    const project = await reloadable({ 'a.env': 'A=1\nX=a\n', 'b.env': 'B=1\nX=b\n' });
    const app = project.running({ path: 'a.env' });
    runSync(config({ path: 'b.env' }, app.machine));
    runSync(config({ path: 'a.env', processEnv: {} }, app.machine));
    await project.encrypt('a.env', 'A=2\n');
    await project.encrypt('b.env', 'B=2\nX=c\n');
    app.reload();
    expect(app.values()).toEqual({ A: '1', B: '2', X: 'a' });
  });
});

describe('all or nothing', () => {
  test('a file that is cut short anywhere changes nothing, and the whole one still loads', async () => {
    for (const name of ['secrets.production.env', '.env.production']) {
      const project = await reloadable({ 'secrets.env': 'A=general\n', [name]: 'A=1\nB=1\n' });
      const app = project.running({ optional: true }, { NODE_ENV: 'production' });
      const before = { ...app.variables };
      const whole = fs.readFileSync(await project.encrypt(name, 'A=2\nB=2\n'), 'utf8');
      for (let length = 0; length < whole.indexOf('\nsops_mac=') + 60; length += 7) {
        project.write(name, whole.slice(0, length));
        failure(app.reload);
        expect(app.variables).toEqual(before);
      }
      project.write(name, whole);
      expect(app.reload().changed).toEqual(['A', 'B']);
    }
  });

  test.each([
    [{ required: ['B'] }, 'A=2\n', 'MISSING_VARIABLE'],
    [{ schema: z.object({ B: z.string().regex(/^\d$/) }) }, 'A=2\nB=x\n', 'INVALID_VALUE'],
  ])('a result that the settings refuse changes nothing (%#)', async (options, text, code) => {
    const project = await reloadable({ 'secrets.env': 'A=1\nB=1\n' });
    const app = project.running(options);
    const before = { ...app.variables };
    await project.encrypt('secrets.env', text);
    expect(failure(app.reload).code).toBe(code);
    expect(app.variables).toEqual(before);
  });

  test('a plaintext file that has been emptied is not taken', async () => {
    const project = await reloadable({});
    project.write('agent.env', 'A=1\n');
    const app = project.running({ path: 'agent.env', allowPlaintext: true });
    project.write('agent.env', '');
    expect(failure(app.reload).problem).toBe('agent.env has become empty');
    expect(app.values()).toEqual({ A: '1' });
  });

  test('a file of a folder that has been emptied is not taken, though one that was always empty is', async () => {
    const project = await reloadable({});
    project.write('keys/A', '1\n');
    project.write('keys/B', '');
    const app = project.running({ path: 'dir:keys' });
    project.write('keys/A', '');
    expect(failure(app.reload).problem).toBe('A in dir:keys has become empty');
    expect(app.values()).toEqual({ A: '1', B: '' });
    project.write('keys/A', '2\n');
    expect(app.reload().changed).toEqual(['A']);
  });

  test('a Kubernetes swap in the middle of a reload never mixes two generations', async () => {
    const project = await reloadable({});
    publish(project.at('volume'), { PASSWORD: '1', USER: '1' });
    const app = project.running({ path: 'dir:volume' });
    publish(project.at('volume'), { PASSWORD: '2', USER: '2' });
    let swaps = 1;
    const files: Files = {
      ...app.machine.files,
      read(file) {
        if (file.endsWith('USER') && swaps-- > 0) publish(project.at('volume'), { PASSWORD: '3', USER: '3' });
        return app.machine.files.read(file);
      },
    };
    runSync(reloadLast({ ...app.machine, files }));
    expect(app.values()).toEqual({ PASSWORD: '3', USER: '3' });
  });

  test('a slow reload does not undo a later one, nor what the app did meanwhile', async () => {
    const project = await reloadable({ 'secrets.env': 'A=1\nB=1\n' });
    const app = project.running({ identityFile: project.write('key', DEMO_KEY) });
    const newest = fs.readFileSync(await project.encrypt('next.env', 'A=3\nB=3\n'));
    await project.encrypt('secrets.env', 'A=2\nB=2\n');
    const files: Files = {
      ...app.machine.files,
      read(file) {
        if (file.endsWith('key') && app.variables.A === '1') {
          project.write('secrets.env', newest);
          app.reload();
          app.variables.B = 'mine';
        }
        return app.machine.files.read(file);
      },
    };
    expect(await runInTurn(reloadLast({ ...app.machine, files }))).toEqual(NOTHING);
    expect(app.values()).toEqual({ A: '3', B: 'mine' });
  });
});

describe('which files', () => {
  test("an environment's file that appears wins, and one that vanishes is an error", async () => {
    const project = await reloadable({ 'secrets.env': 'DB=general\n' });
    const app = project.running(undefined, { NODE_ENV: 'production' });
    await project.encrypt('secrets.production.env', 'DB=live\n');
    expect(app.reload().changed).toEqual(['DB']);
    fs.rmSync(project.at('secrets.production.env'));
    expect(failure(app.reload)).toMatchObject({ code: 'FILE_NOT_FOUND', path: project.at('secrets.production.env') });
    expect(app.values()).toEqual({ DB: 'live' });
    await project.encrypt('secrets.production.yaml', 'DB: moved\n');
    app.reload();
    expect(app.values()).toEqual({ DB: 'moved' });
  });

  test('optional files come and go', async () => {
    const project = await reloadable({});
    const app = project.running({ path: ['first.env', 'second.env'], optional: true });
    await project.encrypt('second.env', 'A=second\n');
    expect(app.reload().added).toEqual(['A']);
    await project.encrypt('first.env', 'A=first\n');
    app.reload();
    expect(app.values()).toEqual({ A: 'first' });
    for (const name of ['first.env', 'second.env']) fs.rmSync(project.at(name));
    expect(app.reload().removed).toEqual(['A']);
  });

  test('a local file comes and goes, over an extended one that changes', async () => {
    const project = await reloadable({ 'secrets.env': 'A=root\n' });
    project.settings({ extends: '..', local: true }, 'api');
    const app = project.running(undefined, {}, 'api');
    project.write('api/.env.local', 'A=mine\n');
    await project.encrypt('secrets.env', 'A=new\nB=new\n');
    app.reload();
    expect(app.values()).toEqual({ A: 'mine', B: 'new' });
    fs.rmSync(project.at('api/.env.local'));
    app.reload();
    expect(app.values()).toEqual({ A: 'new', B: 'new' });
  });

  test('the key file is read again', async () => {
    const project = await reloadable({ 'secrets.env': 'A=1\n' });
    const app = project.running({ identityFile: project.write('key', DEMO_KEY) });
    project.write('key', (await ageKey()).identity);
    expect(failure(app.reload).code).toBe('NO_KEY');
  });
});

describe('children', () => {
  test('inherit the new values with no key, and can reload them in turn', async () => {
    const project = await reloadable({ 'secrets.env': 'A=1\nB=1\n' });
    const parent = project.running();
    await project.encrypt('secrets.env', 'A=2\n');
    parent.reload();
    const keyless = project.running(undefined, { ...parent.variables, SOPS_AGE_KEY: undefined });
    expect([keyless.values(), keyless.log]).toEqual([{ A: '2' }, []]);
    const child = project.running(undefined, parent.variables);
    await project.encrypt('secrets.env', 'A=3\n');
    expect(child.reload().changed).toEqual(['A']);
  });

  test('get the environment that the app chose for them, while the app keeps its own', async () => {
    const project = await reloadable({ 'secrets.staging.env': 'DB=stage\n', 'secrets.production.env': 'DB=live\n' });
    const app = project.running(undefined, { DOTSOPS_ENV: 'production' });
    app.variables.DOTSOPS_ENV = 'staging';
    expect(app.reload()).toEqual(NOTHING);
    expect(project.start(app.variables).values).toEqual({ DB: 'stage' });
  });

  test('without the record, a reload fails rather than change nothing', async () => {
    const app = (await reloadable({ 'secrets.env': 'A=1\n' })).running();
    delete app.variables.DOTSOPS_LOADED_SECRET_1;
    expect(failure(app.reload).problem).toContain('the record of the load is gone');
  });
});

describe('in a real process', () => {
  const SWAP = "fs.renameSync('next.env', 'secrets.env');";
  const preloaded = (code: string) => ['-r', 'dotsops/register', '-e', code];

  test('both entries reload what register loaded, after a change of folder, and from another copy', async () => {
    const project = await reloadable({ 'secrets.env': 'A=1\n', 'next.env': 'A=2\n' });
    project.write('key', DEMO_KEY);
    fs.cpSync(`${ROOT}/dist`, project.at('copy'), { recursive: true });
    const code = `const copy = require('./copy/promises.js'), { reload } = require('dotsops'); ${SWAP} process.chdir('/');
      copy.reload().then(({ changed }) => console.log(changed, reload().changed, process.env.A))`;
    const { stdout } = project.node(preloaded(code), { env: { SOPS_AGE_KEY: undefined, SOPS_AGE_KEY_FILE: 'key' } });
    expect(stdout).toBe("[ 'A' ] [] 2\n");
  });

  test('new values are redacted, and old ones stay so', async () => {
    const project = await reloadable({ 'secrets.env': 'A=tulip-secret-1\n', 'next.env': 'A=poppy-secret-2\n' });
    const code = `const old = process.env.A; ${SWAP} require('dotsops').reload(); console.log(old, process.env.A)`;
    const { stdout } = project.node(preloaded(code), { env: { DOTSOPS_REDACT: '1' } });
    expect(stdout).toBe('[redacted A] [redacted A]\n');
  });

  test('redact() knows a replaced value that was inherited, and never decrypted here', async () => {
    const project = await reloadable({ 'secrets.env': 'A=tulip-secret-1\n', 'next.env': 'A=poppy-secret-2\n' });
    const code = `const old = process.env.A, { reload, redact } = require('dotsops'); ${SWAP} reload();
      console.log(redact(old), redact(process.env.A))`;
    expect(project.node(preloaded(code), { env: project.start().variables }).stdout).toBe(
      '[redacted A] [redacted A]\n',
    );
  });

  test('it fails with nothing loaded, under run, and for a pipe', async () => {
    const project = await reloadable({ 'secrets.env': 'A=1\n' });
    const code = "try { require('dotsops').reload() } catch (error) { console.log(error.code, error.message) }";
    expect(project.node(['-e', code]).stdout).toMatch(/^INVALID_OPTION nothing was loaded/);
    for (const args of [['-e', code], preloaded(code)])
      expect(dotsops(project, ['run', '--keep-key', '--', 'node', ...args]).stdout).toContain('dotsops run --watch');
    const piped = ['-c', 'cat secrets.env | DOTSOPS_PATH=/dev/stdin node "$@"', 'sh', ...preloaded(code)];
    expect(project.run('sh', piped).stdout).toContain('is a pipe');
  });

  test.runIf(process.platform === 'linux')(
    '1,000 reloads leak no descriptor, and keep only each old secret',
    async () => {
      const project = await reloadable({ 'secrets.env': 'A=1\n' });
      const code = `const calls = [require('dotsops'), require('dotsops/promises')];
      const store = () => fs.writeFileSync('agent.env', 'B=' + crypto.randomUUID() + '\\n#' + 'x'.repeat(10000));
      async function after(count) {
        for (let n = 0; n < count; n++) {
          store();
          calls[0].watch(() => {})();
          await calls[n % 3 ? 0 : 1].reload();
        }
        gc(); await new Promise(setImmediate); gc();
        const { heapUsed, external } = process.memoryUsage();
        return { memory: heapUsed + external, descriptors: fs.readdirSync('/proc/self/fd').length };
      }
      store();
      calls[0].config({ path: ['secrets.env', 'agent.env'], allowPlaintext: true, redact: true });
      after(200).then(async (first) => console.log(JSON.stringify([first, await after(1000)])))`;
      const [first, last] = JSON.parse(project.node(['--expose-gc', '-e', code]).stdout);
      expect(last.descriptors).toBe(first.descriptors);
      // Compiled code accounts for most of the growth. A copy of the file for each reload would be 10 MB.
      expect(last.memory - first.memory).toBeLessThan(1_500_000);
    },
    120_000,
  );
});
