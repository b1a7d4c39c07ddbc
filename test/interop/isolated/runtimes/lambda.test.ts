import { beforeAll, describe, expect, test } from 'vitest';
import { invoke } from '../../runtimes/support/lambda';
import { deployed, installed } from '../../runtimes/support/project';
import { freePort, serve } from '../../runtimes/support/server';

const example = installed('examples/lambda');
const ANSWER = { database: 'db.example.com' };

beforeAll(() => {
  expect(example.succeed(['npm', 'run', 'build', '--silent']).output).toBe('');
});

describe('examples/lambda with an age key, on a read-only disk with no home folder', () => {
  const unbundled = Object.fromEntries(
    ['handler.js', 'package.json', 'secrets.env', 'node_modules/dotsops'].map((name) => [name, name]),
  );

  test.each([
    ['NODE_OPTIONS with --import', unbundled, 'handler.handler', '--import dotsops/register'],
    ['NODE_OPTIONS with --require', unbundled, 'handler.handler', '--require dotsops/register'],
    ['an import in a bundle', { dist: '.' }, 'bundled.handler', undefined],
  ])('decrypts once for three events, through %s', async (_, files, handler, NODE_OPTIONS) => {
    const { answers, log } = await invoke(deployed(example, files), handler, 3, { NODE_OPTIONS, DOTSOPS_DEBUG: '1' });
    expect(answers, log).toEqual([ANSWER, ANSWER, ANSWER]);
    expect(log.match(/reading .*secrets\.env/g)).toHaveLength(1);
  });

  test('takes no event without its key, and logs why', async () => {
    const task = deployed(example, { dist: '.' });
    const { answers, log } = await invoke(task, 'bundled.handler', 1, { SOPS_AGE_KEY: undefined });
    expect(answers).toEqual([]);
    expect(log).toContain('DotsopsError [NO_KEY]');
  });
});

describe('examples/lambda with only a role, against a KMS on loopback', () => {
  /** The bundle, with its file encrypted to a new KMS key, and the variables that Lambda gives a role. */
  async function withKms(assumed = '') {
    const port = await freePort();
    const moto = await serve(example, port, ['moto_server', '-H', '127.0.0.1', '-p', port]);
    const role = {
      SOPS_AGE_KEY: undefined,
      // The SDK needs the name of a home folder, though not the folder.
      HOME: example.at('no-such-home'),
      AWS_ENDPOINT_URL: moto.url,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_REGION: 'us-east-1',
      AWS_ACCESS_KEY_ID: 'testing',
      AWS_SECRET_ACCESS_KEY: 'testing',
      AWS_SESSION_TOKEN: 'testing',
    };
    const createKey = `import { KMS } from '@aws-sdk/client-kms'; console.log((await new KMS().createKey()).KeyMetadata.Arn)`;
    const arn = example.succeed(['node22', '--input-type=module', '-e', createKey], role).stdout.trim();
    example.encrypt('secrets.env', 'DATABASE_URL=postgres://db.example.com/app\n', ['--kms', arn + assumed], role);
    example.succeed(['node', 'build.js'], { SOPS_AGE_KEY: undefined });
    return { task: deployed(example, { dist: '.' }), role };
  }

  test('register needs no SDK and no home folder', async () => {
    const { task, role } = await withKms();
    const result = await invoke(task, 'bundled.handler', 2, { ...role, HOME: undefined });
    expect(result).toEqual({ answers: [ANSWER, ANSWER], log: '' });
  });

  test("for a key with a role, register uses the SDK on NODE_PATH, where Lambda's runtime has it", async () => {
    const { task, role } = await withKms('+arn:aws:iam::123456789012:role/secrets');
    const provided = await invoke(task, 'bundled.handler', 2, { ...role, NODE_PATH: example.at('node_modules') });
    expect(provided).toEqual({ answers: [ANSWER, ANSWER], log: '' });
    const absent = await invoke(task, 'bundled.handler', 1, role);
    expect(absent.log).toMatch(/NO_KEY.*npm install @aws-sdk\/client-kms/s);
  });

  test('config() uses the SDK in the bundle', async () => {
    const { task, role } = await withKms('+arn:aws:iam::123456789012:role/secrets');
    expect(await invoke(task, 'bundled-kms.handler', 2, role)).toEqual({ answers: [ANSWER, ANSWER], log: '' });
  });
});
