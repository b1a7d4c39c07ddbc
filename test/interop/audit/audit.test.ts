/** `audit` on histories that the real git, sops and age made. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CLI } from '../../support/cli';
import { ageKey } from '../../support/keys';
import { ROOT, sandbox } from '../../support/sandbox';
import { NO_KEY, type Repository, repository, rulesFor, succeeded } from '../team/repository';

const [LIVE, NEXT] = ['live-41c9d2e7', 'next-41c9d2e7'];
const FILE = 'secrets.production.env';
const withBob = ({ alice, bob }: Record<string, string>) =>
  `keys:\n  - &bob ${bob}\ncreation_rules:\n  - age:\n      - ${alice}\n      - *bob\n`;
const as = ({ identity }: { identity: string }) => ({ env: { SOPS_AGE_KEY: identity } });

function audit(repo: Repository, args: string[] = [], options?: Parameters<Repository['cli']>[1]) {
  const { status, stdout, stderr } = repo.cli(['audit', '--json', ...args], options);
  expect(stdout, stderr).toMatch(/^\{/);
  expect(stdout + stderr).not.toContain('41c9d2e7');
  const { secrets, findings } = JSON.parse(stdout);
  const having = (list: string): string[] =>
    secrets.flatMap((one: Record<string, string[]>) => one[list]?.map((reader) => `${one.name} ${reader}`));
  const problems: string[] = findings.map(({ problem }: { problem: string }) => problem);
  return { status, secrets, findings, problems, known: having('knownTo'), maybe: having('mayBeKnownTo') };
}

/** By sops alone, with a new data key. */
function removeBob(repo: Repository, ...files: string[]) {
  repo.write('.sops.yaml', rulesFor(repo.alice.recipient));
  for (const file of files) repo.sops('rotate', '-i', '--rm-age', repo.bob.recipient, file);
  repo.commit();
}

function set(repo: Repository, name: string, value: string, file = FILE) {
  repo.sops('set', file, `["${name}"]`, JSON.stringify(value));
  repo.commit();
}

function encrypted(repo: Repository, name: string, text: string) {
  repo.write(name, text);
  repo.sops('encrypt', '-i', name);
}

async function afterBob(text = `A=${LIVE}\n`, file = FILE) {
  const repo = await repository({ [file]: text }, withBob);
  removeBob(repo, file);
  return repo;
}

const settings = (repo: Repository, dotsops: object, folder = '.') =>
  repo.write(`${folder}/package.json`, JSON.stringify({ dotsops }));
const head = (repo: Repository) => repo.git('rev-parse', 'HEAD').trim();

test('the report starts with what to replace, its commands work, and nothing is written', async () => {
  const repo = await afterBob(`A=${LIVE}\nPORT=3000\nVITE_KEY=public-41c9d2e7\nB_unencrypted=clear-5d1e77a0\n`);
  const { status, stdout } = repo.cli(['audit']);
  expect([status, repo.git('status', '--porcelain', '--ignored')]).toEqual([1, '']);
  expect(stdout).toMatch(/^Replace 1 secret now:\n {2}secrets\.production\.env\n {4}A {2}known to bob {2}dotsops set/);
  expect(stdout).toMatch(/^A +secrets\.production\.env +0 days +\d{4}-\d\d-\d\d +[\da-f]{10} +Test$/m);
  expect(stdout).not.toMatch(/PORT|VITE_KEY|B_unencrypted|41c9d2e7/);
  succeeded(repo.cli(/dotsops (set .*)/.exec(stdout)?.[1]?.split(' ') ?? [], { input: NEXT }));
  expect(succeeded(repo.cli(['audit'])).stdout).toMatch(
    /not committed\n\nAudited 1 secret: no former reader knows any\.\n$/,
  );
});

test('a value is followed through quotes, other formats, base64, a URL and a deleted file', async () => {
  const repo = await afterBob(`A="${LIVE}" # ours\nURL=pg://app:pass-41c9d2e7@old.corp/db\n`);
  fs.rmSync(repo.at(FILE));
  encrypted(repo, 'k8s/a.yaml', `data:\n  b: ${btoa(LIVE)}\n  c: ${NEXT}\n`);
  encrypted(repo, 'secrets.json', JSON.stringify({ D: LIVE, URL: 'pg://app:pass-41c9d2e7@new.corp/db' }));
  encrypted(repo, 'token.txt', `${LIVE}\n`);
  expect(audit(repo)).toMatchObject({ known: ['DATA_B bob', 'D bob', 'token.txt bob'], maybe: ['URL bob'] });
});

