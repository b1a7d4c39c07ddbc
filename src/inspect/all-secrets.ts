/** The secrets of every environment that the keys open, in this project and in the checkout's other packages. */

import { indexOf } from '../deliver/catalogue';
import { type DotsopsError, expected } from '../errors';
import { ageKeyOf } from '../keys/withheld';
import type { Secret } from '../leaks/matcher';
import { findSources } from '../load/find';
import { compareLayers, type Layer, type Variable } from '../load/names';
import { nameSource, type Opened, openSource } from '../load/pipeline';
import { expandReferences, templatesAmong } from '../load/references';
import { keySecrets, secretsAmong, secretsIn } from '../load/secrets';
import type { Context } from '../load/settings';
import { relativeLabel } from '../platform/paths';
import { environmentOf } from '../project/file-names';
import { folderAt, foldersOf, standingOf } from '../project/package';
import { type Checkout, type Member, memberIn, type Start, startOf } from '../repository/checkout';
import { nameOfSource, type Secrets, type Source } from '../sources/source';
import type { Task } from '../task';
import type { CheckedFile } from './file-checker';

/** A file, or another package's folder, whose secrets are not looked for. */
export interface Unopened {
  file: string;
  /** Undefined for a file that serves every environment. */
  environment: string | undefined;
  error: DotsopsError;
}

export interface AllSecrets {
  secrets: Secret[];
  /** How many files were opened, local ones aside. */
  opened: number;
  unopened: Unopened[];
}

export interface SecretsWanted {
  /** Only the secrets of the files that the command was given, or of its environment in each package. */
  only: 'files' | 'environment' | undefined;
  /** For `check`: what came of the files that it has tried, by path. No key or service is then asked again. */
  tried?: Map<string, CheckedFile> | undefined;
  /** For `check --env`: false for the files of other environments. */
  isInView?: ((file: string) => boolean) | undefined;
}

export function* allSecrets(checkout: Checkout, wanted: SecretsWanted, context: Context): Task<AllSecrets> {
  const { only, tried } = wanted;
  const { settings, machine } = context;
  const collector = new Collector(context, tried);
  const { secrets, unopened, files } = collector;
  const skip = (folder: string, error: DotsopsError): number =>
    unopened.push({ file: relativeLabel(folder, machine), environment: undefined, error });
  const members = [...checkout.members];
  for (const { folder, fault } of checkout.broken) skip(folder, fault);
  // No app starts where these files are, but their secrets must not leak either.
  for (const folder of tried ? [] : checkout.aside) {
    try {
      members.push(yield* memberIn(folder, context));
    } catch (error) {
      expected(error);
    }
  }
  if (only === 'files') {
    yield* collector.start(yield* findSources(context), context, true);
    collector.named = new Set(files.keys());
  }
  let lack: DotsopsError | undefined;
  for (const member of members) {
    const isOwn = member === members[0] && !tried;
    // A package adds nothing to the files that were named, but for what their templates give there.
    if (only === 'files' && (isOwn || !member.context.settings.expand)) continue;
    const starts =
      only === 'environment'
        ? [yield* startOf(member, settings.environment, { byName: true })]
        : yield* everyStart(member);
    for (const start of starts) {
      const { faults, absent, local, sources } = start;
      if (isOwn) lack ??= only && faults.find((fault) => absent.includes(fault) || !fault.path);
      const [broken] = faults.filter((fault) => !absent.includes(fault) && fault.code !== 'INVALID_OPTION');
      if (broken && isOwn) throw broken;
      if (broken && !unopened.some(({ error }) => error.message === broken.message)) skip(member.folder, broken);
      const inView = sources.filter(({ address }) => wanted.isInView?.(address) ?? true);
      yield* collector.start([...local, ...inView], start.context, isOwn);
    }
  }
  const sources = [...files.values()].filter(({ source }) => source.role !== 'local' && collector.isWanted(source));
  const ofEnvironment = only === 'environment' ? sources.filter(({ source }) => source.role === 'environment') : [];
  if (lack && (settings.environment === 'development' ? sources : ofEnvironment).length === 0) throw lack;
  return {
    secrets: [...secrets.values(), ...keySecrets(context.keyring.texts, { SOPS_AGE_KEY: ageKeyOf(machine) })],
    // The general files alone are not the environment that was asked for.
    opened: (ofEnvironment.length > 0 && !tried ? ofEnvironment : sources).filter((file) => file.secrets).length,
    unopened,
  };
}

