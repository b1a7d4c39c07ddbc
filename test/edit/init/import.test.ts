// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are dotenv's references
import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';
import { listing } from '../../support/loaders';

const PIPED = ['init', '--import', '-'];

test("a service's JSON loads as it was, also under a name that is a template elsewhere", () => {
  const values = { JSON: '{"a":"b\\n#"}', PEM: 'a\nb', URL: 'pg://u:pa$s${x}@db', lower_case: ' 007 ' };
  const app = project({ 'package.json': '{"dotsops":{"expand":["URL"]}}' });
  app.ok(PIPED, { input: JSON.stringify(values) });
  expect(app.loaded()).toEqual(values);
});

test("an export with an escaped quote is refused by name, and the refusal's advice works", () => {
  const app = project({ 'package.json': '{}' });
  const said = app.refused(PIPED, { input: 'A="1"\nJSON="{\\"key\\":\\"hunter2\\"}"\n' });
  expect(said).toMatch(/read differently, in JSON\n.*backticks/);
  expect(said).not.toContain('hunter2');
  app.ok(PIPED, { input: 'JSON=`{"key":"hunter2"}`\n' });
  expect(app.loaded()).toEqual({ JSON: '{"key":"hunter2"}' });
});

test('a stored value is replaced only with --force, and never by an empty pipe', () => {
  const app = project({ 'package.json': '{}' });
  app.ok(PIPED, { input: 'A=old\nB=b\n' });
  expect(app.ok(PIPED, { input: 'A=new\n' }).stderr).toMatch(/was kept: A\n.*--force/);
  expect(app.refused([...PIPED, '--force'], { input: '' })).toContain('has no variables');
  expect(app.ok([...PIPED, '--force'], { input: 'A=new\n' }).stderr).toMatch(/was replaced:\n +A\n/);
  expect(app.loaded()).toEqual({ A: 'new', B: 'b' });
});

test.each([
  ['dotenv', { N: 'shop', P: 'x$N', PORT: '${PORT:-80}' }],
  ['dotenv-expand', { N: 'shop', P: 'xshop', PORT: '80' }],
])("an import has the syntax of the package's %s, as migrate does", (loader, values) => {
  const app = project({ ...listing({ [loader]: '*' }), '.env': 'N=shop\nP=x$N\nPORT=${PORT:-80}\n' });
  app.ok(['init', '--import', '.env']);
  expect(app.loaded()).toEqual(values);
});
