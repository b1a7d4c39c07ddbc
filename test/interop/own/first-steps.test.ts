import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';

function checkout(files = {}) {
  const app = project(files);
  app.run('git', ['init', '-q']);
  return app;
}

test('each command that makes a file says so if git ignores it', () => {
  const app = checkout({ '.gitignore': '*.env\n' });
  expect(app.ok(['init']).stderr).toContain('.gitignore: !secrets.development.env');
  expect(app.ok(['set', 'A', '1', '--env', 'production']).stderr).toContain('.gitignore: !secrets.production.env');
});

test('init names the SOPS files that a start would not load', () => {
  const app = checkout();
  app.encrypt('config/prod.yaml', 'a: 1\n');
  expect(app.ok(['init']).stderr).toContain('\n  config/prod.yaml\nTo load one, name it in DOTSOPS_PATH');
});

test('git add -A does not take the plaintext that set --local has made', () => {
  const app = checkout();
  app.ok(['init']);
  app.ok(['set', '--local', 'A', 'mine']);
  expect([app.read('.env.local'), app.run('git', ['add', '-An']).stdout.includes('.env.local')]).toEqual([
    'A=mine\n',
    false,
  ]);
});
