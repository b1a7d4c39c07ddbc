/** Random histories of a team, against a model that knows only who was granted which environment. */

import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { armor, Decrypter } from 'age-encryption';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DotsopsError, decrypt } from '../../../src/entries/index';
import { runs } from '../../support/property';
import { NO_KEY, type Repository, repository, succeeded } from './repository';

const GUESTS = ['bob', 'carol'] as const;
const PEOPLE = ['alice', ...GUESTS] as const;
const FORMATS = ['env', 'yaml', 'json'];
const PROPOSALS = '.dotsops/proposals';

type Person = (typeof PEOPLE)[number];

const KINDS = [
  'add',
  'add',
  'add',
  'remove',
  'remove',
  'set',
  'set',
  'updatekeys',
  'file',
  'package',
  'environment',
  'propose',
  'accept',
  'merge',
] as const;
const STEP = fc.record({
  kind: fc.constantFrom(...KINDS),
  guest: fc.constantFrom(...GUESTS),
  /** Chooses among whatever there is by then. */
  pick: fc.nat(59),
  bySops: fc.boolean(),
});

type Step = typeof STEP extends fc.Arbitrary<infer Value> ? Value : never;

class History {
  /** By environment. `general` is for the general files, and `later` for an environment that has no grant of its own. */
  private readonly grants = new Map<string, Set<Person>>([['later', new Set(['alice'])]]);
  /** Each file's environment and values. */
  private readonly files = new Map<string, { environment: string; values: Record<string, string> }>([
    ['secrets.env', { environment: 'general', values: { A: 'first' } }],
    ['secrets.production.env', { environment: 'production', values: { A: 'first' } }],
  ]);
  private readonly proposals = new Map<string, { target: string; name: string }>();
  private count = 0;
  /** Every ciphertext of every commit, with whoever was meant to read it at any time when a file held it. */
  private readonly meantFor = new Map<string, Set<Person>>();
  /** The data keys that each guest can unwrap from any commit, by their wrapped form. */
  private readonly dataKeys = {
    bob: new Map<string, Uint8Array | undefined>(),
    carol: new Map<string, Uint8Array | undefined>(),
  };
  private readonly blobs = new Set<string>();

  constructor(private readonly repo: Repository) {}

  take(step: Step): void {
    const { kind, pick } = step;
    const [target, { environment }] = pickOf([...this.files], pick);
    if (kind === 'add' || kind === 'remove') this.changeAccess(kind, step);
    if (kind === 'set') this.set(target);
    if (kind === 'updatekeys') this.updateKeys(step);
    if (kind === 'file') this.make(path.dirname(target), environment, step);
    if (kind === 'package') this.make(`apps/p${this.count++}`, environment, step);
    if (kind === 'environment') this.make(path.dirname(target), pickOf(['development', 'staging', 'test'], pick), step);
    if (kind === 'propose') this.propose(target);
    if (kind === 'accept') this.accept();
    if (kind === 'merge') this.merge(target, step);
  }

  private readersOf(environment: string): Set<Person> {
    return this.grants.get(environment) ?? this.grants.get('later') ?? new Set();
  }

  private changeAccess(action: 'add' | 'remove', { guest, pick }: Step): void {
    const present = [...this.files.values()].map(({ environment }) => environment);
    const scope = pickOf([...new Set(['production', 'development', 'all', ...present])], pick);
    const isLent = scope === 'development' && !present.includes(scope);
    const reached = scope === 'all' ? [...this.grants.keys()] : isLent ? [scope, 'general'] : [scope];
    if (reached.every((name) => this.readersOf(name).has(guest) === (action === 'add'))) return;
    // Until it has a file or a grant, development is the general files.
    if (isLent && !this.grants.has(scope)) this.grants.set(scope, new Set(this.readersOf('general')));
    for (const name of reached) {
      const readers = new Set(this.readersOf(name));
      readers[action === 'add' ? 'add' : 'delete'](guest);
      this.grants.set(name, readers);
    }
    const who = action === 'add' ? [this.repo[guest].recipient, '--name', guest] : [guest];
    const flags = scope === 'all' || scope === 'general' ? [`--${scope}`] : ['--env', scope];
    succeeded(this.repo.cli(['access', action, ...who, ...flags]));
  }

