import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { NO_KEY, type Repository, repository, rulesFor, succeeded } from './repository';

const ENV = { 'secrets.env': 'A=a-base\nB=b-base\nKEPT=kept\n' };

const set = (repo: Repository, name: string, value: string, file = 'secrets.env') =>
  repo.sops('set', file, file.endsWith('.ini') ? `["app"]["${name}"]` : `["${name}"]`, JSON.stringify(value));
const loaded = (repo: Repository, file = 'secrets.env') =>
  JSON.parse(succeeded(repo.cli(['export', '--format', 'json', '-f', file])).stdout);
const lineOf = (repo: Repository, name: string, file = 'secrets.env') =>
  repo
    .read(file)
    .split('\n')
    .find((line) => line.includes(name));

function expectConflict(repo: Repository, file = 'secrets.env') {
  expect(repo.git('status', '--short')).toMatch(/^(?:UU|AA) /m);
  expect(repo.read(file)).toMatch(/^<{7} /m);
  expect(repo.cli(['list', '-f', file]).stderr).toContain('MERGE_CONFLICT');
}

/** Resolves with an editor that keeps the other side of each conflict. Gives what the editor was shown. */
function takeTheirs(repo: Repository, file = 'secrets.env') {
  const editor = repo.write(
    '../home/editor.cjs',
    `const fs = require('fs'), text = fs.readFileSync(process.argv[2], 'utf8');
     fs.writeFileSync(__dirname + '/shown', text);
     fs.writeFileSync(process.argv[2], text.replace(/^<{7} .*?^={7}\\n(.*?)^>{7} theirs\\n/gms, '$1'));`,
  );
  succeeded(repo.cli(['edit', file], { env: { EDITOR: `node ${editor}` } }));
  return repo.read('../home/shown');
}

describe('changes to different secrets', () => {
  test.each([
    ['secrets.env', ENV['secrets.env'], ''],
    ['secrets.yaml', '# Note\nA: a-base\nB: b-base\nKEPT: kept\n', ''],
    ['secrets.json', '{"A": "a-base", "B": "b-base", "KEPT": "kept"}', ''],
    ['secrets.ini', '[app]\nA = a-base\nB = b-base\nKEPT = kept\n', 'APP_'],
  ])('merge in %s, which sops then reads', async (file, text, prefix) => {
    const repo = await repository({ [file]: text });
    const kept = lineOf(repo, 'KEPT', file)?.match(/ENC\[.*\]/)?.[0];
    repo.diverge(
      () => [set(repo, 'A', 'a-theirs', file), set(repo, 'NEW', 'new', file)],
      () => set(repo, 'B', 'b-ours', file),
    );
    repo.git('merge', 'topic');
    const expected = Object.entries({ A: 'a-theirs', B: 'b-ours', KEPT: 'kept', NEW: 'new' });
    expect(loaded(repo, file)).toEqual(Object.fromEntries(expected.map(([name, value]) => [prefix + name, value])));
    expect(repo.sops('decrypt', file)).toContain('a-theirs');
    expect(repo.read(file)).toContain(kept);
    expect(repo.git('status', '--short')).toBe('');
  });

  test.each([['rebase'], ['cherry-pick']])('go through %s', async (action) => {
    const repo = await repository(ENV);
    repo.diverge(
      () => repo.sops('unset', 'secrets.env', '["A"]'),
      () => set(repo, 'B', 'b-ours'),
    );
    repo.git(action, 'topic');
    expect(repo.sops('decrypt', 'secrets.env')).toBe('B=b-ours\nKEPT=kept\n');
  });

  test('merge inside a dotenv file that sops stored as one value', async () => {
    const file = '.env.production';
    const repo = await repository({ [file]: '# Note\nA=1\nB="two\nlines"\n' });
    repo.diverge(
      () => set(repo, 'data', '# Note\nA=theirs\nB="two\nlines"\n', file),
      () => set(repo, 'data', '# Note\nA=1\nB="our\nlines"\nC=3\n', file),
    );
    repo.git('merge', 'topic');
    expect(repo.sops('decrypt', file)).toBe('# Note\nA=theirs\nB="our\nlines"\nC=3\n');
  });

  test('merge in a file with an awkward name, with register in NODE_OPTIONS', async () => {
    const file = "a folder/it's [1] 100%O.yaml";
    const repo = await repository({ [file]: 'A: a\nB: b\n' });
    repo.diverge(
      () => set(repo, 'A', 'theirs', file),
      () => set(repo, 'B', 'ours', file),
    );
    succeeded(repo.tryGit(['merge', 'topic'], { env: { NODE_OPTIONS: '--require ./missing.js' } }));
    expect(repo.sops('decrypt', file)).toBe('A: theirs\nB: ours\n');
  });

  test('merge in a fresh clone, once init has run there', async () => {
    const repo = await repository(ENV);
    repo.diverge(
      () => set(repo, 'A', 'a-theirs'),
      () => set(repo, 'B', 'b-ours'),
    );
    repo.git('clone', '-q', '.', '../clone');
    succeeded(repo.cli(['init'], { cwd: '../clone' }));
    expect(repo.git('-C', '../clone', 'status', '--short')).toBe('');
    repo.git('-C', '../clone', 'merge', 'origin/topic');
    expect(repo.sops('decrypt', '../clone/secrets.env')).toBe('A=a-theirs\nB=b-ours\nKEPT=kept\n');
  });

  test('a plaintext file that the patterns match is merged by line', async () => {
    const repo = await repository(ENV);
    repo.write('.env.example', 'A=\nB=\nC=\n');
    repo.commit();
    repo.diverge(
      () => repo.write('.env.example', 'FIRST=\nA=\nB=\nC=\n'),
      () => repo.write('.env.example', 'A=\nB=\nC=\nLAST=\n'),
    );
    repo.git('merge', 'topic');
    expect(repo.read('.env.example')).toBe('FIRST=\nA=\nB=\nC=\nLAST=\n');
  });
});