/** A start in each environment that has an encrypted file, even one that is a template or that the list lacks. */
function* everyStart(member: Member): Task<Start[]> {
  const one = member.package;
  const names = new Set(['development', 'test']);
  for (const folder of one.settings.locations ? [] : [yield* folderAt(member.folder, one), ...(yield* foldersOf(one))])
    for (const file of folder.files)
      if (file.environment && (yield* standingOf(file, folder, one)).is !== 'plaintext') names.add(file.environment);
  const starts: Start[] = [];
  for (const name of names) starts.push(yield* startOf(member, name));
  return starts;
}

/** What the templates give: from the files alone, with this shell's variables filling gaps, and with those winning. */
function templateResults(winners: Map<string, Variable>, { settings, machine }: Context): Map<string, Variable>[] {
  return ['files', 'gaps', 'shell'].flatMap((way) => {
    try {
      const [variables, override] = [way === 'files' ? {} : machine.variables, way !== 'shell'];
      return templatesAmong(expandReferences(winners, variables, { ...settings, override }), settings);
    } catch (error) {
      // A name may be set only where the app runs. The template's own text is then looked for.
      expected(error);
      return [];
    }
  });
}

class Collector {
  /** Each once, though several packages load it. */
  readonly secrets = new Map<string, Secret>();
  readonly unopened: Unopened[] = [];
  /** One that didn't open has no secrets. */
  readonly files = new Map<string, { source: Source; secrets: Secrets | undefined }>();
  /** If it is set, other files are opened only to fill in the templates of these. */
  named: Set<string> | undefined;

  constructor(
    private readonly here: Context,
    private readonly tried: SecretsWanted['tried'],
  ) {}

  /**
   * A value that loses to another file's is a secret all the same, and so is one that only some packages call public.
   * A template counts as what it gives.
   */
  *start(sources: Source[], context: Context, isOwn: boolean): Task<void> {
    if (this.named && !sources.some((source) => this.isWanted(source))) return;
    const layers: Layer[] = [];
    for (const source of sources) {
      const key = nameOfSource(source);
      if (!this.files.has(key)) this.files.set(key, { source, secrets: yield* this.open(source, context, isOwn) });
      const secrets = this.files.get(key)?.secrets;
      const layer = secrets && this.layerOf({ source, secrets }, context);
      if (layer) layers.push(layer);
    }
    const results = templateResults(compareLayers(layers).winners, context);
    const values = layers.flatMap(({ source, variables }) =>
      [...variables].flatMap(([folded, value]) => {
        const own = results.flatMap((filled) => filled.get(folded) ?? []).filter((result) => result.source === source);
        return own.length > 0 ? own : { ...value, source };
      }),
    );
    // In one call, so that a public value in one file clears a part in another.
    const secrets = secretsAmong(values, context.settings.public);
    for (const { source } of layers)
      this.add(
        secrets.filter(({ from }) => from === source.label),
        source,
      );
  }

  isWanted(source: Source): boolean {
    return this.named?.has(nameOfSource(source)) ?? true;
  }

  private add(secrets: Secret[], source: Source): void {
    if (!this.isWanted(source)) return;
    const from = this.labelOf(source);
    for (const secret of secrets) this.secrets.set(`${from}\0${secret.name}\0${secret.text}`, { ...secret, from });
  }

  /** A damaged file of the project's own is an error. One that is closed to our keys is only named. */
  private *open(source: Source, context: Context, isOwn: boolean): Task<Secrets | undefined> {
    if (this.tried && (source.namedStore || this.tried.has(source.address)))
      return this.tried.get(source.address)?.secrets;
    try {
      return (yield* openSource(source, context)).secrets;
    } catch (thrown) {
      const error = expected(thrown);
      const isAbsent = source.namedStore && ['FILE_NOT_FOUND', 'FILE_UNREADABLE'].includes(error.code);
      if (isOwn && error.code !== 'NO_KEY' && !isAbsent) throw error;
      if (this.isWanted(source))
        this.unopened.push({ file: this.labelOf(source), environment: environmentOf(source.address), error });
      return undefined;
    }
  }

  private layerOf(opened: Opened, { settings }: Context): Layer | undefined {
    try {
      return nameSource(opened, settings);
    } catch (error) {
      expected(error);
      // Values that no variable can hold may be given as files.
      for (const [name, { node }] of indexOf(opened, settings).byPath)
        if (node.kind === 'str') this.add(secretsIn(name, node.value), opened.source);
      return undefined;
    }
  }

  private labelOf({ path, label }: Source): string {
    return path ? relativeLabel(path, this.here.machine) : label;
  }
}
