import path from 'node:path';
import { inspect } from 'node:util';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { config } from '../../src/entries/index';
import { config as configLater } from '../../src/entries/promises';
import { failure } from '../support/failure';
import { ROOT, sandbox } from '../support/sandbox';

const SECRET = 'tulip-secret';
const options = (schema: unknown, processEnv = {}) => ({
  source: `PORT=8080\nTOKEN=${SECRET}\nJSON={"${SECRET}":1}\n`,
  allowPlaintext: true,
  schema,
  processEnv,
});
const handMade = (validate: (values: Record<string, string>) => unknown) => ({ '~standard': { validate } });

test.each([
  ['zod', z.object({ PORT: z.coerce.number(), MODE: z.string().default('fast') })],
  ['valibot', v.object({ PORT: v.pipe(v.string(), v.transform(Number)), MODE: v.optional(v.string(), 'fast') })],
])("%s's output is the env, and the variables stay text", (_, schema) => {
  const processEnv = {};
  expect(config(options(schema, processEnv)).env).toEqual({ PORT: 8080, MODE: 'fast' });
  expect(processEnv).toMatchObject({ PORT: '8080' });
  expect(processEnv).not.toHaveProperty('MODE');
});

test('the schema sees what the environment keeps, but not ciphertext that was left there', () => {
  const processEnv = { PORT: '1', HOST: 'h', TOKEN: 'ENC[AES256_GCM,data:x]', OTHER: 'ENC[AES256_GCM,data:x]' };
  const schema = z.object({ PORT: z.string(), HOST: z.string(), TOKEN: z.string(), OTHER: z.string().optional() });
  expect(config(options(schema, processEnv)).env).toEqual({ PORT: '1', HOST: 'h', TOKEN: SECRET });
});

test.each([
  ['zod', z.object({ TOKEN: z.url({ error: (issue) => `bad: ${issue.input}` }), ABSENT: z.string() })],
  ['valibot', v.object({ TOKEN: v.pipe(v.string(), v.url()), ABSENT: v.string() })],
])('a refusal by %s lists each name, holds no value and sets nothing', (_, schema) => {
  const processEnv = {};
  const error = failure(() => config(options(schema, processEnv)));
  expect(error.code).toBe('INVALID_VALUE');
  expect(error.message).toMatch(/\n {2}TOKEN is not accepted \(expected: url\)\n {2}ABSENT is not set: Invalid /);
  expect(inspect(error)).not.toContain(SECRET);
  expect(processEnv).toEqual({});
});

test.each([
  [
    'a path inside a parsed value',
    z.object({
      JSON: z
        .string()
        .transform((text) => JSON.parse(text))
        .pipe(z.record(z.string(), z.string())),
    }),
  ],
  ['a path made of a value', handMade(({ TOKEN }) => ({ issues: [{ path: [TOKEN], expected: TOKEN }] }))],
  ['an error that is thrown', handMade(({ TOKEN }) => JSON.parse(TOKEN))],
  ['a promise that is rejected', handMade(async ({ TOKEN }) => JSON.parse(TOKEN))],
])('%s carries no value out', async (_, schema) => {
  const errors = [failure(() => config(options(schema))), await configLater(options(schema)).catch((error) => error)];
  expect(errors[1].code).toBe('INVALID_VALUE');
  expect(inspect(errors)).not.toContain('tulip');
});

test('an asynchronous schema needs the promised config', async () => {
  const schema = z.object({ PORT: z.string().transform(async (text) => Number(text)) });
  expect(failure(() => config(options(schema))).message).toContain('dotsops/promises');
  expect((await configLater(options(schema))).env).toEqual({ PORT: 8080 });
});

test('logging the result hides env too', () => {
  const result = config(options(z.object({ TOKEN: z.string() })));
  expect(inspect(result) + JSON.stringify(result)).not.toContain(SECRET);
});

test('what is no Standard Schema is refused', () => {
  expect(failure(() => config(options({ PORT: Number }))).code).toBe('INVALID_OPTION');
});

test("env has the schema's type", () => {
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'nodenext', types: [] };
  const box = sandbox({
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'app.ts': [
      "import { config } from 'dotsops';",
      `import { z } from ${JSON.stringify(path.join(ROOT, 'node_modules/zod'))};`,
      'const { env } = config({ schema: z.object({ PORT: z.coerce.number() }) });',
      'export const right: number = env.PORT;',
      'export const wrong: string = env.PORT;',
    ].join('\n'),
  });
  const { stdout } = box.node([path.join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', '.']);
  expect(stdout.match(/^\S+\(\d+/gm)).toEqual(['app.ts(5']);
});
