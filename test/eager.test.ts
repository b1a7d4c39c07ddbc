import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { withEagerFunctions } from '../scripts/eager.mjs';

const EVERY_FUNCTION = { has: () => true };

test.each([
  ['plain() { return 1; }', 'object.plain()'],
  ["'a-b'() { return 1; }", "object['a-b']()"],
  ['7() { return 1; }', 'object[7]()'],
  ['[name]() { return 1; }', 'object.computed()'],
  ['*[Symbol.iterator]() { yield 1; }', '[...object][0]'],
  ['async later() { return 1; }', 'object.later()'],
])('the method %s is put in parentheses, and keeps its name', async (method, call) => {
  const eager = withEagerFunctions(`var name = 'computed';\nvar object = { ${method} };\n${call}`, EVERY_FUNCTION);
  expect(eager).toMatch(/: \((?:async )?function/);
  expect(await runInNewContext(eager)).toBe(1);
});

test("accessors and a class's methods stay as they are", () => {
  const source = 'var object = { get a() { return 1; }, set a(value) {} };\nclass Thing { method() {} }\n';
  expect(withEagerFunctions(source, EVERY_FUNCTION)).toBe(source);
});

test('a function is still there for the code above it in its module', () => {
  const source =
    '(function () {\n// src/one.ts\nvar result = one();\nfunction one() {\n  return 1;\n}\nreturn result;\n})()';
  const eager = withEagerFunctions(source, EVERY_FUNCTION);
  expect(eager).toContain('var one = (function(');
  expect(runInNewContext(eager)).toBe(1);
});
