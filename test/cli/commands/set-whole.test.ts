import { expect, test } from 'vitest';
import { project } from '../../support/demo-project';

const WHOLE = ['--input-type', 'binary', '--output-type', 'binary'];
const settings = (dotsops: object) => ({ 'package.json': JSON.stringify({ dotsops }) });

test.each([
  [
    'a.yaml.enc',
    'base: &b\n  mode: 0644\n  v: 1.10 # v\n\ndb:\n  <<: *b\n  t: !Ref x\n  pw: |\n    old\n  none:\nl:\n- gone: 1\n  k: 2\n',
    'base: &b\n  mode: 0644\n  v: 1.10 # v\n\ndb:\n  <<: *b\n  t: !Ref x\n  pw: p#w\n  none: \'#\'\nl:\n- \n  k: 2\nNEW: "010"\n',
    'L_0_GONE',
  ],
  [
    'a.json.enc',
    '{\r\n\t"v": 1.10,\r\n\t"db": {"pw": 1, "none": null},\r\n\t"gone": 1\r\n}',
    '{\r\n\t"v": 1.10,\r\n\t"db": {"pw": "p#w", "none": "#"},\r\n\t"NEW": "010"\r\n}',
    'gone',
  ],
  [
    'a.ini.enc',
    'flag\n\n; db\n[db]\npw = old\nnone\nurl:x=2\n[a.b]\nl[]=1\nl[]=2\n; end\n',
    'flag\nNEW=010\n\n; db\n[db]\npw = "p#w"\nnone="#"\nurl:x=2\n[a.b]\nl[]=1\n; end\n',
    'A_B_L_1',
  ],
])('in the whole-file secret %s only the values change', (name, before, after, gone) => {
  const app = project(settings({ path: name }));
  app.encrypt(name, before, WHOLE);
  app.ok(['set', 'DB_PW', 'p#w']);
  app.ok(['set', 'DB_NONE', '#']);
  app.ok(['unset', gone]);
  app.ok(['set', 'NEW', '010']);
  expect(app.ok(['decrypt', ...WHOLE, name]).stdout).toBe(after);
});

test('a change that an alias in a whole-file secret would carry further is refused', () => {
  const app = project(settings({ path: 'a.yaml.enc' }));
  app.encrypt('a.yaml.enc', 'a: &a x\nb: *a\n', WHOLE);
  expect(app.refused(['set', 'a', 'y'])).toMatch(/a can't be set: that would also change b\n.*dotsops edit/);
  app.ok(['set', 'b', 'y']);
  expect(app.loaded()).toEqual({ a: 'x', b: 'y' });
});

test('a selected branch of a whole-file secret still loads when its last name is removed', () => {
  const app = project(settings({ path: 'a.yaml.enc', select: 'p' }));
  app.encrypt('a.yaml.enc', 'p:\n  a: 1\nq: 1\n', WHOLE);
  app.ok(['unset', 'a']);
  expect(app.loaded()).toEqual({});
});
