import { expect, test } from 'vitest';
import { variablesOf, withVariables } from '../../../src/edit/variables/content';
import { begin } from '../../../src/load/resolve';
import { thisMachine } from '../../../src/platform/machine';
import { runAsync } from '../../../src/task';
import { AWKWARD_VALUES, numbered } from '../../support/awkward';
import { failure } from '../../support/failure';

test.each([
  ['yaml', ''],
  ['yaml', '# only a comment'],
  ['yaml', 'a: 1\n---\nb: |\n  x\n'],
  ['yaml', '{a: 1}\n'],
  ['json', '{}'],
  ['json', '{\n  "a": [1, {"b": 2}]\n}\n'],
  ['json', '{\n  "url": "\\"http://a/*\\\\"\n}\n'],
  ['ini', ''],
  ['ini', '[a]\r\nb=1'],
] as const)('any value can be added to, changed in and removed from whole %s: %j', async (format, text) => {
  const context = await runAsync(begin({ source: '' }, thisMachine()));
  let secrets = { kind: 'whole', format, bytes: Buffer.from(text) };
  const values = () => Object.fromEntries([...variablesOf(secrets, context.settings)].map(([n, v]) => [n, v.value]));
  const change = (changes) => {
    secrets = withVariables(secrets, new Map(Object.entries(changes)), context.settings);
  };
  const first = values();
  for (const wanted of [numbered(AWKWARD_VALUES), numbered(AWKWARD_VALUES.toReversed())]) {
    change(wanted);
    expect(values()).toEqual({ ...first, ...wanted });
  }
  for (const name of Object.keys(numbered(AWKWARD_VALUES))) change({ [name]: undefined });
  expect(values()).toEqual(first);
});

test.each(['// a "note\n{"A": "1"}', '{"A": "1" /* note */}', '{\n  // note\n  "A": "1"\n}'])(
  'whole JSON with comments is refused as such: %j',
  async (text) => {
    const context = await runAsync(begin({ source: '' }, thisMachine()));
    const secrets = { kind: 'whole', format: 'json', bytes: Buffer.from(text) };
    expect(failure(() => withVariables(secrets, new Map([['A', '2']]), context.settings))).toMatchObject({
      code: 'INVALID_VALUE',
      message: "A can't be set: the JSON in the file has // or /* comments\nMake the change with: dotsops edit",
    });
  },
);
