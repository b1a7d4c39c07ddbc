import { describe, expect, test } from 'vitest';
import { DEMO_RECIPIENT, project } from '../support/demo-project';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';
import { sealed } from '../support/stores';
import { filesBelow } from '../trust/support/watched';

const STRANGER = await ageKey();
const NO_KEY = { env: { SOPS_AGE_KEY: undefined } };
const PROMOTE = ['--from', 'staging', '--to', 'production'];
const inEnvironment = (name: string, cwd = '.') => ({ cwd, env: { DOTSOPS_ENV: name } });
const STAGES = {
  'secrets.development.env': 'DB=dev-41c9d2e7\n',
  'secrets.staging.env': 'DB=staging-41c9d2e7\nMAIL=mail-41c9d2e7\nNEW="two\\nlines-41c9d2e7"\n',
  'secrets.production.yaml': '# the main one\nDB: live-41c9d2e7\nMAIL: mail-41c9d2e7\n',
};

function stages(files: Record<string, string> = STAGES, dotsops: object = {}) {
  const box = project({
    '.sops.yaml': `creation_rules:\n  - age: ${DEMO_RECIPIENT}\n`,
    'package.json': JSON.stringify({ dotsops }),
  });
  for (const [name, text] of Object.entries(files)) box.encrypt(name, text);
  return {
    ...box,
    settings: (folder = '.') => JSON.parse(box.read(`${folder}/package.json`)).dotsops,
    close(name: string, text: string, ...flags: string[]) {
      box.write(name, text);
      box.ok([
        'encrypt',
        '--age',
        STRANGER.recipient,
        '--config',
        box.write('../home/none.yaml', '{}'),
        ...flags,
        '-i',
        name,
      ]);
    },
    /** What it says. No file may change, and no value may show. */
    unchanged(how: 'ok' | 'refused', args: string[], options?: { cwd: string }) {
      const before = filesBelow(box.folder);
      const said = how === 'ok' ? box.ok(args, options).stderr : box.refused(args, options);
      expect(filesBelow(box.folder)).toEqual(before);
      expect(said).not.toContain('41c9d2e7');
      return said;
    },
  };
}

describe('compare', () => {
  test('gives equal values one letter across formats, counts the general file, and reads no local one', () => {
    const box = stages({ ...STAGES, 'secrets.env': 'ALL=all-41c9d2e7\n' }, { local: true });
    box.write('.env.local', 'MINE=1\nMAIL=mine\n');
    expect(box.ok(['compare']).stdout.split('\n')).toEqual([
      '      development  production  staging',
      'ALL   a            a           a',
      'DB    a            b           c',
      'MAIL  -            a           a',
      'NEW   -            -           a',
      '',
    ]);
  });

  test('shows only that a name is there where the key opens nothing, and refuses a mistyped environment', () => {
    const box = stages();
    box.close('secrets.production.yaml', STAGES['secrets.production.yaml']);
    const { environments, names } = JSON.parse(box.ok(['compare', 'staging', 'production', '--json']).stdout);
    expect([environments, names.MAIL, names.NEW.production]).toEqual([
      ['staging', 'production'],
      { staging: 'a', production: '?' },
      null,
    ]);
    expect(box.ok(['compare'], NO_KEY).stdout).toMatch(/^DB +\? +\? +\?$/m);
    expect(box.refused(['compare', 'staging', 'prod'])).toContain('production');
  });

  test('never calls a name missing from a file whose names are encrypted too', () => {
    const box = stages({ 'secrets.development.env': 'DB=dev-41c9d2e7\n' });
    box.close('.env.production', 'OTHER=1\n', '--input-type', 'binary');
    expect(box.ok(['compare'])).toMatchObject({
      stdout: expect.stringMatching(/^DB +a +\?$/m),
      stderr: expect.stringContaining('.env.production'),
    });
  });
});

