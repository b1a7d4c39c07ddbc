/** Random histories of a team, against a model that knows only who was granted which environment. */
import fs from 'node:fs';
import path from 'node:path';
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

  constructor(private readonly repo: Repository) {}

  take(step: Step): void {
    const { kind, pick } = step;
    const [target, { environment }] = pickOf([...this.files], pick);
    if (kind === 'add' || kind === 'remove') this.changeAccess(kind, step);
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
    const commit = () => [git('add', '-A'), git('commit', '-qm', name, '--allow-empty')];
    commit();
    git('checkout', '-qb', name);
    succeeded(cli(['set', name, 'merged', '-f', target]));
    commit();
    git('checkout', '-q', 'main');
    const isReader = this.readersOf(this.files.get(target)?.environment ?? '').has(step.guest);
    this.changeAccess(isReader ? 'remove' : 'add', step);
    commit();
    git('merge', '--no-edit', name);
    this.store(target, name, 'merged');
  }

  /** Every file and proposal opens for exactly the intended keys, by our loader or by the real sops. */
  verify(bySops: boolean): void {
    const { repo } = this;
    const waiting = fs.existsSync(repo.at(PROPOSALS)) ? fs.readdirSync(repo.at(PROPOSALS)) : [];
    expect(waiting.map((name) => `${PROPOSALS}/${name}`).sort()).toEqual([...this.proposals.keys()].sort());
    for (const file of [...this.files.keys(), ...this.proposals.keys()]) {
      const { environment = '' } = this.files.get(this.proposals.get(file)?.target ?? file) ?? {};
      const readers = PEOPLE.filter((person) => (bySops ? repo.opens(file, repo[person]) : this.read(file, person)));
      expect(readers, file).toEqual(PEOPLE.filter((person) => this.readersOf(environment).has(person)));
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

function pickOf<Item>(items: Item[], pick: number): Item {
  return items[pick % items.length];
}

test('after each step of a random history, exactly the intended keys open each file', { timeout: 0 }, async () => {
  const property = fc.asyncProperty(fc.noBias(fc.array(STEP, { minLength: 16, maxLength: 16 })), async (steps) => {
    const repo = await repository({ 'secrets.env': 'A=first\n', 'secrets.production.env': 'A=first\n' });
    const history = new History(repo);
    for (const step of steps) {
      history.take(step);
      history.verify(false);
    }
    history.verify(true);
    succeeded(repo.cli(['check']));
  });
  // Each step starts a process, so shrinking would take minutes.
  await fc.assert(property, { ...runs(4), endOnFailure: true });
});
