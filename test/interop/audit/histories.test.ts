/** Random histories, against what each key can really decrypt from every commit, found with none of our code. */
import { createDecipheriv } from 'node:crypto';
import fs from 'node:fs';
import { armor, Decrypter } from 'age-encryption';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ageKey } from '../../support/keys';
import { runs } from '../../support/property';
import { type Repository, repository, rulesFor, succeeded } from '../team/repository';

const KINDS = [
  ...([
    'grant',
    'grant',
    'grant',
    'remove',
    'remove',
    'remove',
    'set',
    'set',
    'set',
    'copy',
    'copy',
    'return',
  ] as const),
  ...(['rename', 'move', 'duplicate', 'delete', 'rotate', 'branch', 'branch', 'revert'] as const),
];
const STEP = fc.record({
  kind: fc.constantFrom(...KINDS),
  /** They choose among whatever there is by then. */
  picks: fc.tuple(fc.nat(59), fc.nat(59), fc.nat(59)),
  bySops: fc.boolean(),
  isCommitted: fc.constantFrom(true, true, true, false),
});
type Step = typeof STEP extends fc.Arbitrary<infer Value> ? Value : never;
type Key = Awaited<ReturnType<typeof ageKey>>;

const pickOf = <Item>(items: Item[], pick: number) => items[pick % items.length] as Item;
const isSecrets = (name: string) => /^secrets\.(?:staging|production|e\d+)\./.test(name);

async function dataKeyIn(text: string, { identity }: Key) {
  const decrypter = new Decrypter();
  decrypter.addIdentity(identity);
  for (const block of text.replaceAll('\\n', '\n').match(/-----BEGIN AGE.*?END AGE ENCRYPTED FILE-----/gs) ?? []) {
    const key = await decrypter.decrypt(armor.decode(block.replace(/^ +/gm, ''))).catch(() => undefined);
    if (key) return key;
  }
  return undefined;
}

