import fs from 'node:fs';
import { expect, test } from 'vitest';
import { invoke } from '../../runtimes/support/lambda';
import { deployed, installed } from '../../runtimes/support/project';
import { appIn, expectNothingSecretOnDisk, seenIn } from './apps';

const tools = installed('test/interop/isolated/builds/cdk');

test("CDK's bundle, made with no key from a folder in memory, runs under AWS's runtime client", async () => {
  const app = appIn(tools, 'api');
  app.succeed(['node24', 'stack.js'], { SOPS_AGE_KEY: undefined });
  expectNothingSecretOnDisk(app);

  const { Resources } = JSON.parse(app.read('cdk.out/Staging.template.json'));
  const { Properties } =
    Resources[String(Object.keys(Resources).find((id) => Resources[id].Type === 'AWS::Lambda::Function'))];
  const asset = fs.readdirSync(app.at('cdk.out')).find((name) => name.startsWith('asset.'));
  const task = deployed(app, { [`cdk.out/${asset}`]: '.' });
  const result = await invoke(task, Properties.Handler, 1, Properties.Environment.Variables);
  expect(result).toEqual({ answers: [seenIn('staging')], log: '' });

  // On Lambda, nothing else chooses an environment.
  expect((await invoke(task, Properties.Handler, 1)).log).toMatch(/INVALID_OPTION.*DOTSOPS_ENV/s);
});
