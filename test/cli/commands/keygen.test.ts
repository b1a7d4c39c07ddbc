import fs from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';

test.each([[[]], [['--pq']], [['--passphrase']]])(
  'a key made with %j opens what is sealed for its recipient',
  (flags) => {
    const app = project({ phrase: 'correct horse\n' });
    app.env.DOTSOPS_PASSPHRASE_FILE = 'phrase';
    const recipient = app.ok(['keygen', '-o', 'keys/new.txt', ...flags]).stdout.trim();
    const sealed = app.ok(['seal', '-r', recipient], { input: 'content' }).bytes;
    expect(app.ok(['unseal', '-i', 'keys/new.txt'], { input: sealed }).stdout).toBe('content');
    expect(fs.statSync(app.at('keys/new.txt')).mode & 0o777).toBe(0o600);
    expect(app.read('keys/new.txt').includes('AGE-SECRET-KEY-')).toBe(flags[0] !== '--passphrase');
  },
);

test('without -o the key is printed', () => {
  expect(project().ok(['keygen']).stdout).toMatch(/^# created: .*\n# public key: age1\w+\nAGE-SECRET-KEY-1\w+\n$/);
});

test('a key is never written over a file', () => {
  const app = project({ 'key.txt': 'mine' });
  expect(app.refused(['keygen', '-o', 'key.txt'])).toContain('exists');
  expect(app.read('key.txt')).toBe('mine');
});

test('--from-ssh does not repeat a private key that it is given by mistake', () => {
  const app = project();
  app.ok(['keygen', '-o', 'key.txt']);
  expect(app.refused(['keygen', '--from-ssh', 'key.txt'])).not.toMatch(/AGE-SECRET-KEY-1\w/);
});
