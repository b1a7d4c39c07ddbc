/** In random checkouts, what the commands say must hold for a start, from every folder and in every environment. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encrypt } from '../../src/entries/write';
import { type DotsopsError, expected } from '../../src/errors';
import { check } from '../../src/inspect/check';
import { environmentsAround, peopleOf } from '../../src/inspect/environments';
import { explain } from '../../src/inspect/explain';
import { scanForLeaks } from '../../src/inspect/leaks';
import { begin } from '../../src/load/resolve';
import { config } from '../../src/load/start';
import { runSync } from '../../src/task';
import { DEMO_KEY } from '../support/fixtures';
import { ageKey } from '../support/keys';
import { launchable } from '../support/launches';
import { runs } from '../support/property';
import { DEMO_RECIPIENT } from '../support/stores';

const ENVIRONMENTS = ['development', 'test', 'staging', 'production'];
const PACKAGES = ['.', 'apps/a', 'apps/b'];
const FOLDERS = [...PACKAGES, 'apps/a/src'];

const settings = fc.record(
  {
    environments: fc.subarray(ENVIRONMENTS, { minLength: 1 }),
    extends: fc.constant('../..'),
    required: fc.constantFrom(['SHARED'], ['ONLY_general']),
    timeout: fc.constant(5000),
  },
  { requiredKeys: [] },
);
const folder = fc.record({
  settings: fc.option(settings, { nil: undefined, freq: 3 }),
  files: fc.subarray(['general', ...ENVIRONMENTS, 'example']),
  forGuest: fc.subarray(['general', ...ENVIRONMENTS]),
});

test('check, scan, access list and explain agree with real starts', async () => {
  const guest = await ageKey();
  const outcomes = new Set<string>();
  const agree = async (layout: (typeof folder extends fc.Arbitrary<infer Folder> ? Folder : never)[]) => {
    const app = await launchable({});
    app.run('git', ['init', '-q']);
    app.write('apps/a/src/index.js', '');
    const secrets: string[] = [];
    for (const [at, { settings: dotsops, files, forGuest }] of layout.entries()) {
      app.write(
        `${PACKAGES[at]}/package.json`,
        JSON.stringify({ dotsops: at === 0 && dotsops ? { ...dotsops, extends: undefined } : dotsops }),
      );
      for (const name of files) {
        const file = app.at(`${PACKAGES[at]}/secrets${name === 'general' ? '' : `.${name}`}.env`);
        const recipients = [DEMO_RECIPIENT, ...(forGuest.includes(name) ? [guest.recipient] : [])];
        secrets.push(`tok-${at}-${name}-41c9d2e7`);
        app.write(
          file,
          await encrypt(file, `SHARED=${secrets.at(-1)}\nONLY_${name}=1\nIN_${at}_${name}=1\n`, { recipients }),
        );
      }
    }
    const machineIn = (cwd: string, variables = {}) => app.machine({ SOPS_AGE_KEY: DEMO_KEY, ...variables }, cwd);
    const contextIn = (cwd: string, variables = {}) => runSync(begin(undefined, machineIn(cwd, variables)));
    const start = (cwd: string, variables: object): { files: string[]; secret?: string; error?: DotsopsError } => {
      try {
        const { parsed, origins } = runSync(config(undefined, machineIn(cwd, variables)));
        return { files: Object.values(origins), secret: parsed.SHARED };
      } catch (error) {
        return { files: [], error: expected(error) };
      }
    };

    const loaded = new Set<string>();
    for (const cwd of FOLDERS) {
      const listed = runSync(environmentsAround(contextIn(cwd), ENVIRONMENTS));
      const reads = peopleOf(listed, []).find(({ key }) => key.fields.recipient === guest.recipient)?.reads;
      for (const name of ENVIRONMENTS) {
        const [named, usual] = [{ DOTSOPS_ENV: name }, { NODE_ENV: name }];
        for (const variables of [named, usual]) {
          const { error, files, secret } = start(cwd, variables);
          const foretold = runSync(explain(contextIn(cwd, variables)));
          outcomes.add(error?.code ?? 'started');
          expect(foretold.failures[0]?.message).toBe(error?.message);
          if (!error) expect(new Set(foretold.files.map(({ source }) => source.path))).toEqual(new Set(files));
          if (secret) loaded.add(secret);
        }

        const at = listed.findIndex((environment) => environment.name === name);
        const starts = PACKAGES.map((where) => ({ where, ...start(where, usual), byName: start(where, named) }));
        expect(listed[at]?.files.map(({ path }) => path)).toEqual(
          expect.arrayContaining(starts.flatMap(({ files }) => files)),
        );
        for (const { where, error } of reads?.[at] === 'yes' ? starts : [])
          expect(start(where, { ...usual, SOPS_AGE_KEY: guest.identity }).error?.code).toBe(error?.code);

        const request = { files: [], staged: false, environments: [name], readers: [], withoutSchema: false };
        const errors = runSync(check(request, contextIn(cwd))).findings.filter(({ severity }) => severity === 'error');
        // A package need not run in an environment that it doesn't list, and a root may have no file at all.
        const mustFail = starts.some(({ error }) => error && /of its own|required/.test(error.problem));
        if (mustFail) expect(errors).not.toEqual([]);
        if (starts.every(({ byName }) => !byName.error)) expect(errors).toEqual([]);
        outcomes.add(errors.length > 0 ? 'check failed' : 'check passed');
      }
    }

    app.write('leak.txt', secrets.join('\n'));
    for (const cwd of loaded.size > 0 ? FOLDERS : []) {
      const { findings } = runSync(scanForLeaks({ files: [], staged: false, only: undefined }, contextIn(cwd)));
      expect(findings.map(({ line }) => secrets[line - 1])).toEqual(expect.arrayContaining([...loaded]));
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(folder, { minLength: 3, maxLength: 3 }), agree), {
    ...runs(20),
    endOnFailure: true,
  });
  expect([...outcomes].sort()).toEqual([
    'FILE_NOT_FOUND',
    'INVALID_OPTION',
    'MISSING_VARIABLE',
    'check failed',
    'check passed',
    'started',
  ]);
}, 600_000);
