/** Declares a project's variables to TypeScript. */
import path from 'node:path';
import { layerOf } from '../env/layer';
import type { Layer } from '../env/names';
import { stackLayers } from '../env/precedence';
import { missingBranch } from '../env/select.lazy';
import { blame, printable } from '../errors';
import type { Context } from '../host/host';
import type { Machine } from '../host/machine';
import { opened } from '../load';
import { parentsInCheckout } from '../sources/checkout';
import { parseDiscoveryName } from '../sources/discovery';
import { readContent } from '../sources/file';
import type { Source } from '../sources/source';
import { recogniseStore } from '../sources/stores';
import type { Task } from '../task';
import { byEnvironment, layerWithoutKey } from './environments';
import { sopsFileOf } from './outline';

/** Tells our own file from one that someone wrote. */
export const TYPES_MARK = 'Made by `dotsops types`';

/** For each name, whether every environment has it. `only` keeps to the environment of the settings. */
export function* projectNames(context: Context, machine: Machine, only: boolean): Task<Map<string, boolean>> {
  const layers = new Map<string, Layer | undefined>();
  const environments: Set<string>[] = [];
  const found = only || context.settings.path ? [] : yield* environmentNames(machine);
  for (const environment of found.length > 0 ? found : [undefined]) {
    const chosen = environment && { environment, needsEnvironmentFile: false };
    const sources = yield* context.host.sources({ ...context, settings: { ...context.settings, ...chosen } });
    for (const source of sources) {
      if (!layers.has(source.label)) layers.set(source.label, yield* namesIn(source, context, machine));
    }
    const stack = sources.flatMap((source) => layers.get(source.label) ?? []);
    if (stack.length === 0 && sources.length > 0) throw missingBranch(sources, context.settings.select ?? []);
    environments.push(new Set([...stackLayers(stack).values()].map(({ name }) => name)));
  }
  const names = new Map<string, boolean>();
  for (const name of new Set(environments.flatMap((has) => [...has])))
    names.set(
      name,
      environments.every((has) => has.has(name)),
    );
  for (const name of context.settings.required ?? []) names.set(name, true);
  return names;
}

/** A source's variables, read without a key wherever that is possible. */
function* namesIn(source: Source, context: Context, machine: Machine): Task<Layer | undefined> {
  const layer = yield* outlinedLayer(source, context, machine);
  if (layer !== 'needs key') return layer;
  return yield* opened(source, context, (secrets) => layerOf(secrets, source, { ...context, warn() {} }));
}

export function* outlinedLayer(
  source: Source,
  context: Context,
  machine: Machine,
): Task<Layer | undefined | 'needs key'> {
  const isFile = source.path !== undefined && (yield* machine.files.kind(source.path)) === 'file';
  const content = isFile ? yield* readContent(source.path ?? '', machine) : undefined;
  try {
    const file = content && sopsFileOf(content);
    return file ? layerWithoutKey(file, source, context) : 'needs key';
  } catch (error) {
    throw blame(source, error);
  }
}

/** The environments of the nearest folder that has an encrypted file for any. */
function* environmentNames(machine: Machine): Task<string[]> {
  const cwd = machine.cwd();
  for (const folder of [cwd, ...(yield* parentsInCheckout(cwd, machine))]) {
    const encrypted: string[] = [];
    for (const name of (yield* machine.files.list(folder)).filter(parseDiscoveryName)) {
      const file = path.join(folder, name);
      const content = (yield* machine.files.kind(file)) === 'file' ? yield* readContent(file, machine) : undefined;
      if (content && recogniseStore(content)) encrypted.push(file);
    }
    if (encrypted.length > 0) return [...byEnvironment(encrypted, (file) => file).keys()];
  }
  return [];
}

export function declarations(names: Map<string, boolean>): string {
  const members = [...names.keys()].sort().map((name) => {
    const key = /^[A-Za-z_]\w*$/.test(name) ? name : printable(JSON.stringify(name));
    return `      ${key}${names.get(name) ? '' : '?'}: string;\n`;
  });
  const block = `declare global {\n  namespace NodeJS {\n    interface ProcessEnv {\n${members.join('')}    }\n  }\n}\n`;
  return `// ${TYPES_MARK}. Run it again rather than edit this file.\n${block}\nexport {};\n`;
}

/** Whether two files declare the same, whatever a formatter did to their indents, quotes and line ends. */
export function declareTheSame(left: string, right: string): boolean {
  const bare = (text: string): string =>
    text
      .split('\n')
      .map((line) =>
        line
          .trim()
          .replace(/;$/, '')
          .replace(/^(["'])(.*)\1(?=\??: string$)/, '$2'),
      )
      .filter(Boolean)
      .join('\n');
  return bare(left) === bare(right);
}