test('git merges a template itself, so -X theirs holds, unless it is encrypted', async () => {
  const repo = await repository({ ...ENV, '.env.sample': 'A=1\n' });
  const write = (text: string) => () => ['.env.example', 'secrets.dist.env'].map((name) => repo.write(name, text));
  write('A=\n')();
  succeeded(repo.cli(['init']));
  repo.commit();
  succeeded(repo.cli(['init']));
  expect(repo.git('status', '--short')).toBe('');
  repo.diverge(write('A=theirs\n'), write('A=ours\n'));
  repo.git('merge', '-X', 'theirs', 'topic');
  expect(repo.read('.env.example') + repo.read('secrets.dist.env')).toBe('A=theirs\nA=theirs\n');
  expect(repo.git('check-attr', 'merge', '.env.sample')).toContain('dotsops');
});

test('two keys that give one name conflict, and edit saves only what loads', async () => {
  const repo = await repository({ 'secrets.yaml': 'db:\n  a: x\n' });
  repo.diverge(
    () => set(repo, 'DB_USER', 'one', 'secrets.yaml'),
    () => repo.sops('set', 'secrets.yaml', '["db"]["user"]', '"two"'),
  );
  expect(repo.tryGit(['merge', 'topic']).stderr).toContain('db/user and DB_USER both give DB_USER');
  expect(repo.cli(['edit', 'secrets.yaml'], { env: { EDITOR: 'true' } }).stderr).toContain('NAME_COLLISION');
  expectConflict(repo, 'secrets.yaml');
  succeeded(repo.cli(['edit', 'secrets.yaml'], { env: { EDITOR: 'sed -i /DB_USER/d' } }));
  expect(loaded(repo, 'secrets.yaml')).toEqual({ DB_A: 'x', DB_USER: 'two' });
});

describe('a criss-cross merge after a resolved conflict', () => {
  /** Each branch merges the other. `topic` resolves A with the given side, and then removes B. */
  async function crossed(side: string) {
    const repo = await repository(ENV);
    repo.diverge(
      () => set(repo, 'A', 'topic'),
      () => set(repo, 'A', 'main'),
    );
    const resolve = (other: string, taken: string) => {
      repo.tryGit(['merge', other]);
      repo.git('checkout', taken, 'secrets.env');
      repo.commit();
    };
    resolve('topic', '--ours');
    set(repo, 'NEW', 'new');
    repo.commit();
    repo.git('checkout', '-q', 'topic');
    resolve('main~2', side);
    repo.sops('unset', 'secrets.env', '["B"]');
    repo.commit();
    return repo;
  }

  test('is clean where both resolved it alike', async () => {
    const repo = await crossed('--theirs');
    repo.git('merge', 'main');
    expect(loaded(repo)).toEqual({ A: 'main', KEPT: 'kept', NEW: 'new' });
  });

  test('marks only what they resolved differently, and a removed secret stays away', async () => {
    const repo = await crossed('--ours');
    expect(repo.tryGit(['merge', 'main']).status).toBe(1);
    expect(takeTheirs(repo)).toBe('<<<<<<< ours\nA=topic\n=======\nA=main\n>>>>>>> theirs\nKEPT=kept\nNEW=new\n');
  });

  test("marks every difference if the base can't be opened", async () => {
    const repo = await crossed('--theirs');
    repo.tryGit(['merge', 'main'], NO_KEY);
    repo.write('secrets.env', repo.read('secrets.env').replace(/^\| KEPT=.*\n/gm, ''));
    expect(takeTheirs(repo)).toContain('<<<<<<< ours\n=======\nB=b-base\n>>>>>>> theirs\n');
  });
});

