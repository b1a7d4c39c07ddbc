import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ISOLATE } from '../support/isolate';
import { ROOT, sandbox } from '../support/sandbox';

test('an isolated command has loopback alone, in a namespace of its own, and keeps its arguments and status', () => {
  const script = `console.log(JSON.stringify([Object.keys(os.networkInterfaces()), process.argv[1], fs.readlinkSync('/proc/self/ns/net')]));
    process.exitCode = 7`;
  const { status, stdout, stderr } = sandbox().run(ISOLATE, [process.execPath, '-e', script, 'two $words']);
  expect(status, stderr).toBe(7);
  const [interfaces, argument, namespace] = JSON.parse(stdout);
  expect([interfaces, argument]).toEqual([['lo'], 'two $words']);
  expect(namespace).not.toBe(fs.readlinkSync('/proc/self/ns/net'));
});

test.each(['unshare', 'ip'])('the command is not run if %s fails', (program) => {
  const box = sandbox();
  fs.chmodSync(box.write(`bin/${program}`, '#!/bin/sh\nexit 3\n'), 0o755);
  const env = { PATH: `${box.at('bin')}:${box.env.PATH}` };
  expect(box.run(ISOLATE, ['echo', 'ran'], { env })).toMatchObject({ status: 3, stdout: '' });
});

test('Vitest, run directly on an isolated test, fails where there is a second interface', () => {
  // The pair leads only to itself, so nothing could get out even if the guard let the test run.
  const addPair = `PATH=$PATH:/usr/sbin:/sbin; ip link add near type veth peer name far &&
    ip address add 192.0.2.1/32 dev near && ip link set near up && ip link set far up && exec "$@"`;
  const vitest = [process.execPath, path.join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run'];
  const command = ['sh', '-c', addPair, 'sh', ...vitest, 'test/interop/isolated/keys/aws-kms.test.ts'];
  const { status, stderr } = sandbox().run(ISOLATE, command, { cwd: ROOT });
  expect(stderr).toMatch(/needs a network namespace with only loopback, but the interfaces here are: .*near/);
  expect(status).toBe(1);
});
