import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { dotsops } from '../../support/cli';
import { DEMO_KEY } from '../../support/fixtures';
import { ROOT, sandbox } from '../../support/sandbox';
import { DEMO_RECIPIENT } from '../../support/stores';

const MANUAL = fs.readFileSync(path.join(ROOT, 'docs/delivery.md'), 'utf8');

test("systemd-analyze accepts the manual's units, without a warning", () => {
  const units = [...MANUAL.matchAll(/^```ini\n# (\S+\.service)\n(.*?)^```/gms)];
  const box = sandbox(Object.fromEntries(units.map(([, name, text]) => [name, text])));
  const files = units.map(([, name]) => box.at(name));
  expect(files).toHaveLength(2);
  expect(box.run('systemd-analyze', ['verify', ...files])).toMatchObject({ status: 0, stdout: '', stderr: '' });
});

test.each(['secrets.yaml', 'secrets.env'])(
  "the manual's generators put a working SSH key in a %s that sops made",
  (file) => {
    const { generators } = JSON.parse(/^```json\n(\{\n {2}"generators".*?)^```/ms.exec(MANUAL)?.[1] ?? '');
    const box = sandbox({
      [file]: file.endsWith('.env') ? '# ours\nA=1\n' : '# ours\nA: 1\n',
      'package.json': JSON.stringify({ dotsops: { generators, files: { id: { from: 'ssh/key', env: 'ID' } } } }),
    });
    box.env.SOPS_AGE_KEY = DEMO_KEY;
    box.run('sops', ['encrypt', '--age', DEMO_RECIPIENT, '-i', file]);
    const before = box.read(file).split('\n').slice(0, 2);
    expect(dotsops(box, ['generate']).status).toBe(0);
    expect(box.read(file).split('\n').slice(0, 2)).toEqual(before);
    expect(box.run('sops', ['decrypt', file]).stdout).toMatch(/^# ours\n.*BEGIN OPENSSH PRIVATE KEY/s);
    const { stdout } = dotsops(box, ['run', '--', 'sh', '-c', 'ssh-keygen -yf "$ID"; printf %s "$SSH_FINGERPRINT"']);
    expect(stdout).toBe(box.read('deploy.pub') + box.run('ssh-keygen', ['-lf', 'deploy.pub']).stdout);
  },
);
