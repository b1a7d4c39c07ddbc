/** Every change of readers gives a new data key, is whole or says that it isn't, and leaves its user a way in. */
import { describe, expect, test } from 'vitest';
import { decrypt } from '../../src/entries/index';
import { updateKeys } from '../../src/entries/write';
import { CLI } from '../support/cli';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

const FILES = { 'secrets.staging.env': 'DB=staging-41c9d2e7\n', 'secrets.production.env': 'DB=live-41c9d2e7\n' };
const STAGING = 'secrets.staging.env';

/** No program has this name, so nothing can be encrypted for it here. */
const HARDWARE_KEY = 'age1yubikey1qwt50d05nh5vutpdzmlg5wn80xq5negm4uj9ghv0snvdd3yysf5yw3rhl3t';

async function team(files: Record<string, string> = FILES) {
  const [app, guest, next] = [await keyedProject(files), await ageKey(), await ageKey()];
  app.write('.sops.yaml', `creation_rules:\n  - age: ${app.key.recipient}\n`);
  app.run('git', ['init', '-q']);
  /** Whether a key opens a dotenv file's values, given the wrapped data keys of any version. */
  const reads = ({ identity }: { identity: string }, values: string, wrapped = values) => {
    const lines = (text: string, isKey: boolean) =>
      text.split('\n').filter((line) => /^sops_(?:age|key_groups|shamir)/.test(line) === isKey);
    const path = app.write('../home/mixed.env', [...lines(wrapped, true), ...lines(values, false)].join('\n'));
    try {
      return Boolean(decrypt({ path, identity }));
    } catch {
      return false;
    }
  };
  const opened = (key: { identity: string }) => Object.keys(files).filter((name) => reads(key, app.read(name)));
  return { ...app, guest, next, reads, opened };
}

describe('a newcomer', () => {
  const ways = {
    access: (app: Awaited<ReturnType<typeof team>>, keepDataKey: boolean) =>
      app.ok(['access', 'add', app.guest.recipient, ...(keepDataKey ? ['--keep-data-key'] : [])]),
    updatekeys(app: Awaited<ReturnType<typeof team>>, keepDataKey: boolean) {
      app.rules({ age: [app.key.recipient, app.guest.recipient] });
      app.ok(['updatekeys', '-y', '--all', ...(keepDataKey ? ['--keep-data-key'] : [])]);
    },
    'updateKeys()'(app: Awaited<ReturnType<typeof team>>, keepDataKey: boolean) {
      app.rules({ age: [app.key.recipient, app.guest.recipient] });
      return updateKeys(app.at(STAGING), { identity: app.key.identity, ...(keepDataKey && { keepDataKey }) });
    },
  };

  test.each(Object.entries(ways))(
    'by %s opens older versions only if the data key was to be kept',
    async (_, grant) => {
      for (const keepDataKey of [false, true]) {
        const app = await team();
        const before = app.read(STAGING);
        await grant(app, keepDataKey);
        const after = app.read(STAGING);
        expect([app.reads(app.guest, after), app.reads(app.guest, before, after)]).toEqual([true, keepDataKey]);
      }
    },
  );

  test("is added by someone who can't encrypt for every reader, with the flag that the refusal names", async () => {
    const app = await team({ [STAGING]: FILES[STAGING] });
    app.ok(['access', 'add', app.next.recipient]);
    for (const name of ['.sops.yaml', STAGING])
      app.write(name, app.read(name).replace(app.next.recipient, HARDWARE_KEY));
    const refused = app.cli(['access', 'add', app.guest.recipient]);
    expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining('--keep-data-key')]);
    app.ok(['access', 'add', app.guest.recipient, '--keep-data-key']);
    expect(app.opened(app.guest)).toEqual([STAGING]);
  });
});

test('an environment that only one package lists can be granted before it has a file, and a typo cannot', async () => {
  const app = await team();
  app.write('api/package.json', JSON.stringify({ dotsops: { extends: '..', environments: ['staging', 'preview'] } }));
  expect(app.cli(['access', 'add', app.guest.recipient, '--env', 'preveiw']).stderr).toContain('nearest is preview');
  app.ok(['access', 'add', app.guest.recipient, '--env', 'preview']);
  app.write('api/secrets.preview.env', 'A=1\n');
  app.ok(['encrypt', '-i', 'api/secrets.preview.env']);
  expect([app.reads(app.guest, app.read('api/secrets.preview.env')), app.opened(app.guest)]).toEqual([true, []]);
});

test('a .sops.yml is refused where the rules above it would count instead, with the command that mends it', async () => {
  const app = await team();
  app.write('api/.sops.yml', `creation_rules:\n  - age: ${app.guest.recipient}\n`);
  app.write('api/secrets.env', 'A=1\n');
  const [, ...mend] = /(mv) (\S+) (\S+)$/m.exec(app.cli(['encrypt', '-i', 'api/secrets.env']).stderr) ?? [];
  expect(app.read('api/secrets.env')).toBe('A=1\n');
  app.run('env', mend);
  app.ok(['encrypt', '-i', 'api/secrets.env']);
  expect([app.guest, app.key].map((key) => app.reads(key, app.read('api/secrets.env')))).toEqual([true, false]);
});

