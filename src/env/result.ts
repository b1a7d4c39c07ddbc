import type { ConfigResult } from '../api';
import { shown } from '../errors';
import type { Context } from '../host/host';
import type { Plan } from './apply';
import type { Variable } from './names';

/** What `config` returns. Logged or serialised, it shows names and never values. */
export function resultOf(winners: Variable[], typed?: { env: unknown }): ConfigResult {
  const parsed = Object.fromEntries(winners.map(({ name, value }) => [name, value]));
  const origins = Object.fromEntries(winners.map(({ name, source }) => [name, source.path ?? source.label]));
  const withoutValues = (): object => ({
    parsed: Object.fromEntries(winners.map(({ name }) => [name, '[hidden]'])),
    origins,
    ...(typed && { env: '[hidden]' }),
  });
  return Object.defineProperties(
    { parsed, origins, ...typed },
    { [Symbol.for('nodejs.util.inspect.custom')]: { value: withoutValues }, toJSON: { value: withoutValues } },
  );
}

export function reportChanges(winners: Variable[], plan: Plan, context: Context): void {
  const changed = new Set(plan.changes.map((change) => change.name));
  for (const { name, source } of winners) {
    const outcome = changed.has(name) ? `from ${source.label}` : `kept from the environment, over ${source.label}`;
    context.debug(`${shown(name)} ${outcome}`);
  }
}
