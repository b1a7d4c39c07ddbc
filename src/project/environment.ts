/** Which environment a start is in, and which sign said so. */

import type { Machine, Variables } from '../platform/machine';
import { environmentOf } from './file-names';

export type Sign =
  | 'the option'
  | 'an earlier load'
  | 'DOTSOPS_ENV'
  | 'the build'
  | "Vite's mode"
  | 'NODE_ENV'
  | 'VERCEL_TARGET_ENV'
  | 'VERCEL_ENV'
  | "Netlify's CONTEXT"
  | "the tool's default mode"
  | 'the bundle'
  | 'package.json'
  | 'the default';

export interface Choice {
  environment: string;
  environmentFrom: Sign;
  /** It was asked for by name, so it is no guess, and holds for later loads. */
  isEnvironmentNamed: boolean;
}

/** The signs that are not variables. */
export interface Signs {
  option?: string | undefined;
  /** What an earlier load was asked for by name. */
  earlier?: string | undefined;
  /** The mode of a build tool. A default one, such as Vite's `production` for a build, only stands in for `NODE_ENV`. */
  mode?: { name: string; isDefault: boolean } | undefined;
  stored?: string | undefined;
}

/** The variables that choose an environment. */
export const CHOOSING_VARIABLES = [
  'DOTSOPS_ENV',
  'NODE_ENV',
  'VERCEL',
  'VERCEL_ENV',
  'VERCEL_TARGET_ENV',
  'NETLIFY',
  'CONTEXT',
];

const BY_NAME: Sign[] = ['the option', 'an earlier load', 'DOTSOPS_ENV', "Vite's mode"];

const NETLIFY_CONTEXTS = new Map([
  ['deploy-preview', 'preview'],
  ['branch-deploy', 'preview'],
  ['dev', 'development'],
]);

/** The first sign that is given. */
export function chooseEnvironment(
  { option, earlier, mode, stored }: Signs,
  variables: Variables,
  { bundledNodeEnv }: Pick<Machine, 'bundledNodeEnv'>,
): Choice {
  const read = (name: string): string | undefined => variables[name]?.trim();
  const context = read('NETLIFY') && read('CONTEXT');
  const candidates: [Sign, string | false | undefined][] = [
    ['the option', option],
    ['an earlier load', earlier !== read('DOTSOPS_ENV') && earlier],
    ['DOTSOPS_ENV', read('DOTSOPS_ENV')],
    ["Vite's mode", mode?.isDefault === false && mode.name],
    // Tests that run during a host's build must not get that host's secrets.
    ['NODE_ENV', read('NODE_ENV') === 'test' && 'test'],
    ['VERCEL_TARGET_ENV', read('VERCEL') && read('VERCEL_TARGET_ENV')],
    ['VERCEL_ENV', read('VERCEL') && read('VERCEL_ENV')],
    ["Netlify's CONTEXT", context && (NETLIFY_CONTEXTS.get(context) ?? context)],
    ["the tool's default mode", mode?.name],
    ['NODE_ENV', read('NODE_ENV')],
    ['the bundle', bundledNodeEnv?.trim()],
    ['package.json', stored],
  ];
  const [from = 'the default', name] = candidates.find(([, candidate]) => candidate) ?? [];
  return chosenBy(from, name || 'development');
}

export function chosenBy(environmentFrom: Sign, environment: string): Choice {
  return { environment, environmentFrom, isEnvironmentNamed: BY_NAME.includes(environmentFrom) };
}

/** Whether someone told dotsops this very environment, as opposed to a variable that every tool reads. */
export function isDeliberate({ isEnvironmentNamed, environmentFrom }: Choice): boolean {
  return isEnvironmentNamed || environmentFrom === 'package.json';
}

/** The environments whose files may serve this one, the preferred first. `test` uses development's where it has none. */
export function servedBy(environment: string): string[] {
  return environment === 'test' ? ['test', 'development'] : [environment];
}

/** The environment whose files a start really uses, given the files that it loads. */
export function lenderTo(environment: string, sources: { address: string }[]): string {
  const hasOwnFile = sources.some(({ address }) => environmentOf(address) === environment);
  return hasOwnFile ? environment : (servedBy(environment).at(-1) ?? environment);
}

/** Development and test, which need no file of their own, and whose secrets every developer has. */
export function isForDevelopers(environment: string | undefined): boolean {
  return environment === 'development' || environment === 'test';
}

/** The variable by which a host of functions shows itself. Such a host may well leave `NODE_ENV` unset. */
export function functionHost(variables: Variables): string | undefined {
  return ['AWS_LAMBDA_FUNCTION_NAME', 'K_SERVICE', 'CLOUD_RUN_JOB', 'FUNCTIONS_WORKER_RUNTIME'].find(
    (name) => variables[name],
  );
}
