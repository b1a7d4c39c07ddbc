import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';

test('removing a list item renames no other', () => {
  const app = project();
  app.encrypt('secrets.yaml', 'hosts: [a, b, c]\n');
  app.ok(['unset', 'HOSTS_0']);
  app.ok(['unset', 'HOSTS_2']);
  expect(app.plaintextOf('secrets.yaml')).toBe('hosts:\n    - null\n    - b\n');
});

test('a value that an earlier document also has is removed from both', () => {
  const app = project();
  app.encrypt('secrets.yaml', 'a: 1\nb: 1\n---\na: 2\n');
  app.ok(['unset', 'a']);
  expect(app.loaded()).toEqual({ b: '1' });
});

test('it says when a lower file gives the variable from now on, and leaves that file to the other environments', () => {
  const app = project();
  app.encrypt('secrets.env', 'A=general\n');
  app.encrypt('secrets.development.env', 'A=own\n');
  app.encrypt('secrets.production.env', 'B=live\n');
  expect(app.ok(['unset', 'A']).stderr).toMatch(/It now comes from secrets.env.*unset A --general/);
  expect(app.refused(['unset', 'A', '--env', 'development'])).toContain('other environments load too');
  expect(app.loaded()).toEqual({ A: 'general' });
});
