/** The secrets of every environment that the keys open, in this project and in the checkout's other packages. */
import { indexOf } from '../deliver/catalogue';
import { type DotsopsError, expected } from '../errors';
import type { Secret } from '../leaks/matcher';
import { compareLayers, type Layer } from '../load/names';
import { nameSource, type Opened, openSource } from '../load/pipeline';
import { expandReferences, templatesAmong } from '../load/references';
import { keySecrets, secretsAmong, secretsIn } from '../load/secrets';
import type { Context } from '../load/settings';
import { contextIn } from '../repository/packages';
import { labelOf } from '../repository/scan';
import { environmentOf } from '../sources/discovery';
import { findSources } from '../sources/find';
import { localSources } from '../sources/local';
import { nameOfSource, type Source } from '../sources/source';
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
  /** Only what a start with these settings would load. */
  isOneStart: boolean;
  /** For `check`: what came of the files that it has tried, by path. No key or service is then asked again. */
  tried?: Map<string, CheckedFile> | undefined;
}

/** `folders` are those of the checkout's packages. */
export function* allSecrets(
  folders: string[],
  { isOneStart, tried }: SecretsWanted,
  context: Context,
): Task<AllSecrets> {
  const collector = new Collector(context, tried);
  if (isOneStart) yield* collector.start(yield* findSources(context.settings, context), context, true);
  else yield* collector.project(context, true);
  for (const cwd of folders.filter((folder) => !isOneStart && folder !== context.machine.cwd())) {
    try {
      yield* collector.project({ ...(yield* contextIn(cwd, context)), warn() {} }, false);
    } catch (error) {
      collector.unopened.push({
        file: labelOf(cwd, context.machine) || '.',
        environment: undefined,
        error: expected(error),
      });
    }
  }
  const { secrets, unopened, files } = collector;
  return {
    secrets: [...secrets.flat(), ...keySecrets(context.keyring.texts, context.machine.variables)],
    opened: [...files.values()].filter((file) => file && file.source.role !== 'local').length,
    unopened,
  };
}

class Collector {
  readonly secrets: Secret[][] = [];
  readonly unopened: Unopened[] = [];
  /** Undefined for one that didn't open. */
  readonly files = new Map<string, Opened | undefined>();
  /** The settings of the first package to load a file say which of its names are public. */
  private readonly readers = new Map<string, Context>();

  constructor(
    private readonly here: Context,
    private readonly tried: SecretsWanted['tried'],
  ) {}

  *project(context: Context, isOwn: boolean): Task<void> {
    const { settings, machine } = context;
    const query = { ...settings, optional: true, wait: 0, environments: undefined, environmentFrom: 'the default' };
    const starts = yield* sourcesByEnvironment({ ...query, needsEnvironmentFile: false }, context);
    for (const sources of starts.values()) yield* this.start(sources, context, isOwn);
    for (const environment of settings.local ? ['development', 'test'] : []) {
      const shared = starts.get(environment) ?? [...starts.values()][0] ?? [];
      const local = yield* localSources(shared, { ...settings, environment }, machine);
      if (local.length > 0) yield* this.start([...local, ...shared], context, isOwn);
    }
  }

  /** A value that loses to another file's is a secret all the same. A template counts as what it gives. */
  *start(sources: Source[], context: Context, isOwn: boolean): Task<void> {
    const { settings, machine } = context;
    const layers: Layer[] = [];
    for (const source of sources) {
      const key = nameOfSource(source);
      if (!this.files.has(key)) {
        this.readers.set(key, context);
        this.files.set(key, yield* this.open(source, context, isOwn));
      }
      const opened = this.files.get(key);
      const layer = opened && this.layerOf(opened, context);
      if (layer) layers.push(layer);
    }
    const { winners } = compareLayers(layers);
    let results = winners;
    try {
      if (settings.expand) results = expandReferences(winners, machine.variables, { ...settings, override: true });
    } catch (error) {
      // A name may be set only where the app runs. The template's own text is then looked for.
      expected(error);
    }
    const templates = templatesAmong(results, settings);
    for (const { source, variables } of layers) {
      if (this.readers.get(nameOfSource(source)) !== context) continue;
      const values = [...variables].map(([folded, value]) => {
        const result = templates.get(folded);
        return result?.source === source ? result : { ...value, source };
      });
      const from = this.labelOf(source);
      this.secrets.push(secretsAmong(values, settings.public).map((secret) => ({ ...secret, from })));
    }
  }

  /** A damaged file of the project's own is an error. One that is closed to our keys is only named. */
  private *open(source: Source, context: Context, isOwn: boolean): Task<Opened | undefined> {
    if (this.tried && (source.namedStore || this.tried.has(source.address))) {
      const secrets = this.tried.get(source.address)?.secrets;
      return secrets && { source, secrets };
    }
    try {
      return yield* openSource(source, context);
    } catch (thrown) {
      const error = expected(thrown);
      if (isOwn && error.code !== 'NO_KEY') throw error;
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
        if (node.kind === 'str') this.secrets.push(secretsIn(name, node.value, this.labelOf(opened.source)));
      return undefined;
    }
  }

  private labelOf({ path, label }: Source): string {
    return path ? labelOf(path, this.here.machine) : label;
  }
}
