/** The secrets of every environment that the keys open, in this project and in the checkout's other packages. */

import { indexOf } from '../deliver/catalogue';
import { type DotsopsError, expected } from '../errors';
import type { Secret } from '../leaks/matcher';
import { compareLayers, type Layer, type Variable } from '../load/names';
import { nameSource, type Opened, openSource } from '../load/pipeline';
import { expandReferences, templatesAmong } from '../load/references';
import { keySecrets, secretsAmong, secretsIn } from '../load/secrets';
import type { Context } from '../load/settings';
import { storedContextIn } from '../repository/packages';
import { environmentOf } from '../sources/discovery';
import { relativeLabel } from '../sources/extended';
import { findSources } from '../sources/find';
import { localSources } from '../sources/local';
import { nameOfSource, type Secrets, type Source } from '../sources/source';
import type { Task } from '../task';
import type { CheckedFile } from './across-files';
import { sourcesByEnvironment } from './without-key';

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
}

/** `folders` are those of the checkout's packages. */
export function* allSecrets(folders: string[], wanted: SecretsWanted, context: Context): Task<AllSecrets> {
  const { only, tried } = wanted;
  const { settings, machine } = context;
  const collector = new Collector(context, tried);
  let lack: DotsopsError | undefined;
  try {
    if (only) yield* collector.start(yield* findSources(settings, context), context, true);
    else yield* collector.project(context, true);
  } catch (error) {
    lack = expected(error);
    // A workspace's root need not have files of its own.
    if (only !== 'environment' || lack.code !== 'FILE_NOT_FOUND' || settings.locations) throw lack;
  }
  const { secrets, unopened, files } = collector;
  if (only === 'files') collector.named = new Set(files.keys());
  for (const cwd of new Set([machine.cwd(), ...folders])) {
    if (cwd === machine.cwd() && only !== 'files') continue;
    try {
      const other = { ...(yield* storedContextIn(cwd, context)), warn() {} };
      // Another package need not have all that it would take to start there.
      const query = { ...other.settings, environment: settings.environment, optional: true, wait: 0 };
      if (only === 'environment') {
        if (query.environments?.includes(query.environment) ?? true)
          yield* collector.start(yield* findSources(query, other), other, false);
      }
      // A package adds nothing to the files that were named, but for what their templates give there.
      else if (!only || other.settings.expand) yield* collector.project(other, false);
    } catch (error) {
      unopened.push({ file: relativeLabel(cwd, machine), environment: undefined, error: expected(error) });
    }
  }
  const sources = [...files.values()].filter(({ source }) => source.role !== 'local' && collector.isWanted(source));
  const ofEnvironment = only === 'environment' ? sources.filter(({ source }) => source.role === 'environment') : [];
  if (lack && (settings.environment === 'development' ? sources : ofEnvironment).length === 0) throw lack;
  return {
    secrets: [...secrets.values(), ...keySecrets(context.keyring.texts, machine.variables)],
    // The general files alone are not the environment that was asked for.
    opened: (ofEnvironment.length > 0 && !tried ? ofEnvironment : sources).filter((file) => file.secrets).length,
    unopened,
  };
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

  *project(context: Context, isOwn: boolean): Task<void> {
    const { settings, machine } = context;
    const query = { ...settings, optional: true, wait: 0, environments: undefined, environmentFrom: 'the default' };
    const starts = yield* sourcesByEnvironment({ ...query, needsEnvironmentFile: false, templatesToo: true }, context);
    for (const sources of starts.values()) yield* this.start(sources, context, isOwn);
    for (const environment of settings.local ? ['development', 'test'] : []) {
      const shared = starts.get(environment) ?? [...starts.values()][0] ?? [];
      const local = yield* localSources(shared, { ...settings, environment }, machine);
      if (local.length > 0) yield* this.start([...local, ...shared], context, isOwn);
    }
  }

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
    for (const { source, variables } of layers) {
      const values = [...variables].flatMap(([folded, value]) => {
        const own = results.flatMap((filled) => filled.get(folded) ?? []).filter((result) => result.source === source);
        return own.length > 0 ? own : { ...value, source };
      });
      this.add(secretsAmong(values, context.settings.public), source);
    }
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
      if (isOwn && error.code !== 'NO_KEY') throw error;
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