  private set(file: string): void {
    const value = `value-${this.count++}`;
    // Each file has a name of its own, whose earlier values stay in history.
    const name = `S${[...this.files.keys()].indexOf(file)}`;
    succeeded(this.repo.cli(['set', name, value, '-f', file]));
    this.store(file, name, value);
  }

  /** `access` makes the new rules, and its changes to the files are then taken back and left to `updatekeys`. */
  private updateKeys(step: Step): void {
    const isAnywhere = [...this.grants.values()].some((readers) => readers.has(step.guest));
    this.changeAccess(isAnywhere ? 'remove' : 'add', step);
    this.repo.git('checkout', '--', '.', ':!.sops.yaml');
    succeeded(this.repo.cli(['updatekeys', '--all', '-y']));
  }

  private commit(): void {
    this.repo.git('add', '-A');
    this.repo.git('commit', '-qm', 'Change', '--allow-empty');
    for (const [file, readers] of this.intended()) {
      for (const [ciphertext] of this.repo.read(file).matchAll(CIPHERTEXT))
        this.meantFor.set(ciphertext, new Set([...(this.meantFor.get(ciphertext) ?? []), ...readers]));
    }
  }

  private intended(): [file: string, readers: Set<Person>][] {
    return [...this.files.keys(), ...this.proposals.keys()].map((file) => [
      file,
      this.readersOf(this.files.get(this.proposals.get(file)?.target ?? file)?.environment ?? ''),
    ]);
  }

  /** With all the data keys that git's history gives them, a guest opens exactly what was stored while they were a reader. */
  async verifyHistory(): Promise<void> {
    this.commit();
    const objects = this.repo.git('rev-list', '--all', '--objects').matchAll(/^(\w+) .*\.(?:env|yaml|json)$/gm);
    const ids = [...objects].map(([, id = '']) => id).filter((id) => !this.blobs.has(id));
    const text = this.repo.tryGit(['cat-file', '--batch'], { input: ids.map((id) => `${id}\n`).join('') }).stdout;
    for (const id of ids) this.blobs.add(id);
    for (const [ciphertext] of text.matchAll(CIPHERTEXT)) expect(this.meantFor.has(ciphertext)).toBe(true);
    const armors =
      text
        .replaceAll('\\n', '\n')
        .replace(/^ +/gm, '')
        .match(/-----BEGIN AGE.*?END AGE.*?-----/gs) ?? [];
    for (const guest of GUESTS) {
      const [decrypter, held] = [new Decrypter(), this.dataKeys[guest]];
      decrypter.addIdentity(this.repo[guest].identity);
      for (const wrapped of armors.filter((one) => !held.has(one)))
        held.set(wrapped, await decrypter.decrypt(armor.decode(wrapped)).catch(() => undefined));
      const keys = [...held.values()].filter((key) => key !== undefined);
      const all = [...this.meantFor];
      const opened = all.filter(([ciphertext]) => keys.some((key) => opens(key, ciphertext)));
      expect(opened, guest).toEqual(all.filter(([, readers]) => readers.has(guest)));
    }
  }

  private make(folder: string, environment: string, { pick, bySops }: Step): void {
    const format = pickOf(FORMATS, Math.floor(pick / 4));
    const file = path.join(folder, `secrets${environment === 'general' ? '' : `.${environment}`}.${format}`);
    if (this.files.has(file)) return;
    const name = `K${this.count++}`;
    this.repo.write(file, format === 'env' ? `${name}=new\n` : `{ "${name}": "new" }\n`);
    if (bySops) this.repo.sops('encrypt', '-i', file);
    else succeeded(this.repo.cli(['encrypt', '-i', file], NO_KEY));
    this.files.set(file, { environment, values: { [name]: 'new' } });
  }