describe('changes to the keys', () => {
  const withBob = ({ alice, bob }: Record<string, string>) => rulesFor(alice, bob);

  test.each([['theirs'], ['ours']])('a removal on %s holds for the merge, with its new data key', async (side) => {
    const repo = await repository(ENV, withBob);
    const before = repo.dataKey('secrets.env');
    let rotated: string | undefined;
    const remove = () => {
      repo.sops('rotate', '-i', '--rm-age', repo.bob.recipient, 'secrets.env');
      rotated = repo.dataKey('secrets.env');
    };
    const add = () => set(repo, 'NEW', 'new');
    repo.diverge(side === 'theirs' ? remove : add, side === 'theirs' ? add : remove);
    repo.git('merge', 'topic');
    expect(repo.sops('decrypt', 'secrets.env')).toContain('NEW=new');
    expect(repo.opens('secrets.env', repo.bob)).toBe(false);
    expect(repo.dataKey('secrets.env')).toBe(rotated);
    expect(rotated).not.toBe(before);
  });

  test('a reader whom the other side added is named', async () => {
    const repo = await repository(ENV);
    repo.diverge(
      () => succeeded(repo.cli(['access', 'add', repo.bob.recipient])),
      () => set(repo, 'NEW', 'new'),
    );
    expect(succeeded(repo.tryGit(['merge', 'topic'])).stderr).toContain(`+ ${repo.bob.recipient}`);
    expect(repo.opens('secrets.env', repo.bob)).toBe(true);
  });

  const grant =
    (repo: Repository, { recipient }: { recipient: string }) =>
    () =>
      succeeded(repo.cli(['access', 'add', recipient]));

  test.each([
    ['merge', 'main', ['merge', 'topic']],
    ['merge into the branch', 'topic', ['merge', 'main']],
    ['rebase', 'topic', ['rebase', 'main']],
    ['rebase of the grant', 'main', ['rebase', 'topic']],
  ])('a grant to someone who had once left goes through a %s with new values', async (_, branch, line) => {
    const repo = await repository(ENV, withBob);
    succeeded(repo.cli(['access', 'remove', repo.bob.recipient]));
    repo.commit();
    repo.diverge(() => set(repo, 'NEW', 'new'), grant(repo, repo.bob));
    repo.git('checkout', '-q', branch);
    repo.git(...line);
    expect([repo.opens('secrets.env', repo.bob), loaded(repo).NEW]).toEqual([true, 'new']);
  });

  test('a grant is pulled over a value that is not committed, also in a shallow clone', async () => {
    const repo = await repository(ENV);
    set(repo, 'A', 'second');
    repo.commit();
    repo.git('clone', '-q', '--depth', '1', `file://${repo.folder}`, '../clone');
    succeeded(repo.cli(['init'], { cwd: '../clone' }));
    succeeded(repo.cli(['set', 'NEW', 'new'], { cwd: '../clone' }));
    grant(repo, repo.bob)();
    repo.commit();
    repo.git('-C', '../clone', 'pull', '--rebase', '--autostash');
    expect(repo.sops('decrypt', '../clone/secrets.env')).toContain('NEW=new');
    expect(repo.opens('../clone/secrets.env', repo.bob)).toBe(true);
  });

  test('the same grant on both sides merges, under a data key that neither had', async () => {
    const repo = await repository(ENV);
    const keys: unknown[] = [];
    const side = (name: string) => () => {
      grant(repo, repo.bob)();
      set(repo, name, 'new');
      keys.push(repo.dataKey('secrets.env'));
    };
    repo.diverge(side('THEIRS'), side('OURS'));
    repo.git('merge', 'topic');
    expect(loaded(repo)).toMatchObject({ OURS: 'new', THEIRS: 'new' });
    expect([repo.opens('secrets.env', repo.bob), keys.includes(repo.dataKey('secrets.env'))]).toEqual([true, false]);
  });

  test('a grant on each side conflicts, and edit gives the file to both newcomers', async () => {
    const repo = await repository(ENV);
    repo.diverge(grant(repo, repo.bob), grant(repo, repo.carol));
    expect(repo.tryGit(['merge', 'topic']).stderr).toContain('both sides changed the data key, the recipients');
    repo.write('.sops.yaml', rulesFor(repo.alice.recipient, repo.bob.recipient, repo.carol.recipient));
    expect(takeTheirs(repo)).toBe(ENV['secrets.env']);
    expect([repo.bob, repo.carol].map((person) => repo.opens('secrets.env', person))).toEqual([true, true]);
  });

  test.each([
    ['one side added to the file alone', undefined, 'merge'],
    ['one side added to the file alone', undefined, 'cherry-pick'],
    ['one side took out of the rule alone', withBob, 'merge'],
  ])('no value is stored for a reader whom %s (%#)', async (_, rules, action) => {
    const repo = await repository(ENV, rules);
    const unlist = () =>
      rules
        ? [repo.write('.sops.yaml', rulesFor(repo.alice.recipient)), set(repo, 'A', 'theirs')]
        : repo.sops('rotate', '-i', '--add-age', repo.bob.recipient, 'secrets.env');
    repo.diverge(unlist, () => set(repo, 'NEW', 'new'));
    expect(repo.tryGit([action, 'topic']).stderr).toContain(`doesn't list ${repo.bob.recipient}`);
    expectConflict(repo);
    takeTheirs(repo);
    expect([repo.opens('secrets.env', repo.bob), loaded(repo).NEW]).toEqual([false, 'new']);
  });

  test('on both sides conflict, and edit gives a new key to all but the removed', async () => {
    const repo = await repository(ENV, withBob);
    const keys: unknown[] = [];
    const rotate = (...flags: string[]) => {
      repo.sops('rotate', '-i', ...flags, 'secrets.env');
      keys.push(repo.dataKey('secrets.env'));
    };
    repo.diverge(
      () => rotate('--rm-age', repo.bob.recipient),
      () => rotate('--add-age', repo.carol.recipient),
    );
    expect(repo.tryGit(['merge', 'topic']).stderr).toContain('both sides changed the data key');
    expectConflict(repo);
    expect(repo.cli(['edit', 'secrets.env'], { env: { EDITOR: 'true' } }).stderr).toContain('UNKNOWN_RECIPIENT');
    repo.write('.sops.yaml', rulesFor(repo.alice.recipient, repo.bob.recipient, repo.carol.recipient));
    takeTheirs(repo);
    expect([repo.bob, repo.carol].map((person) => repo.opens('secrets.env', person))).toEqual([false, true]);
    expect(keys).not.toContain(repo.dataKey('secrets.env'));
  });

  test("the other side's rule never leaves our new secret in clear", async () => {
    const repo = await repository(ENV);
    repo.diverge(
      () => [
        repo.sops('decrypt', '-i', 'secrets.env'),
        repo.sops('encrypt', '-i', '--encrypted-regex', '^A$', 'secrets.env'),
      ],
      () => set(repo, 'NEW', 'our-new-secret'),
    );
    expect(repo.tryGit(['merge', 'topic']).stderr).toContain('would leave NEW unencrypted');
    expectConflict(repo);
    expect(repo.read('secrets.env')).not.toContain('our-new-secret');
  });
});

