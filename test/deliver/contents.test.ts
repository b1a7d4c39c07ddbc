import fs from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../support/delivery';
import { sealed } from '../support/stores';

test('"format" and "each" take a whole store, with its values decoded and its names prefixed', async () => {
  const whole = { path: 'other.json.age', base64: true, prefix: 'APP_' };
  const box = await project({ files: { env: { ...whole, format: 'systemd' }, keys: { ...whole, each: true } } });
  box.write('other.json.age', await sealed(JSON.stringify({ A: btoa('x\n"y"'), B: btoa('z') })));
  expect(box.cli('install', '--dir', 'out').status).toBe(0);
  expect(box.read('out/env')).toBe('APP_A="x\n\\"y\\""\nAPP_B="z"\n');
  expect([fs.readdirSync(box.at('out/keys')), box.read('out/keys/APP_A')]).toEqual([['APP_A', 'APP_B'], 'x\n"y"']);
});

test("a name that leaves a folder restarts the folder's units", async () => {
  const box = await project({ files: { keys: { each: true, restartUnits: ['app.service'] } } }, { A: '1', B: '2' });
  box.cli('install', '--dir', 'out');
  await box.store({ A: '1' });
  expect(box.cli('install', '--dir', 'out', '--dry-run').stdout).toMatch(/removed +keys\/B\n.*restart +app.service/s);
});

test('under run, "env" names the folder, and its values are no variables', async () => {
  const box = await project({ files: { keys: { each: true, env: 'KEYS' } } }, { A: 'one' });
  expect(box.cli('run', '--', 'sh', '-c', 'cat "$KEYS/A"; echo "[$A]"').stdout).toBe('one[]\n');
});

test.each([
  [{ each: true, format: 'json' }, 'has both "format" and "each"'],
  [{ from: 'A', prefix: 'X' }, 'neither "format" nor "each"'],
  [{ format: 'systemd', base64: true }, 'A is not text'],
])('%j is refused', async (file, cause) => {
  const box = await project({ files: { file } }, { A: 'AP8=' });
  expect(box.cli('install', '--dir', 'out').stderr).toContain(cause);
  expect(fs.existsSync(box.at('out'))).toBe(false);
});
