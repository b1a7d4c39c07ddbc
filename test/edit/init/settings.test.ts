// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are dotenv's references
import fs from 'node:fs';
import { parse } from 'dotenv';
import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';
import { byDotenvExpand } from '../../support/dotenv-expand';

const production = { env: { DOTSOPS_ENV: 'production' } };

test('an import lists its references, which then give what dotenv-expand gave', () => {
  const text = 'HOST=db\nBASE=https://$HOST\nVITE_URL=${BASE}/\\$x/${PORT_X:-80}\n';
  const app = project({ '.env': `${text}PASSWORD=pa$$w0rd$abc\n`, 'package.json': '{\n\t"name": "a"\n}\n' });
  const { stderr } = app.ok(['init', '--import', '.env', '-f', 'secrets.env']);
  expect(app.loaded()).toEqual({ ...byDotenvExpand(parse(text)), PASSWORD: 'pa$$w0rd$abc' });
  expect(app.read('package.json')).toBe(
    '{\n\t"name": "a",\n\t"dotsops": {\n\t\t"expand": ["BASE", "VITE_URL"],\n\t\t"public": ["BASE", "HOST"]\n\t}\n}\n',
  );
  expect(stderr).toMatch(/anyone may see them:\n {2}BASE, HOST\n.*production too.*\n.*dotsops migrate\n/);
});

test('--no-expand keeps a reference as text, also under a name that is listed', () => {
  const manifest = '{"dotsops":{"expand":["C"]}}';
  const app = project({ '.env': 'A=1\nB=$A\nC=${A}\n', 'package.json': manifest });
  app.ok(['init', '--import', '.env', '--no-expand', '-f', 'secrets.env']);
  expect([app.loaded(), app.read('package.json')]).toEqual([{ A: '1', B: '$A', C: '${A}' }, manifest]);
});

test('with no package.json beside the file, the settings are printed and the one above is left alone', () => {
  const app = project({ 'job/.env': 'A=1\nB=$A\n', 'package.json': '{}' });
  expect(app.ok(['init', '--import', '.env'], { cwd: 'job' }).stderr).toMatch(
    /"dotsops": \{ "environments": .*"expand": \["B"\]/,
  );
  expect([app.read('package.json'), fs.existsSync(app.at('job/package.json'))]).toEqual(['{}', false]);
});

test('.env.production goes to production, which is added to the list, and its password keeps its $', () => {
  const app = project({
    '.env.production': 'URL=pg://u:pa$sword@db\n',
    'package.json': '{"dotsops":{"environments":["development"],"expand":["URL"]}}',
  });
  app.ok(['init', '--import', '.env.production']);
  expect(app.loaded(production)).toEqual({ URL: 'pg://u:pa$sword@db' });
  expect(fs.existsSync(app.at('secrets.env'))).toBe(false);
});

test('.env.production is not put in a general file that "path" names', () => {
  const app = project({ '.env.production': 'A=1\n', 'package.json': '{"dotsops":{"path":"secrets.env"}}' });
  expect(app.refused(['init', '--import', '.env.production'])).toContain('choose with -f');
});

test('init --env adds to the list of environments, and DOTSOPS_ENV does not', () => {
  const app = project({ 'package.json': '{ "dotsops": { "environments": ["development"] } }' });
  expect(app.refused(['init'], production)).toContain('dotsops init --env production');
  app.ok(['init', '--env', 'production']);
  expect(app.read('package.json')).toBe('{ "dotsops": { "environments": ["development", "production"] } }');
  expect(app.loaded(production)).toEqual({});
});