test('a credential stays known when the text round it changes, and an account that outlasts its key does not', async () => {
  const values = (text: string, key: string) => ({
    CONN: `Server=${text};Password=conn-41c9d2e7;`,
    MAPS: `https://maps.corp/${text}?key=maps-41c9d2e7`,
    JSON: JSON.stringify({ note: text, private_key: 'json-41c9d2e7' }),
    ORGS: `org_8fK2mQ9xLp4Zr7Vt,org_${text}Hn6Ws1Yb5Cd0JeU`,
    ROTATED: JSON.stringify({ client_email: 'shop-4711@corp.example', private_key: key }),
  });
  const repo = await afterBob(
    JSON.stringify({ ...values('v1', LIVE), P: 'p@ss/41c9d2e7', KEYS: 'k1Zq81mLw02Kxp' }),
    'secrets.json',
  );
  const later = { ...values('v2', NEXT), URL: 'pg://app:p%40ss%2F41c9d2e7@db', KEYS: 'k2Yy73nMv19Jwq,k1Zq81mLw02Kxp' };
  encrypted(repo, 'secrets.json', JSON.stringify(later));
  expect(audit(repo)).toMatchObject({
    known: [],
    maybe: ['CONN', 'MAPS', 'JSON', 'URL', 'KEYS'].map((name) => `${name} bob`),
  });
});

test("a URL's password stays known inside JSON, and at the start of a long value", async () => {
  const values = (host: string) => ({
    NESTED: JSON.stringify({ database: `pg://app:json-41c9d2e7@${host}/db` }),
    LONG: `url = pg://app:long-41c9d2e7@${host}/db\n${'# a note\n'.repeat(600)}`,
  });
  const repo = await afterBob(JSON.stringify(values('old.corp')), 'secrets.json');
  encrypted(repo, 'secrets.json', JSON.stringify(values('new.corp')));
  expect(audit(repo)).toMatchObject({ known: [], maybe: ['NESTED bob', 'LONG bob'] });
});