test('access list fails if a package is missing from it', async () => {
  const app = await team();
  app.write('api/package.json', '{ "dotsops": { "extneds": ".." } }');
  expect(app.cli(['access', 'list'])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(STAGING),
    stderr: expect.stringContaining('not complete'),
  });
});

describe('updatekeys', () => {
  test('shuts a leaver out of later versions and of proposals, and never keeps their data key', async () => {
    const app = await team();
    app.ok(['access', 'add', app.guest.recipient]);
    const proposal = /\.dotsops\S+\.json/.exec(app.cli(['propose', 'NEW', 'x', '--env', 'staging']).stderr)?.[0] ?? '';
    const before = app.read(STAGING);
    app.rules({ age: app.key.recipient });
    expect(app.cli(['updatekeys', '-y', STAGING, '--keep-data-key']).stderr).toContain("data key can't be kept");
    expect(app.read(STAGING)).toBe(before);
    expect(app.read(proposal)).toContain(app.guest.recipient);
    app.ok(['updatekeys', '-y', '--all']);
    expect([app.reads(app.guest, before), app.reads(app.guest, app.read(STAGING), before)]).toEqual([true, false]);
    expect(app.read(proposal)).not.toContain(app.guest.recipient);
  });

  test('makes a raised threshold hold against the old shares', async () => {
    const app = await team();
    const groups = [app.key, app.guest, app.next].map(({ recipient }) => ({ age: [recipient] }));
    const pair = { identity: `${app.key.identity}\n${app.guest.identity}` };
    const asPair = { env: { SOPS_AGE_KEY: pair.identity } };
    app.rules({ key_groups: groups, shamir_threshold: 2 });
    app.ok(['updatekeys', '-y', STAGING]);
    const before = app.read(STAGING);
    app.rules({ key_groups: groups, shamir_threshold: 3 });
    expect(app.cli(['updatekeys', '-y', STAGING, '--keep-data-key'], asPair).status).toBe(1);
    app.ok(['updatekeys', '-y', STAGING], asPair);
    expect([app.reads(pair, before), app.reads(pair, app.read(STAGING), before)]).toEqual([true, false]);
  });
});

describe('a removal', () => {
  test.each(['remove', 'replace'])('by %s that locks you out needs --force, as printed', async (action) => {
    const app = await team();
    app.ok(['access', 'add', app.guest.recipient]);
    const line = ['access', action, app.key.recipient, ...(action === 'replace' ? [app.next.recipient] : [])];
    const { status, stderr } = app.cli(line);
    expect([status, app.opened(app.key)]).toEqual([1, Object.keys(FILES)]);
    app.ok(/dotsops (access .* --force)/.exec(stderr)?.[1]?.split(' ') ?? []);
    expect([app.opened(app.key), app.opened(app.guest)]).toEqual([[], Object.keys(FILES)]);
  });

  test('of your old key needs no --force once you hold the new one', async () => {
    const app = await team();
    const env = { SOPS_AGE_KEY: `${app.key.identity}\n${app.next.identity}` };
    app.ok(['access', 'replace', app.key.recipient, app.next.recipient], { env });
    expect([app.opened(app.key), app.opened(app.next)]).toEqual([[], Object.keys(FILES)]);
  });

  test('fails for as long as a file that was meant is left, and only then', async () => {
    const app = await team();
    app.ok(['access', 'add', app.guest.recipient]);
    app.write('.gitignore', 'dist/\n');
    app.write(`dist/${STAGING}`, app.read(STAGING));
    app.ok(['access', 'remove', app.guest.recipient, '--env', 'production']);
    for (const flags of [['--env', 'staging'], []]) {
      const { status, stdout } = app.cli(['access', 'remove', app.guest.recipient, ...flags]);
      expect([status, stdout]).toEqual([1, expect.stringMatching(/dist.secrets\.staging\.env.*not complete/s)]);
    }
    expect(app.opened(app.guest)).toEqual([]);
  });

  test('reaches a lockbox, as a grant does', async () => {
    const app = await team();
    app.ok(['edit', '--store', 'lockbox', 'box.yaml'], { input: 'K: live\n' });
    const get = () => app.cli(['get', 'K', '-f', 'box.yaml'], { env: { SOPS_AGE_KEY: app.guest.identity } }).stdout;
    app.ok(['access', 'add', app.guest.recipient]);
    expect(get()).toBe('live\n');
    app.ok(['access', 'remove', app.guest.recipient]);
    expect([get(), app.ok(['get', 'K', '-f', 'box.yaml'])]).toEqual(['', 'live\n']);
  });

  /** Stops the command at its first rename, runs the other to its end, and lets the first go on. */
  const HOLD = `const fs = require('fs'), { renameSync } = fs;
    fs.renameSync = (from, to) => {
      fs.renameSync = renameSync;
      require('child_process').execFileSync(process.execPath, [process.argv[1], ...process.env.MEANWHILE.split(' ')]);
      renameSync(from, to);
    };`;

  test.each(['set', 'access'])('reaches a file that set makes while %s is stalled', async (stalled) => {
    const app = await team();
    app.ok(['access', 'add', app.guest.recipient]);
    const lines = ['set A new-41c9d2e7 --env qa', `access remove ${app.guest.recipient}`];
    const [first = '', MEANWHILE] = stalled === 'set' ? lines : lines.reverse();
    const args = ['-r', app.write('../home/hold.cjs', HOLD), CLI, ...first.split(' ')];
    const { status, stderr } = app.node(args, { env: { MEANWHILE } });
    expect(status, stderr).toBe(0);
    expect(app.read('secrets.qa.env')).not.toContain(app.guest.recipient);
    expect(app.ok(['get', 'A', '--env', 'qa'])).toBe('new-41c9d2e7\n');
  });
});