describe('copy', () => {
  test('copies all or nothing, and the command that a refusal prints works', () => {
    const box = stages();
    expect(box.unchanged('refused', ['copy', 'NEW', 'NWE', ...PROMOTE])).toContain('NWE');
    expect(box.unchanged('ok', ['copy', 'NEW', '--dry-run', ...PROMOTE])).toContain('Would copy NEW');
    expect(box.unchanged('ok', ['copy', 'MAIL', ...PROMOTE])).toContain('same value');
    const refusal = box.unchanged('refused', ['copy', 'NEW', 'DB', ...PROMOTE]);
    box.ok(/run: dotsops (.*)/.exec(refusal)?.[1]?.split(' ') ?? []);
    expect(box.loaded(inEnvironment('production'))).toEqual(box.loaded(inEnvironment('staging')));
  });

  test("copies a template as it is, into a listed environment's first file, and leaves the general file alone", () => {
    const files = {
      'secrets.env': 'HOST=all\nPW=all\n',
      'secrets.staging.env': 'URL=pg://$HOST/app\nPW=pw-41c9d2e7\n',
    };
    const box = stages(files, { expand: ['URL'], environments: ['development', 'staging', 'production'] });
    const general = box.read('secrets.env');
    expect(box.unchanged('refused', ['copy', 'PW', ...PROMOTE])).toContain('--force');
    box.ok(['copy', 'URL', 'PW', '--force', ...PROMOTE]);
    expect([box.plaintextOf('secrets.production.env'), box.read('secrets.env')]).toEqual([
      files['secrets.staging.env'],
      general,
    ]);
  });

  test('refuses a mistyped environment, and one that the key does not open', () => {
    const box = stages();
    expect(box.unchanged('refused', ['copy', 'NEW', '--from', 'staging', '--to', 'prod'])).toContain('production');
    box.close('secrets.production.yaml', 'DB: x\n');
    expect(box.unchanged('refused', ['copy', 'NEW', ...PROMOTE])).toContain('NO_KEY');
    expect(box.unchanged('refused', ['copy', 'DB', '--from', 'production', '--to', 'staging', '--force'])).toContain(
      'NO_KEY',
    );
  });
});

