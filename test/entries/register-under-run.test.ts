import { expect, test } from 'vitest';
import { dotsops } from '../support/cli';
import { DEMO_KEY, fixture } from '../support/fixtures';
import { sandbox } from '../support/sandbox';

const files = { 'a.json': fixture('app.json'), 'b.yaml': fixture('documents.yaml') };
const APP = ['--import', 'dotsops/register', '-e', 'console.log("started")'];

test('register leaves alone the files that dotsops run has loaded, in whichever order', () => {
  const env = { SOPS_AGE_KEY: DEMO_KEY, DOTSOPS_PATH: 'a.json,b.yaml' };
  const result = dotsops(sandbox(files), ['run', '--override', '--', process.execPath, ...APP], { env });
  expect(result).toMatchObject({ status: 0, stdout: 'started\n', stderr: '' });
});

test('register loads for itself when it finds one file more', () => {
  const box = sandbox(files);
  const { status, stderr } = box.node(APP, {
    env: { DOTSOPS_PATH: 'a.json,b.yaml', DOTSOPS_LOADED: box.at('a.json') },
  });
  expect(status).toBe(1);
  expect(stderr).toContain('[NO_KEY]');
});