describe('access replace', () => {
  test.each([
    ['a list with commas', (me: string, old: string) => `creation_rules:\n  - age: >-\n      ${old},\n      ${me}\n`],
    [
      'a second key group, by name',
      (me: string, old: string) =>
        `keys:\n  - &laptop ${old} # Bob\ncreation_rules:\n  - key_groups:\n      - age: [${me}]\n      - age: [${me}, *laptop]\n`,
    ],
  ])('changes nothing but the key in %s', async (_, rules) => {
    const app = await team();
    app.write('.sops.yaml', rules(app.key.recipient, app.guest.recipient));
    app.ok(['updatekeys', '-y', '--all']);
    app.ok(['access', 'replace', app.guest.recipient, app.next.recipient]);
    expect(app.read('.sops.yaml')).toBe(rules(app.key.recipient, app.next.recipient));
    expect(app.read(STAGING)).not.toContain(app.guest.recipient);
    expect(app.cli(['updatekeys', '-y', STAGING]).stderr).toContain('already up to date');
  });

  test.each([
    [undefined, {}],
    ['{ "name": "app" }', { name: 'app' }],
    ['{ "dotsops": { "audit": { "maxAge": "90d" } } }', { dotsops: { audit: { maxAge: '90d' } } }],
  ])('--destroyed lists each old key in the package.json %s', async (text, kept) => {
    const app = await team();
    if (text) app.write('package.json', text);
    const third = await ageKey();
    app.ok(['access', 'add', app.guest.recipient, '--name', 'laptop', '--env', 'staging']);
    for (const { recipient } of [app.next, third]) app.ok(['access', 'replace', 'laptop', recipient, '--destroyed']);
    const settings = JSON.parse(app.read('package.json'));
    expect(settings).toMatchObject(kept);
    expect(settings.dotsops.audit.destroyed).toEqual([app.guest.recipient, app.next.recipient]);
    expect([app.guest, app.next, third].map(app.opened)).toEqual([[], [], [STAGING]]);
    expect(app.ok(['access', 'replace', 'laptop', third.recipient])).toContain('is that key already');
    expect(app.cli(['access', 'replace', app.next.recipient, third.recipient]).stderr).not.toContain('two names');
  });

  test("it takes no destroyed key, and another person's only by force", async () => {
    const app = await team();
    app.ok(['access', 'add', app.guest.recipient, '--name', 'laptop', '--env', 'staging']);
    app.ok(['access', 'add', app.next.recipient, '--name', 'server', '--env', 'production']);
    const { status, stderr } = app.cli(['access', 'replace', 'laptop', app.next.recipient, '--destroyed']);
    expect([status, app.opened(app.next)]).toEqual([1, ['secrets.production.env']]);
    app.ok(/dotsops (access replace .*)/.exec(stderr)?.[1]?.split(' ') ?? []);
    expect(app.cli(['access', 'add', app.guest.recipient, '--all']).stderr).toContain('is listed as destroyed');
    expect([app.guest, app.next].map(app.opened)).toEqual([[], Object.keys(FILES)]);
  });

  test('--destroyed reaches every package, whichever package.json its audit setting comes from', async () => {
    const app = await team();
    app.write('package.json', '{ "workspaces": ["*"] }');
    app.write('strict/package.json', '{ "dotsops": { "audit": { "maxAge": "30d" } } }');
    app.write('web/package.json', '{ "dotsops": { "extends": "../strict" } }');
    app.write('api/package.json', '{ "dotsops": { "redact": true } }');
    app.ok(['access', 'add', app.guest.recipient, '--name', 'laptop', '--env', 'staging']);
    app.ok(['access', 'replace', 'laptop', app.next.recipient, '--destroyed']);
    const audits = ['.', 'strict', 'web', 'api'].map(
      (name) => JSON.parse(app.read(`${name}/package.json`)).dotsops.audit,
    );
    const destroyed = [app.guest.recipient];
    expect(audits).toEqual([{ destroyed }, { maxAge: '30d', destroyed }, undefined, undefined]);
  });
});