  private propose(target: string): void {
    const name = `K${this.count++}`;
    const { stderr } = succeeded(this.repo.cli(['propose', name, 'proposed', '-f', target], NO_KEY));
    this.proposals.set(/\.dotsops\S+\.json/.exec(stderr)?.[0] ?? '', { target, name });
  }

  private accept(): void {
    succeeded(this.repo.cli(['accept', '--yes']));
    for (const { target, name } of this.proposals.values()) this.store(target, name, 'proposed');
    this.proposals.clear();
  }

  private store(file: string, name: string, value: string): void {
    Object.assign(this.files.get(file)?.values ?? {}, { [name]: value });
  }

  /** A branch sets a value while access changes on main. */
  private merge(target: string, step: Step): void {
    const { git, cli } = this.repo;
    const name = `K${this.count++}`;
    git('checkout', '-qb', name);
    succeeded(cli(['set', name, 'merged', '-f', target]));
    this.commit();
    git('checkout', '-q', 'main');
    const isReader = this.readersOf(this.files.get(target)?.environment ?? '').has(step.guest);
    this.changeAccess(isReader ? 'remove' : 'add', step);
    this.commit();
    git('merge', '--no-edit', name);
    this.store(target, name, 'merged');
  }

  /** Every file and proposal opens for exactly the intended keys, by our loader or by the real sops. */
  verify(bySops: boolean): void {
    const { repo } = this;
    const waiting = fs.existsSync(repo.at(PROPOSALS)) ? fs.readdirSync(repo.at(PROPOSALS)) : [];
    expect(waiting.map((name) => `${PROPOSALS}/${name}`).sort()).toEqual([...this.proposals.keys()].sort());
    for (const [file, intended] of this.intended()) {
      const readers = PEOPLE.filter((person) => (bySops ? repo.opens(file, repo[person]) : this.read(file, person)));
      expect(readers, file).toEqual(PEOPLE.filter((person) => intended.has(person)));
    }
    for (const [file, { values }] of this.files) expect(this.read(file, 'alice'), file).toEqual(values);
  }

  private read(file: string, person: Person): unknown {
    try {
      return decrypt({ path: this.repo.at(file), identity: this.repo[person].identity });
    } catch (error) {
      if (error instanceof DotsopsError && error.code === 'NO_KEY') return undefined;
      throw error;
    }
  }
}

/** A name with its encrypted value, in any of the formats. */
const CIPHERTEXT = /\b(?!mac\b|sops_)\w+"?(?:=|: )"?ENC\[AES256_GCM,data:[^\]]*\]/g;

/** By AES-GCM alone. All the files are flat, so a value's name is its additional data. */
function opens(key: Uint8Array, line: string): boolean {
  const [, name, ...parts] = /^(\w+).*?data:(.*),iv:(.*),tag:(.*),type/.exec(line) ?? [];
  const [data, iv, tag] = parts.map((part) => Buffer.from(part, 'base64'));
  const decipher = crypto
    .createDecipheriv('aes-256-gcm', key, iv)
    .setAuthTag(tag)
    .setAAD(Buffer.from(`${name}:`));
  try {
    decipher.update(data);
    decipher.final();
    return true;
  } catch {
    return false;
  }
}

function pickOf<Item>(items: Item[], pick: number): Item {
  return items[pick % items.length];
}

test('after each step of a random history, exactly the intended keys open each file and each commit', {
  timeout: 0,
}, async () => {
  const property = fc.asyncProperty(fc.noBias(fc.array(STEP, { minLength: 16, maxLength: 16 })), async (steps) => {
    const repo = await repository({ 'secrets.env': 'A=first\n', 'secrets.production.env': 'A=first\n' });
    const history = new History(repo);
    await history.verifyHistory();
    for (const step of steps) {
      history.take(step);
      history.verify(false);
      await history.verifyHistory();
    }
    history.verify(true);
    succeeded(repo.cli(['check']));
  });
  // Each step starts a process, so shrinking would take minutes.
  await fc.assert(property, { ...runs(4), endOnFailure: true });
});
