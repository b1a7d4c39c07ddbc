import type { OPTIONS } from './option-table';

/** The options that a variable can set. It stands apart so that a start can look for them without the table. */
export const OPTION_VARIABLES = {
  path: 'DOTSOPS_PATH',
  environment: 'DOTSOPS_ENV',
  override: 'DOTSOPS_OVERRIDE',
  quoting: 'DOTSOPS_QUOTING',
  optional: 'DOTSOPS_OPTIONAL',
  allowPlaintext: 'DOTSOPS_ALLOW_PLAINTEXT',
  wait: 'DOTSOPS_WAIT',
  timeout: 'DOTSOPS_TIMEOUT',
  debug: 'DOTSOPS_DEBUG',
  quiet: 'DOTSOPS_QUIET',
} satisfies { [Name in keyof typeof OPTIONS]?: string };
