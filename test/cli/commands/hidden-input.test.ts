import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';

test('a carriage return on stdin stays one', () => {
  const app = project();
  app.encrypt('secrets.yaml', '{}');
  app.ok(['set', 'A'], { input: 'a\rb' });
  expect(app.loaded()).toEqual({ A: 'a\rb' });
});