test('a data key that sops kept at a removal fails the audit and access remove, until the printed rotation', async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\n` }, withBob);
  repo.write('.sops.yaml', rulesFor(repo.alice.recipient));
  repo.sops('updatekeys', '-y', FILE);
  repo.commit();
  expect(audit(repo)).toMatchObject({ status: 1, problems: ['data-key'] });
  const { status, stdout } = repo.cli(['access', 'remove', 'bob']);
  expect(status).toBe(1);
  for (const [, line = ''] of stdout.matchAll(/dotsops ((?:rotate|set) .*)/g))
    succeeded(repo.cli(line.split(' '), { input: NEXT }));
  expect([audit(repo).status, repo.cli(['access', 'remove', 'bob']).status]).toEqual([0, 0]);
});

test.each([
  ['.env.local', 1],
  ['config/prod.env', 1],
  ['.env.example', 0],
])('a secret that stood in %s gives the status %i', async (name, status) => {
  const repo = await repository({ [FILE]: `A=${LIVE}\n` }, withBob);
  repo.write(name, `A=${LIVE}\n`);
  repo.commit();
  fs.rmSync(repo.at(name));
  repo.commit();
  expect(audit(repo).status).toBe(status);
});

test("a reader who has a leaver's first name is not taken for them", async () => {
  const repo = await afterBob();
  repo.sops('set', FILE, '["A"]', JSON.stringify(NEXT));
  repo.git('commit', '-am', 'Replace it', '--author', 'Bob Other <other@example.com>');
  expect(audit(repo)).toMatchObject({ status: 0, maybe: [] });
});

test('a dotenv file that sops stored whole is audited by name', async () => {
  const repo = await afterBob(`A=${LIVE}\nB=other-41c9d2e7\n`, '.env.production');
  succeeded(repo.cli(['set', 'B', NEXT, '-f', '.env.production']));
  expect(audit(repo).known).toEqual(['A bob']);
});

test("an age file's readers are its rule's, and one more than the rule names may know it", async () => {
  const repo = await repository({ [FILE]: 'B=other-41c9d2e7\n' }, withBob);
  const seal = (name: string, input: string, ...keys: { recipient: string }[]) =>
    succeeded(repo.run('age', ['-o', name, ...keys.flatMap(({ recipient }) => ['-r', recipient])], { input }));
  seal('tls.key.age', LIVE, repo.alice, repo.bob);
  seal('other.age', NEXT, repo.alice, repo.bob, repo.carol);
  repo.commit();
  seal('tls.key.age', LIVE, repo.alice);
  seal('other.age', NEXT, repo.alice);
  removeBob(repo, FILE);
  expect(audit(repo, ['tls.key.age'])).toMatchObject({ status: 1, known: ['tls.key.age bob'], maybe: [] });
  expect(audit(repo, ['other.age']).maybe).toEqual(['other.age a recipient of other.age whom no rule named']);
});

test('with key groups, someone in enough of them knows, and someone with one share may', async () => {
  const groups = (...lists: string[][]) =>
    `creation_rules:\n  - key_groups:\n${lists.map((keys) => `      - age: [${keys}]\n`).join('')}`;
  const repo = await repository({ 'secrets.yaml': `A: ${LIVE}\n` }, ({ alice, bob, carol }) =>
    groups([alice, bob, carol], [alice, bob]),
  );
  expect(audit(repo).status).toBe(0);
  repo.write('.sops.yaml', groups([repo.alice.recipient], [repo.alice.recipient]));
  encrypted(repo, 'secrets.yaml', `A: ${LIVE}\n`);
  expect(audit(repo)).toMatchObject({ known: [`A ${repo.bob.recipient}`], maybe: [`A ${repo.carol.recipient}`] });
});

test('a damaged or conflicted commit is named and passed over, but such a working tree fails', async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\nB=${NEXT}\n` });
  const [first, sound] = [head(repo), repo.read(FILE)];
  const commits = [sound.replace(/^B=.*\n/m, ''), `<<<<<<< HEAD\n${sound}=======\n${sound}>>>>>>> topic\n`].map(
    (text) => {
      repo.write(FILE, text);
      expect(audit(repo).status).toBe(1);
      repo.commit();
      return head(repo);
    },
  );
  repo.write(FILE, sound);
  repo.commit();
  const { status, findings, secrets } = audit(repo);
  expect([status, secrets[1].changed.commit]).toEqual([0, first]);
  expect(findings.map(({ commit }: { commit: string }) => commit).sort()).toEqual(commits.sort());
});

test('a secret that was once committed in clear fails, under any name of the file', async () => {
  const repo = await repository({ [FILE]: 'B=other-41c9d2e7\n' });
  repo.write('config/app.yaml', `token: ${LIVE}\n`);
  repo.commit();
  const first = head(repo);
  repo.sops('encrypt', '-i', 'config/app.yaml');
  repo.commit();
  expect(audit(repo, ['token'])).toMatchObject({
    status: 1,
    problems: ['in-clear'],
    secrets: [{ changed: { commit: first } }],
  });
  set(repo, 'token', NEXT, 'config/app.yaml');
  expect(audit(repo).status).toBe(0);
});

