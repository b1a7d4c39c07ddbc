import { createRequire } from 'node:module';

type Values = Record<string, string>;

const { expand } = createRequire(import.meta.url)('dotenv-expand');

/** What the real dotenv-expand makes of these, after dotenv has set them and with no other variable. */
export function byDotenvExpand(values: Values): Values {
  return expand({ parsed: { ...values }, processEnv: { ...values } }).parsed;
}