describe('rename', () => {
  test.each([
    ['secrets.env', '#why\nexport DB_PW="a b" # here\nZ=1\n', 'DB_PASS', '#why\nexport DB_PASS="a b" # here\nZ=1\n'],
    ['secrets.yaml', 'db:\n    # why\n    pw: 7\nz: 1\n', 'DB_PASS', 'db:\n    # why\n    pass: 7\nz: 1\n'],
    ['secrets.yaml', 'db:\n    a: 1\n    # why\n    pw: x\nz: 1\n', 'PASS', 'db:\n    a: 1\n# why\nPASS: x\nz: 1\n'],
    ['secrets.json', '{\n\t"DB_PW": true,\n\t"z": "1"\n}\n', 'PASS', '{\n\t"PASS": true,\n\t"z": "1"\n}\n'],
    ['secrets.ini', '[db]\npw = x\nzz = 1\n', 'DB_PS', '[db]\nps = x\nzz = 1\n'],
    ['.env.enc', '# why\nDB_PW=x\nDB_PWD=y\n', 'PASS', '# why\nPASS=x\nDB_PWD=y\n'],
  ])('keeps the place, the type and the comment in %s: %j', (file, before, name, after) => {
    const box = stages({ [file]: before });
    box.ok(['rename', 'DB_PW', name]);
    expect(box.plaintextOf(file).trim()).toBe(after.trim());
  });

  test('reaches a whole age file', async () => {
    const box = stages({}, { path: 'app.env.age' });
    box.write('app.env.age', await sealed('A=1\n'));
    box.ok(['rename', 'A', 'B']);
    expect(box.loaded()).toEqual({ B: '1' });
  });

  test('rewrites templates and every setting that names it, and nothing that only looks like it', () => {
    const text = `DB=x\nDB2=y\nURL=$DB \${DB|url} \${NO:-$DB} $DB2 \\$DB\nTEXT=$DB\n`;
    const box = stages(
      { 'secrets.env': text },
      {
        required: ['DB2', 'DB'],
        expand: ['URL'],
        public: ['D*'],
        files: { DB: {}, a: { from: 'DB' }, b: { template: '{{ DB }} {{DB2}}' }, c: { from: 'DB', path: 'x.env' } },
        generators: { DB: { random: 8 } },
      },
    );
    const before = box.loaded();
    expect(box.unchanged('ok', ['rename', 'DB', 'PG', '--dry-run'])).toMatch(/secrets\.env\n {2}package\.json/);
    box.ok(['rename', 'DB', 'PG']);
    expect(box.loaded()).toEqual({ ...before, DB: undefined, PG: 'x' });
    expect(box.settings()).toEqual({
      required: ['DB2', 'PG'],
      expand: ['URL'],
      public: ['D*', 'PG'],
      files: {
        DB: { from: 'PG' },
        a: { from: 'PG' },
        b: { template: '{{PG}} {{DB2}}' },
        c: { from: 'DB', path: 'x.env' },
      },
      generators: { DB: { random: 8, to: 'PG' } },
    });
  });

  test('refuses a name that any environment has, one that none has, and one that no variable can have', () => {
    const box = stages();
    expect(box.unchanged('refused', ['rename', 'DB', 'NEW'])).toContain('secrets.staging.env has NEW');
    expect(box.unchanged('refused', ['rename', 'DB', 'DB'])).toContain('has DB');
    expect(box.unchanged('refused', ['rename', 'MAILL', 'X'])).toContain('nearest is MAIL');
    for (const name of ['A B', 'A=1', 'sops_mac', '']) box.unchanged('refused', ['rename', 'DB', name]);
  });

  test('needs a key only for the files that have the name or may refer to it', () => {
    const box = stages({ ...STAGES, 'secrets.env': 'HOST=h\n' }, { expand: ['URL'] });
    box.close('secrets.production.yaml', 'DB: x\nURL: $HOST\n');
    for (const name of ['DB', 'HOST']) expect(box.unchanged('refused', ['rename', name, 'X'])).toContain('production');
    box.ok(['rename', 'NEW', 'X']);
    expect(box.loaded(inEnvironment('staging'))).toHaveProperty('X');
  });

  test('with --env changes that environment alone, and refuses what would break another', () => {
    const box = stages({ ...STAGES, 'secrets.env': 'ALL=1\n' }, { expand: ['MAIL'], required: ['DB'] });
    for (const name of ['ALL', 'DB'])
      expect(box.unchanged('refused', ['rename', name, 'X', '--env', 'staging'])).toContain(
        `dotsops rename ${name} X\n`,
      );
    box.ok(['rename', 'MAIL', 'SMTP', '--env', 'staging']);
    expect([box.loaded(inEnvironment('production')).MAIL, box.settings().expand]).toEqual([
      'mail-41c9d2e7',
      ['MAIL', 'SMTP'],
    ]);
  });

  test('takes along the packages that extend the file, and leaves the others', () => {
    const box = stages(
      { 'secrets.env': 'DB=root\n', 'api/secrets.env': 'URL=pg://$DB\n', 'web/secrets.env': 'DB=web\n' },
      { public: ['DB'] },
    );
    box.write('api/package.json', JSON.stringify({ dotsops: { extends: '..', expand: ['URL'], required: ['DB'] } }));
    box.write('web/package.json', JSON.stringify({ dotsops: {} }));
    box.run('git', ['init', '-q']);
    expect(box.unchanged('refused', ['rename', 'DB', 'PG'], { cwd: 'api' })).toContain('go to .. and run');
    box.ok(['rename', 'DB', 'PG']);
    expect([box.loaded({ cwd: 'api' }), box.loaded({ cwd: 'web' })]).toEqual([
      { PG: 'root', URL: 'pg://root' },
      { DB: 'web' },
    ]);
    expect([box.settings().public, box.settings('api').required]).toEqual([['DB', 'PG'], ['PG']]);
  });
});

test('the shell completes their environments and names', () => {
  const box = stages();
  const offered = (line: string) =>
    box
      .ok(['completion', 'bash', '--suggest', '--', ...line.split(' ')], NO_KEY)
      .stdout.trim()
      .split('\n')
      .slice(1)
      .join(' ');
  expect(
    ['compare staging p', 'copy --to s', 'copy --from staging DB N', 'rename ', 'rename DB ', 'audit DB D'].map(
      offered,
    ),
  ).toEqual(['production', 'staging', 'NEW', 'DB', '', 'DB']);
});

test('the command that a dry run is refused with is a dry run too', async () => {
  const app = await keyedProject({ 'secrets.staging.env': 'A=1\n', 'secrets.production.env': 'A=2\n' });
  const { stderr } = app.cli(['copy', 'A', '--from', 'staging', '--to', 'production', '--dry-run']);
  expect(stderr).toContain('--force --dry-run\n');
});