describe('a true conflict', () => {
  async function conflicting(file = 'secrets.env', text = ENV['secrets.env']) {
    const repo = await repository({ [file]: text });
    repo.diverge(
      () => [set(repo, 'A', 'a-theirs', file), set(repo, 'NEW', 'new', file)],
      () => [set(repo, 'A', 'a-ours', file), set(repo, 'B', 'b-ours', file)],
    );
    return repo;
  }
  const RESOLVED = { A: 'a-theirs', B: 'b-ours', KEPT: 'kept', NEW: 'new' };

  test.each([
    ['secrets.env', ENV['secrets.env']],
    ['secrets.yaml', 'A: a\nB: b\nKEPT: kept\n'],
    ['secrets.json', '{"A": "a", "B": "b", "KEPT": "kept"}'],
  ])('in %s names the secret, shows no value, and is all that edit marks', async (file, text) => {
    const repo = await conflicting(file, text);
    const { stdout, stderr } = repo.tryGit(['merge', 'topic']);
    expect(stderr.match(/both sides changed .*/g)).toEqual(['both sides changed A']);
    expect(stdout + stderr + repo.read(file) + repo.git('diff')).not.toMatch(/a-theirs|a-ours/);
    expectConflict(repo, file);
    expect(takeTheirs(repo, file).match(/^<{7}.*^>{7}/ms)?.[0]).toMatch(
      /^<{7} ours\n.*a-ours.*\n={7}\n.*a-theirs.*\n>{7}$/,
    );
    expect(loaded(repo, file)).toEqual(RESOLVED);
    expect(repo.opens(file, repo.alice)).toBe(true);
  });

  test('is not saved while a marker is left', async () => {
    const repo = await conflicting();
    repo.tryGit(['merge', 'topic']);
    const before = repo.read('secrets.env');
    expect(repo.cli(['edit', 'secrets.env'], { env: { EDITOR: 'true' } }).stderr).toContain('still a conflict marker');
    expect(repo.read('secrets.env')).toBe(before);
  });

  test('that git marked itself, with no driver, is resolved from the index', async () => {
    const repo = await conflicting();
    repo.git('config', '--remove-section', 'merge.dotsops');
    repo.tryGit(['rebase', 'topic']);
    expectConflict(repo);
    takeTheirs(repo);
    repo.git('add', '-A');
    repo.git('rebase', '--continue');
    expect(loaded(repo)).toEqual({ ...RESOLVED, A: 'a-ours' });
  });

  test('over a file that both sides added is resolved with the secrets of both', async () => {
    const repo = await repository(ENV);
    const add = (name: string) => () => succeeded(repo.cli(['set', name, 'value', '--env', 'test']));
    repo.diverge(add('THEIRS'), add('OURS'));
    repo.tryGit(['merge', 'topic']);
    expectConflict(repo, 'secrets.test.env');
    takeTheirs(repo, 'secrets.test.env');
    expect(repo.sops('decrypt', 'secrets.test.env')).toBe('OURS=value\nTHEIRS=value\n');
  });
});