test('a reader of another environment with the same value is only noted', async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\n`, 'secrets.staging.env': `A=${LIVE}\n` }, withBob);
  removeBob(repo, FILE);
  expect(audit(repo)).toMatchObject({ status: 0, findings: [{ problem: 'same-value', file: FILE }] });
  set(repo, 'A', NEXT, 'secrets.staging.env');
  expect([audit(repo, ['--env', 'staging']).status, audit(repo, ['--env', 'production']).known]).toEqual([
    0,
    ['A bob'],
  ]);
});

test("neither the user's git settings, an ignored copy, a sparse checkout nor decrypting in place hides anything", async () => {
  const repo = await repository({ [`apps/api/${FILE}`]: `A=${LIVE}\n`, 'secrets.env': 'PORT=3000\n' }, withBob);
  repo.write('.gitignore', '*.bak\n');
  repo.write('old.bak', repo.read(`apps/api/${FILE}`));
  removeBob(repo, `apps/api/${FILE}`);
  const hiding = { 'log.showRoot': 'false', 'diff.relative': 'true', 'color.ui': 'always', 'log.diffMerges': 'off' };
  for (const setting of Object.entries(hiding)) repo.git('config', ...setting);
  repo.git('replace', '--graft', 'HEAD');
  expect(audit(repo, [], { cwd: 'apps/api' })).toMatchObject({ known: ['A bob'], secrets: [{ file: FILE }] });
  repo.sops('decrypt', '-i', `apps/api/${FILE}`);
  expect(audit(repo).known).toEqual(['A bob']);
  repo.git('checkout', '.');
  repo.git('sparse-checkout', 'set', 'none');
  expect([fs.existsSync(repo.at('apps')), audit(repo).known]).toEqual([false, ['A bob']]);
});

test('a key that came later follows ciphertexts, and since ends its doubt', async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\nB=other-41c9d2e7\nC=third-41c9d2e7\n` }, withBob);
  const first = head(repo);
  set(repo, 'C', 'early-41c9d2e7');
  removeBob(repo, FILE);
  set(repo, 'B', NEXT);
  const changed = head(repo);
  repo.sops('rotate', '-i', '--add-age', repo.carol.recipient, FILE);
  repo.commit();
  const later = () => audit(repo, [], as(repo.carol));
  expect(later()).toMatchObject({ status: 1, known: [], maybe: ['A bob', 'C bob'], problems: ['unopened'] });
  expect(later().secrets.slice(0, 2)).toMatchObject([{ changed: { commit: first } }, { changed: { commit: changed } }]);
  settings(repo, { audit: { since: first } });
  expect(later().status).toBe(1);
  settings(repo, { audit: { since: changed.slice(0, 9) } });
  expect([later().status, audit(repo).known]).toEqual([0, ['A bob', 'C bob']]);
});

test('a later key doubts a value that may have been promoted, but not one of another length', async () => {
  const STAGING = 'secrets.staging.env';
  const repo = await repository({ [FILE]: `A=${LIVE}\nB=${LIVE}-and-longer\n`, [STAGING]: `A=${LIVE}\nB=${NEXT}\n` });
  repo.sops('rotate', '-i', '--add-age', repo.bob.recipient, STAGING);
  repo.commit();
  for (const name of ['A', 'B']) set(repo, name, `${name}-41c9d2e7`, STAGING);
  for (const file of [FILE, STAGING]) repo.sops('rotate', '-i', '--add-age', repo.carol.recipient, file);
  const doubted = () => audit(repo, ['--env', 'production'], as(repo.carol)).maybe;
  expect(doubted()).toEqual([`A ${repo.bob.recipient}`]);
  removeBob(repo, STAGING);
  expect(doubted()).toEqual([`A ${repo.bob.recipient}`]);
});

test("a file that stays closed is named, and fails the audit if it is the environment's or the only one", async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\n`, 'secrets.env': `B=${NEXT}\n` });
  repo.sops('rotate', '-i', '--add-age', repo.bob.recipient, 'secrets.env');
  expect(succeeded(repo.cli(['audit'], as(repo.bob))).stdout).toMatch(
    /opens secrets\.production\.env.*read the notes/s,
  );
  for (const result of [audit(repo, ['--env', 'production'], as(repo.bob)), audit(repo, [], NO_KEY)])
    expect([result.status, result.problems[0]]).toEqual([1, expect.stringMatching(/no-key|unopened/)]);
});

test('a name lists its changes, through a rename of the variable and of the file', async () => {
  const repo = await repository({ [FILE]: `OLD=${LIVE}\n` });
  const commits = [head(repo)];
  set(repo, 'OLD', NEXT);
  commits.unshift(head(repo));
  fs.rmSync(repo.at(FILE));
  encrypted(repo, 'secrets.env', `NEW=${NEXT}\n`);
  repo.commit();
  set(repo, 'NEW', LIVE, 'secrets.env');
  const [{ changed, changes }] = audit(repo, ['NEW']).secrets;
  expect(changes.map(({ commit }: { commit: string }) => commit)).toEqual([head(repo), ...commits]);
  expect(changed).toEqual({ commit: commits[1], author: 'Test', date: expect.stringMatching(/^\d{4}-.*T/) });
});

test('a template counts only for a secret in its own text, and each package has its own settings', async () => {
  const text = `PW=${LIVE}\nURL=pg://app:\${PW}@db.corp/app\nOWN=pg://app:own-41c9d2e7@\${PW}/app\n`;
  const repo = await repository({ 'a/secrets.env': text, 'b/secrets.env': `PW=${NEXT}\n` });
  settings(repo, { expand: ['URL', 'OWN'] }, 'a');
  settings(repo, { public: ['PW'] }, 'b');
  expect(audit(repo).secrets).toMatchObject([{ name: 'PW', file: 'a/secrets.env' }, { name: 'OWN' }]);
});

