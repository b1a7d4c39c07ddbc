/** Copies stored values from one environment to another. */
import { unknownVariable } from '../edit/variables/names';
import { planVariables, type VariablesPlan } from '../edit/variables/variables';
import { DotsopsError, shown } from '../errors';
import { foldName, stackLayers } from '../load/names';
import { withoutDoubt } from '../load/pipeline';
import type { Context } from '../load/settings';
import { parseTemplate } from '../load/template';
import type { Start } from '../repository/checkout';
import { environmentsHere } from './starts';
import { closedHolder, type Holdings, holdingsReader } from './variables';

export interface CopyRequest {
  names: string[];
  from: string;
  to: string;
  force: boolean;
}

export interface CopyPlan extends VariablesPlan {
  added: string[];
  replaced: string[];
  /** The target has the same value already. */
  same: string[];
}

/** Writes nothing. */
export async function planCopy({ names, from, to, force }: CopyRequest, context: Context): Promise<CopyPlan> {
  const [source, target] = await environmentsHere(context, [from, to]);
  if (!source || !target) throw new TypeError('each name gives a start');
  const read = holdingsReader(context);
  const [given, held] = [await read(source), await read(target)];
  const plan: CopyPlan = { replacements: [], files: [], settings: undefined, added: [], replaced: [], same: [] };
  const values = new Map<string, string>();
  for (const name of new Set(names)) {
    const value = storedValue(name, given, source);
    if (value === undefined) throw unknownVariable(name, [...given.winners.values()]);
    checkUnambiguous(name, given, source);
    const old = storedValue(name, held, target);
    (old === value ? plan.same : old === undefined ? plan.added : plan.replaced).push(name);
    if (old !== value) values.set(name, value);
  }
  const lacking = lackingInputs(values, given, held, target);
  if (lacking.length > 0) {
    throw new DotsopsError('MISSING_VARIABLE', {
      problem: `a template refers to ${lacking.map(shown).join(', ')}, which ${to} lacks, so nothing was copied`,
      remedy: `Set that in ${to} first, or copy it too:`,
      command: ['dotsops', 'copy', ...names, ...lacking, '--from', from, '--to', to, ...(force ? ['--force'] : [])],
    });
  }
  if (plan.replaced.length > 0 && !force) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${to} has another value for ${plan.replaced.map(shown).join(', ')}, so nothing was copied`,
      remedy: 'To replace what it has, run:',
      command: ['dotsops', 'copy', ...names, '--from', from, '--to', to, '--force'],
    });
  }
  return values.size === 0 ? plan : { ...plan, ...(await planVariables(values, target.context)) };
}

function storedValue(name: string, holdings: Holdings, start: Start): string | undefined {
  const folded = foldName(name, start.context.settings.platform);
  const closed = closedHolder(folded, holdings, start);
  if (closed) throw holdings.closed.get(closed);
  return holdings.winners.get(folded)?.value;
}

/** A value that a start would refuse is not guessed at. */
function checkUnambiguous(name: string, { layers }: Holdings, { context }: Start): void {
  const folded = foldName(name, context.settings.platform);
  const holders = layers.flatMap((layer) => {
    const variable = layer.variables.get(folded);
    const ambiguous = layer.ambiguous?.filter((other) => other === name) ?? [];
    return variable ? { ...layer, variables: new Map([[folded, variable]]), lists: new Map(), ambiguous } : [];
  });
  stackLayers(withoutDoubt(holders));
}

/** The names that the copied templates take from the source's files, and that the target would lack. */
function lackingInputs(values: Map<string, string>, given: Holdings, held: Holdings, { context }: Start): string[] {
  const { expand = [], platform } = context.settings;
  const parts = [...values].flatMap(([name, value]) => (expand.includes(name) && parseTemplate(value)) || []);
  const needed = parts.flatMap((part) => (typeof part === 'string' || part.fallback ? [] : part.name));
  const has = ({ winners }: Holdings, name: string): boolean => winners.has(foldName(name, platform));
  return [...new Set(needed)].filter((name) => has(given, name) && !has(held, name) && !values.has(name));
}