describe('a merge that fails leaves markers', () => {
  async function mergeable() {
    const repo = await repository(ENV);
    repo.diverge(
      () => set(repo, 'A', 'a-theirs'),
      () => set(repo, 'B', 'b-ours'),
    );
    return repo;
  }

  test('with no key, and edit finishes it for someone who has one', async () => {
    const repo = await mergeable();
    const { stderr } = repo.tryGit(['merge', 'topic'], NO_KEY);
    expect(stderr).toContain('NO_KEY');
    expect(stderr).toContain('differs in:\n  A\n  B\n');
    expectConflict(repo);
    expect(takeTheirs(repo)).toBe('A=a-theirs\nB=b-ours\nKEPT=kept\n');
    expect(loaded(repo)).toEqual({ A: 'a-theirs', B: 'b-ours', KEPT: 'kept' });
  });

  test('where dotsops is not installed, and git diff still works', async () => {
    const repo = await mergeable();
    fs.unlinkSync(repo.at('../node_modules/dotsops'));
    expect(repo.git('diff', 'topic')).toContain('ENC[');
    expect(repo.tryGit(['merge', 'topic']).status).toBe(1);
    expectConflict(repo);
  });

  test.each([['their side'], ['our side'], ['the base']])('where a value was cut out of %s', async (side) => {
    const repo = await mergeable();
    const versions = { 'the base': 'main~', 'our side': 'main', 'their side': 'topic' };
    const paths = Object.entries(versions).map(([name, revision]) => {
      const text = repo.git('cat-file', 'blob', `${revision}:secrets.env`);
      return repo.write(`../home/${name}`, name === side ? text.replace(/^KEPT=.*\n/m, '') : text);
    });
    const { status, stderr } = repo.cli(['merge', ...paths, 'secrets.env']);
    expect([status, stderr]).toEqual([1, expect.stringContaining(`[MAC_MISMATCH]: on ${side}`)]);
    expect(repo.read('../home/our side')).toMatch(/^<{7} /);
  });
});