/** The values that any of these data keys decrypts, by name. */
function valuesIn(text: string, keys: Uint8Array[]) {
  const lines = text.matchAll(/^([A-Z]\w*)(?:=|: )ENC\[AES256_GCM,data:(.*),iv:(.*),tag:(.*),type/gm);
  return [...lines].flatMap(([, name = '', ...parts]) => {
    const [data, iv, tag] = parts.map((part) => Buffer.from(part, 'base64')) as [Buffer, Buffer, Buffer];
    for (const key of keys) {
      const decipher = createDecipheriv('aes-256-gcm', key, iv).setAAD(Buffer.from(`${name}:`));
      try {
        return [{ name, value: Buffer.concat([decipher.setAuthTag(tag).update(data), decipher.final()]).toString() }];
      } catch {}
    }
    return [];
  });
}

class Team {
  /** Those that were stored again. Where that is closed to a key, it looks like a new value. */
  readonly reused = new Set<string>();
  private readonly values = ['first-a-41c9d2e7', 'first-b-41c9d2e7', 'first-c-41c9d2e7'];
  private count = 0;

  constructor(
    private readonly repo: Repository,
    readonly guests: Key[],
  ) {}

  files = () => fs.readdirSync(this.repo.folder).filter(isSecrets).sort();

  commit() {
    this.repo.git('add', '-A');
    this.repo.git('commit', '-qm', 'Change', '--allow-empty', '--date', `@${1.7e9 + 60 * this.count++} +0000`);
  }

  async take({ kind, picks: [first, second, third], bySops, isCommitted }: Step) {
    const { repo } = this;
    const file = pickOf(this.files(), first);
    const { name, value } = pickOf(await this.held(file), second);
    const other = `secrets.e${this.count++}.${file.split('.').at(-1)}`;
    const guests = this.guests.map(({ recipient }) => recipient);
    const readers = this.readersOf(file);
    if (kind === 'grant') this.setReaders(file, [...readers, pickOf(guests, second)], bySops);
    if (kind === 'remove') {
      const leaver = pickOf([...guests.filter((guest) => readers.includes(guest)), ...guests], second % 2);
      const files = third % 2 ? [file] : this.files().filter((one) => this.readersOf(one).includes(leaver));
      for (const one of files)
        this.setReaders(
          one,
          this.readersOf(one).filter((reader) => reader !== leaver),
          bySops,
        );
    }
    if (kind === 'set') this.set(file, name, this.newValue(), bySops);
    if (kind === 'copy') this.set(pickOf(this.files(), third), name, this.again(value), bySops);
    if (kind === 'return') this.set(file, name, this.again(pickOf(this.values, third)), bySops);
    if (kind === 'rename') {
      this.commit();
      this.set(file, `N${this.count}`, value, bySops);
      repo.sops('unset', file, `["${name}"]`);
    }
    if (kind === 'move') fs.renameSync(repo.at(file), repo.at(other));
    if (kind === 'duplicate') fs.copyFileSync(repo.at(file), repo.at(other));
    if (kind === 'delete' && this.files().length > 2) fs.rmSync(repo.at(file));
    if (kind === 'rotate') repo.sops('rotate', '-i', file);
    if (kind === 'branch') await this.mergeOldBranch(first, second, third, bySops);
    if (kind === 'revert') {
      this.commit();
      const commit = pickOf(
        repo.git('rev-list', '--author-date-order', '--no-merges', '--min-parents=1', '-4', 'HEAD').trim().split('\n'),
        first,
      );
      const before = await this.allHeld();
      if (repo.tryGit(['revert', '-n', commit]).status !== 0 || this.files().length === 0)
        repo.git('reset', '-q', '--hard');
      for (const one of await this.allHeld()) if (!before.includes(one)) this.again(one);
    }
    if (isCommitted) this.commit();
  }

  private async mergeOldBranch(first: number, second: number, third: number, bySops: boolean) {
    const { repo } = this;
    this.commit();
    repo.git(
      'checkout',
      '-qB',
      'topic',
      pickOf(repo.git('rev-list', '--author-date-order', '-6', 'HEAD').trim().split('\n'), third),
    );
    const file = pickOf(this.files(), first);
    this.set(file, pickOf(await this.held(file), second).name, this.newValue(), bySops);
    this.commit();
    repo.git('checkout', '-q', 'main');
    if (repo.tryGit(['merge', '--no-ff', '--no-commit', 'topic']).status !== 0) {
      // As people resolve a conflict in a hurry: with one side's file.
      for (const one of new Set(repo.git('diff', '--name-only', '--diff-filter=U').trim().split('\n')))
        if (repo.tryGit(['checkout', bySops ? '--ours' : '--theirs', one]).status !== 0) repo.git('rm', '-qf', one);
    }
    this.commit();
  }

  private newValue() {
    this.values.push(`value-${this.count++}-41c9d2e7`);
    return this.values.at(-1) ?? '';
  }

  private again(value: string) {
    this.reused.add(value);
    return value;
  }

  async held(file: string) {
    const text = this.repo.read(file);
    return valuesIn(text, [(await dataKeyIn(text, this.repo.alice)) as Uint8Array]);
  }

  private async allHeld() {
    return (await Promise.all(this.files().map((file) => this.held(file)))).flat().map(({ value }) => value);
  }

  readersOf = (file: string): string[] => this.repo.read(file).match(/\bage1\w{58}\b/g) ?? [];

  /** sops keeps the data key, and dotsops replaces it. */
  setReaders(file: string, readers: string[], bySops: boolean) {
    const env = this.ruleOf(readers);
    const args = ['updatekeys', '-y', file];
    succeeded(bySops ? this.repo.run('sops', args, { env }) : this.repo.cli(args, { env }));
  }

  private ruleOf(readers: string[]) {
    return { SOPS_CONFIG: this.repo.write('../home/rules.yaml', rulesFor(...new Set(readers))) };
  }

  private set(file: string, name: string, value: string, bySops: boolean) {
    if (bySops) this.repo.sops('set', file, `["${name}"]`, JSON.stringify(value));
    else succeeded(this.repo.cli(['set', name, value, '-f', file], { env: this.ruleOf(this.readersOf(file)) }));
  }
}

/** For each secret in the working tree, its value's first commit and its former readers. */
async function truthOf(repo: Repository, team: Team) {
  const commits = repo.git('rev-list', '--reverse', '--author-date-order', 'HEAD').trim().split('\n');
  const firstCommits = new Map<string, string | null>();
  for (const commit of commits)
    for (const [, blob = ''] of repo.git('ls-tree', commit).matchAll(/(\w+)\tsecrets\./g))
      if (!firstCommits.has(blob)) firstCommits.set(blob, commit);
  const versions = [
    ...[...firstCommits].map(([blob, commit]) => ({ text: repo.git('cat-file', 'blob', blob), commit })),
    ...team.files().map((file) => ({ text: repo.read(file), commit: null })),
  ];
  const seenBy = async (key: Key) => {
    const keys = (await Promise.all(versions.map(({ text }) => dataKeyIn(text, key)))).filter((one) => !!one);
    return versions.flatMap(({ text, commit }) => valuesIn(text, keys).map(({ value }) => ({ value, commit })));
  };
  const all = await seenBy(repo.alice);
  const held = (
    await Promise.all(team.files().map(async (file) => (await team.held(file)).map((one) => ({ ...one, file }))))
  ).flat();
  const seen = await Promise.all(team.guests.map(seenBy));
  return held.map(({ file, name, value }) => {
    const present = held.filter((one) => one.value === value).flatMap((one) => team.readersOf(one.file));
    const knowers = team.guests.filter((_, at) => seen[at]?.some((one) => one.value === value));
    const knownTo = knowers.map(({ recipient }) => recipient).filter((recipient) => !present.includes(recipient));
    return { file, name, value, commit: all.find((one) => one.value === value)?.commit, knownTo: knownTo.sort() };
  });
}

interface Reported {
  file: string;
  name: string;
  changed: { commit: string } | null;
  knownTo: string[];
  mayBeKnownTo: string[];
}

test('audit reports exactly what former readers can decrypt, and for a later key at least that', {
  timeout: 0,
}, async () => {
  let [known, inferred] = [0, 0];
  const history = fc.array(STEP, { minLength: 16, maxLength: 24 });
  const property = fc.asyncProperty(history, fc.nat(7), async (steps, fromEnd) => {
    const robot = await ageKey();
    const repo = await repository({
      'secrets.staging.env': 'A=first-a-41c9d2e7\nB=first-b-41c9d2e7\n',
      'secrets.production.yaml': 'A: first-a-41c9d2e7\nB: first-c-41c9d2e7\n',
    });
    const team = new Team(repo, [repo.bob, repo.carol]);
    repo.write('.sops.yaml', rulesFor(...[repo.alice, robot, ...team.guests].map(({ recipient }) => recipient)));
    const admitRobot = () => {
      team.commit();
      for (const file of team.files())
        if (!team.readersOf(file).includes(robot.recipient))
          team.setReaders(file, [...team.readersOf(file), robot.recipient], false);
    };
    for (const [index, step] of steps.entries()) {
      await team.take(step);
      if (index === steps.length - 1 - fromEnd) admitRobot();
    }
    if (team.files().some((file) => !team.readersOf(file).includes(robot.recipient))) admitRobot();

    const truth = await truthOf(repo, team);
    const audited = (key: Key) => {
      const { status, stdout, stderr } = repo.cli(['audit', '--json'], { env: { SOPS_AGE_KEY: key.identity } });
      expect(stdout, stderr).toMatch(/^\{/);
      expect(stdout).not.toContain('41c9d2e7');
      return { status, secrets: JSON.parse(stdout).secrets as Reported[] };
    };
    const guestsAmong = (readers: string[]) => readers.filter((reader) => reader !== robot.recipient).sort();
    const exact = audited(repo.alice);
    expect(
      exact.secrets.map(({ file, name, changed, knownTo, mayBeKnownTo }) => {
        return { file, name, commit: changed?.commit ?? null, knownTo: guestsAmong(knownTo), mayBeKnownTo };
      }),
    ).toEqual(truth.map(({ value: _, ...fact }) => ({ ...fact, mayBeKnownTo: [] })));
    if (truth.some(({ knownTo }) => knownTo.length > 0)) expect(exact.status).toBe(1);

    const later = audited(robot).secrets;
    for (const [index, { file, name, value, knownTo }] of truth.entries()) {
      const reported = later[index];
      known += knownTo.length;
      expect(knownTo, `${name} in ${file}`).toEqual(expect.arrayContaining(guestsAmong(reported?.knownTo ?? [])));
      if (team.reused.has(value)) continue;
      inferred += knownTo.filter((reader) => reported?.mayBeKnownTo.includes(reader)).length;
      const named = [...(reported?.knownTo ?? []), ...(reported?.mayBeKnownTo ?? [])];
      expect(named, `${name} in ${file}`).toEqual(expect.arrayContaining(knownTo));
    }
  });
  await fc.assert(property, { ...runs(8), endOnFailure: true });
  // Histories in which nobody leaves would prove nothing.
  expect(Math.min(known, inferred)).toBeGreaterThan(0);
});
