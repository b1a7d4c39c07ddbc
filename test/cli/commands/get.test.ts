import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';

function withTwoFiles() {
  const app = project();
  app.encrypt('secrets.env', 'TOKEN=hunter2\nPORT=80\n');
  app.encrypt('secrets.production.env', 'PORT=443\n');
  return app;
}

test("get prints the files' value, whatever the environment holds", () => {
  const app = withTwoFiles();
  expect(app.ok(['get', 'TOKEN'], { env: { TOKEN: 'other' } }).stdout).toBe('hunter2\n');
  expect(app.ok(['get', 'PORT', '--env', 'production']).stdout).toBe('443\n');
});

test('get names the nearest to a mistyped name', () => {
  expect(withTwoFiles().refused(['get', 'TOKN'])).toContain('the nearest is TOKEN');
});

test('list prints names and files, and no values', () => {
  expect(withTwoFiles().ok(['list', '--env', 'production']).stdout).toBe(
    'PORT   secrets.production.env\nTOKEN  secrets.env\n',
  );
});

test('export prints the variables in the chosen format, which must be a known one', () => {
  const app = withTwoFiles();
  expect(app.ok(['export', '--format', 'docker']).stdout).toBe('TOKEN=hunter2\nPORT=80\n');
  expect(app.refused(['export', '--format', 'xml'])).toContain('shell, dotenv, json, docker, systemd');
});
