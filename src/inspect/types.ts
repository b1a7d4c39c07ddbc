/** Declares a project's variables to TypeScript. */
import { printable } from '../errors';
import { missingBranch } from '../load/documents';
import { findSources } from '../load/find';
import { type Layer, stackLayers } from '../load/names';
import { nameSource, openSource } from '../load/pipeline';
import { schemaNames } from '../load/schema';
import type { Context } from '../load/settings';
import { layerWithoutKey } from '../load/without-key';
import { memberOf, startsOf } from '../repository/checkout';
import type { Source } from '../sources/source';
import type { Task } from '../task';

/** Tells our own file from one that someone wrote. */
export const TYPES_MARK = 'Made by `dotsops types`';

/** For each name, whether every environment has it. `only` keeps to the environment of the settings. */
export function* projectNames(context: Context, only: boolean): Task<Map<string, boolean>> {
  const { settings } = context;
  const layers = new Map<string, Layer | undefined>();
  const environments: Set<string>[] = [];
  const starts: Source[][] = [];
  if (only || settings.locations) starts.push((yield* findSources(context)).filter(({ role }) => role !== 'local'));
  else starts.push(...(yield* sourcesOfEach(context)));
  for (const sources of starts) {
    for (const source of sources.filter(({ label }) => !layers.has(label))) {
      const layer = layerWithoutKey(source, settings);
      layers.set(
        source.label,
        layer === 'needs key' ? nameSource(yield* openSource(source, context), settings) : layer,
      );
    }
    const stack = sources.flatMap((source) => layers.get(source.label) ?? []);
    if (stack.length === 0 && sources.length > 0) throw missingBranch(sources, settings.select ?? []);
    environments.push(new Set([...stackLayers(stack).values()].map(({ name }) => name)));
  }
  const names = new Map<string, boolean>();
  for (const name of new Set(environments.flatMap((has) => [...has])))
    names.set(
      name,
      environments.every((has) => has.has(name)),
    );
  for (const [name, isNeeded] of settings.schema ? yield* schemaNames(settings.schema, context.machine) : [])
    names.set(name, isNeeded || (names.get(name) ?? false));
  for (const name of context.settings.required ?? []) names.set(name, true);
  return names;
}

/** An environment with no file yet has no say. */
function* sourcesOfEach(context: Context): Task<Source[][]> {
  const starts = yield* startsOf(yield* memberOf(context));
  const made = starts.filter(
    ({ absent, sources }) => absent.length === 0 || sources.some(({ role }) => role === 'environment'),
  );
  const [fault] = (made.length > 0 ? made : starts).flatMap(({ faults }) => faults);
  if (fault) throw fault;
  return made.map(({ sources }) => sources);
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
