/** What a package's settings say about its files: which values are secret, and the `audit` key. */
import { DotsopsError, expected, shown } from '../errors';
import { parseAnyRecipient } from '../keys/kinds';
import { variableName } from '../load/names';
import { isPublic } from '../load/public';
import { secretsIn } from '../load/secrets';
import type { Settings } from '../load/settings';
import { type Part, parseTemplate } from '../load/template';
import { listOf } from '../project/options';
import type { MasterKey } from '../sops/metadata';
import { isRecord } from '../tree/data';
import type { Value } from './values';

export interface Policy {
  /** As it was written, such as `90d`, and in days. */
  maxAge: { text: string; days: number } | undefined;
  destroyed: MasterKey[];
  since: string | undefined;
}

const DAYS: Record<string, number> = { d: 1, w: 7, y: 365 };

/** `file` is the package.json that has the setting. */
export function parsePolicy(setting: unknown, file: string | undefined): Policy {
  const refusal = (problem: string): DotsopsError =>
    new DotsopsError('INVALID_OPTION', {
      problem: `"audit" under "dotsops" in ${file ?? 'package.json'} ${problem}`,
      remedy: 'For example: { "maxAge": "90d", "destroyed": ["age1…"], "since": "4f2a9c1" }',
      path: file,
    });
  if (setting !== undefined && !isRecord(setting)) throw refusal('must be an object');
  const { maxAge, destroyed = [], since, ...others } = setting ?? {};
  for (const name of Object.keys(others)) throw refusal(`has "${shown(name)}", which is not known`);
  const [text, count, unit = ''] = (typeof maxAge === 'string' && /^(\d{1,5})([dwy])$/.exec(maxAge)) || [];
  if (maxAge !== undefined && !text) throw refusal('has a "maxAge" that is not a number followed by d, w or y');
  const keys = listOf(destroyed, recipientIn);
  if (!keys) throw refusal('has a "destroyed" that is not a list of public keys');
  if (since !== undefined && (typeof since !== 'string' || !/^[^-]/.test(since)))
    throw refusal('has a "since" that does not name a commit');
  return { maxAge: text ? { text, days: Number(count) * (DAYS[unit] ?? 1) } : undefined, destroyed: keys, since };
}

function recipientIn(item: unknown): MasterKey | undefined {
  try {
    return typeof item === 'string' ? parseAnyRecipient(item) : undefined;
  } catch (error) {
    expected(error);
    return undefined;
  }
}

export type Naming = Pick<Settings, 'select' | 'prefix' | 'public' | 'expand'>;

/** The name that the package's app knows it by. */
export function loadedName({ path, name }: Value, { select = [], prefix = '' }: Naming): string {
  const isSelected = select.length < path.length && select.every((key, index) => String(path[index]) === key);
  return isSelected ? prefix + variableName(path.slice(select.length)) : name;
}

/** A value that can't be seen is taken for one. */
export function isSecret(value: Value, settings: Naming): boolean {
  const name = loadedName(value, settings);
  if (!value.isEncrypted || isPublic(name, settings.public)) return false;
  const text = value.plain?.text;
  if (text === undefined) return true;
  const parts = settings.expand?.includes(name) ? parseTemplate(text) : undefined;
  const isTemplate = parts?.some((part) => typeof part !== 'string');
  return secretsIn(name, text).length > 0 && (!parts || !isTemplate || holdsSecret(parts));
}

/** A template's secrets are the values that it refers to, unless its own text has a password or something like a token. */
function holdsSecret(parts: Part[]): boolean {
  const text = parts.map((part) => (typeof part === 'string' ? part : ' ')).join('');
  const isRandom = (word: string): boolean => word.length >= 16 || (/\d/.test(word) && /[a-z]/i.test(word));
  return (
    /:\/\/[^:/@]*:[^\s/]+@|(?:password|pwd|secret|token|key)=[^\s&;]/i.test(text) ||
    (text.match(/[A-Za-z\d]{8,}/g) ?? []).some(isRandom) ||
    parts.some((part) => typeof part !== 'string' && part.fallback && holdsSecret(part.fallback))
  );
}