test('a mistyped name, environment or setting is an error, never a clean audit', async () => {
  const repo = await repository({ [FILE]: `TOKEN=${LIVE}\n` });
  const refusal = (...args: string[]) => {
    const { status, stdout, stderr } = repo.cli(['audit', ...args]);
    return status === 1 ? stdout + stderr : '';
  };
  expect(refusal('TOKNE')).toContain('the nearest is TOKEN');
  expect(refusal('--env', 'prod')).toContain('the nearest is production');
  for (const wrong of [
    { maxAge: 90 },
    { maxAge: '3m' },
    { maxage: '9d' },
    { destroyed: ['bob'] },
    { since: 'nowhere' },
  ]) {
    settings(repo, { audit: wrong });
    expect(refusal()).toContain(`"${Object.keys(wrong)[0]}"`);
  }
});

test("a loaded file that lies outside the checkout is named, and one package's bad settings hide nothing", async () => {
  const repo = await afterBob();
  fs.symlinkSync(repo.write('../home/outside.env', repo.read(FILE)), repo.at('secrets.staging.env'));
  encrypted(repo, 'other/secrets.env', `B=${LIVE}\n`);
  repo.write('other/package.json', '{');
  expect(audit(repo)).toMatchObject({ problems: ['not-audited', 'settings'], known: ['B bob', 'A bob'] });
});

test('before the first commit nothing is committed, and outside git the audit fails', async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\n` });
  fs.rmSync(repo.at('.git'), { recursive: true });
  expect(audit(repo)).toMatchObject({ status: 1, problems: ['no-history'] });
  repo.git('init', '-q');
  expect(audit(repo)).toMatchObject({ status: 0, secrets: [{ changed: null }] });
});

test('history takes one git log and one git cat-file, and each data key is unwrapped once', async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\n` });
  for (const value of ['one', 'two', 'three']) set(repo, 'A', `${value}-41c9d2e7`);
  repo.write('.sops.yaml', rulesFor(repo.alice.recipient, (await ageKey()).recipient));
  repo.sops('updatekeys', '-y', FILE);
  repo.commit();
  repo.sops('rotate', '-i', FILE);
  const trace = repo.at('../home/trace');
  const { stderr } = succeeded(repo.cli(['audit'], { env: { GIT_TRACE: trace, DOTSOPS_DEBUG: '1' } }));
  expect(stderr.match(/production\.env: opened with/g)).toHaveLength(2);
  expect(
    repo
      .read(trace)
      .match(/git (?:log|cat-file|show)/g)
      ?.sort(),
  ).toEqual(['git cat-file', 'git log']);
});

test('a terminal is shown how far it is', async () => {
  const repo = await repository({ [FILE]: `A=${LIVE}\n` });
  const git = repo.run('sh', ['-c', 'command -v git']).stdout.trim();
  fs.chmodSync(repo.write('../home/git', `#!/bin/sh\n[ "$2" = log ] && sleep 0.3\nexec ${git} "$@"\n`), 0o755);
  const env = { PATH: `${repo.home}:${repo.env.PATH}` };
  const { stdout } = repo.run('script', ['-qec', `node '${CLI}' audit`, '/dev/null'], { env });
  expect(stdout).toMatch(/Reading history: 1 commit.*\r +\r.*Audited 1 secret/s);
});

test("actionlint accepts the manual's workflow", () => {
  const page = fs.readFileSync(path.join(ROOT, 'docs/audit.md'), 'utf8');
  const workflow = /^```yaml\n(.*?)^```/ms.exec(page)?.[1] ?? '';
  expect(workflow).toMatch(/cron:.*fetch-depth: 0.*dotsops audit/s);
  expect(sandbox({ 'audit.yml': workflow }).run('actionlint', ['audit.yml'])).toMatchObject({ status: 0, stdout: '' });
});
