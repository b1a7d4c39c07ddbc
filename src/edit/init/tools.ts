/** The loaders that apps come from: how to tell each, which files it reads, and its syntax. */
import fs from 'node:fs';
import path from 'node:path';
import util from 'node:util';
import { expected } from '../../errors';
import { parseAsDotenvPackage } from '../../formats/dotenv/package';
import { thisMachine } from '../../platform/machine';
import { parentsInCheckout } from '../../platform/paths';
import { runSync } from '../../task';
import { isRecord } from '../../tree/data';
import { assignmentsIn } from './dotenv-text';
import {
  type Assignment,
  byDotenvExpand,
  byDotenvExpand10,
  byDotenvExpand1000,
  byDotenvx,
  type Expansion,
  type Loaded,
  merged,
  mergedUpwards,
} from './expansions';
import { type OpenPackageFile, openPackageFile } from './settings';

export interface Tool {
  name: string;
  /** The names of the files that it reads, the winner first. */
  order(environment: string): string[];
  /** Without it, the order is the app's own. It is taken to have local files only if its code or scripts name one. */
  findsFiles?: boolean;
  /** By default, as the dotenv package does. */
  parse?: (text: string) => Assignment[];
  /** Without it, every `$` is text. */
  expand?: Expansion;
  runsCommands?: boolean;
  /** No loader is listed, so this is a guess. */
  isAssumed?: boolean;
  /** It serves only some programs, as Vite does the client. The others get their values as they were typed. */
  isBesideDotenv?: boolean;
}

/** What a package shows of its loader. */
interface Signs {
  /** In a script, or by a file such as vite.config.ts. */
  runs(...names: string[]): boolean;
  /** The same, or as a dependency. */
  uses(...names: string[]): boolean;
  /** Of the one that is installed, or else listed. NaN if that is not known. */
  major(name: string): number;
  /** In its scripts or its code. */
  mentions(pattern: RegExp): boolean;
  scripts: string;
}

type Row = Tool & { isUsed(signs: Signs): boolean };

const unlessTest = (environment: string): string[] => (environment === 'test' ? [] : ['.env.local']);
const usualOrder = (name: string): string[] => [`.env.${name}.local`, ...unlessTest(name), `.env.${name}`, '.env'];
const viteOrder = (name: string): string[] => [`.env.${name}.local`, `.env.${name}`, '.env.local', '.env'];
const flowOrder = (name: string): string[] => [
  `.env.${name}.local`,
  `.env.${name}`,
  ...unlessTest(name),
  '.env',
  '.env.defaults',
];

function parseAsNode(text: string): Assignment[] {
  return Object.entries(util.parseEnv(text)).map(([name, value]) => ({ name, value: String(value) }));
}

function parseAsDotenvx(text: string): Assignment[] {
  return assignmentsIn(text).map(({ name, value, quote }) => ({
    name,
    value: quote === "'" ? value.replaceAll("\\'", "'") : quote === '"' ? value.replaceAll('\\t', '\t') : value,
    isLiteral: quote === "'",
  }));
}

/** Each brings Vite with it. */
const ON_VITE = [
  'vite',
  'astro',
  'vitepress',
  'vike',
  '@sveltejs/kit',
  '@react-router/dev',
  '@remix-run/dev',
  '@solidjs/start',
  '@tanstack/react-start',
  '@builder.io/qwik-city',
];

/** A workspace's root may list Vite only for its packages, and load its own files in a script. */
function isOnVite({ uses, runs }: Signs): boolean {
  return runs(...ON_VITE) || (uses(...ON_VITE) && !runs('dotenv', 'dotenvx'));
}

const VITE = {
  name: 'Vite',
  order: viteOrder,
  findsFiles: true,
  expand: (files) => byDotenvExpand(mergedUpwards(files), 'both'),
} satisfies Tool;

const DOTENV_EXPAND = {
  name: 'dotenv-expand',
  order: usualOrder,
  expand: (files) => byDotenvExpand(merged(files), 'typed'),
} satisfies Tool;

/** Of an unknown version. Vite's copy stands in, which has none of the others' trouble with `PORT=${PORT:-80}`. */
const ANY_DOTENV_EXPAND = { ...DOTENV_EXPAND, expand: VITE.expand, runsCommands: true } satisfies Tool;

const DOTENV_CLI = { ...DOTENV_EXPAND, name: 'dotenv-cli' } satisfies Tool;

const DOTENVX = {
  name: 'dotenvx',
  order: usualOrder,
  parse: parseAsDotenvx,
  expand: byDotenvx,
  runsCommands: true,
} satisfies Tool;

const FLOW = { name: 'dotenv-flow', order: flowOrder, findsFiles: true } satisfies Tool;

/** The first that fits is the package's. */
const TOOLS: Row[] = [
  {
    name: 'Next.js',
    order: usualOrder,
    findsFiles: true,
    expand: (files) => byDotenvExpand10(files),
    isUsed: ({ uses }) => uses('next', '@next/env'),
  },
  // It builds with Vite, but reads .env by itself.
  { ...ANY_DOTENV_EXPAND, name: 'Nuxt', runsCommands: false, isUsed: ({ uses }) => uses('nuxt') },
  { ...VITE, isUsed: (signs) => isOnVite(signs) && signs.major('vite') < 8 },
  { ...VITE, parse: parseAsNode, isUsed: isOnVite },
  { ...DOTENVX, isUsed: ({ uses }) => uses('@dotenvx/dotenvx', 'dotenvx') },
  {
    ...FLOW,
    name: 'dotenv-flow and dotenv-expand',
    expand: (files) => byDotenvExpand(mergedUpwards(files), 'typed'),
    isUsed: ({ uses }) => uses('dotenv-flow') && uses('dotenv-expand'),
  },
  { ...FLOW, isUsed: ({ uses }) => uses('dotenv-flow') },
  {
    name: 'NestJS',
    order: usualOrder,
    expand: (files) => byDotenvExpand(merged(files), 'earlier'),
    isUsed: ({ uses, mentions }) => uses('@nestjs/config') && mentions(/\bexpandVariables\b(?!\s*:\s*false)/),
  },
  {
    name: 'Create React App',
    order: usualOrder,
    findsFiles: true,
    expand: (files) => byDotenvExpand10(files),
    isUsed: ({ uses }) => uses('react-scripts'),
  },
  {
    ...DOTENV_EXPAND,
    expand: (files) => byDotenvExpand10([[...merged(files)].map(([name, value]) => ({ name, value }))], true),
    isUsed: ({ uses, major }) => uses('dotenv-expand') && major('dotenv-expand') <= 10,
  },
  { ...DOTENV_EXPAND, isUsed: ({ uses, major }) => uses('dotenv-expand') && major('dotenv-expand') < 1000 },
  {
    ...DOTENV_EXPAND,
    expand: (files) => byDotenvExpand1000(merged(files)),
    runsCommands: true,
    isUsed: ({ uses, major }) => uses('dotenv-expand') && major('dotenv-expand') >= 1000,
  },
  { ...ANY_DOTENV_EXPAND, isUsed: ({ uses }) => uses('dotenv-expand') },
  { ...DOTENV_CLI, isUsed: ({ uses }) => uses('dotenv-cli') },
  { name: 'NestJS', order: usualOrder, isUsed: ({ uses }) => uses('@nestjs/config') },
  { name: 'dotenv', order: usualOrder, isUsed: ({ uses }) => uses('dotenv') },
  {
    name: '--env-file',
    order: usualOrder,
    parse: parseAsNode,
    isUsed: ({ scripts }) => /(?:node|tsx)\b[^&|;\n]*--env-file/.test(scripts),
  },
];

const PLAIN_LOAD = /\bdotenv\/config\b|(?:require\(|from )['"]dotenv['"]|(?:node|tsx)\b[^&|;\n]*--env-file/;

const ASSUMED: Tool = { ...ANY_DOTENV_EXPAND, findsFiles: true, isAssumed: true };

/** What dotenvx keeps for itself among the app's variables. */
export const DOTENVX_KEY = /^DOTENV_(?:PUBLIC|PRIVATE)_KEY/;

/**
 * The loader of the package in `folder`, whose dotenv files hold `texts`. In a workspace it may be listed further up.
 */
export async function toolOf(folder: string, texts: string[]): Promise<Tool> {
  const own = await signsIn(folder);
  let tool: Tool | undefined = TOOLS.find(({ isUsed }) => isUsed(own));
  for (const parent of tool ? [] : (runSync(parentsInCheckout(folder, thisMachine())) ?? [])) {
    const signs = { ...(await signsIn(parent)), mentions: own.mentions };
    tool ??= TOOLS.find(({ isUsed }) => isUsed(signs));
  }
  if (texts.some((text) => /^DOTENV_PUBLIC_KEY\w*=/m.test(text)))
    tool = { ...DOTENVX, findsFiles: tool?.findsFiles ?? false };
  const isForSome = tool?.name === VITE.name || tool?.name === DOTENV_CLI.name;
  const loadsAsTyped = (): boolean => (tool?.name === VITE.name && own.uses('dotenv')) || own.mentions(PLAIN_LOAD);
  if (tool && isForSome && !own.uses('dotenv-expand') && loadsAsTyped()) tool = { ...tool, isBesideDotenv: true };
  if (!tool || tool.findsFiles) return tool ?? ASSUMED;
  const { order } = tool;
  const isLocal = (name: string): boolean => name.endsWith('.local');
  const namesLocal = (): boolean => own.mentions(/\.env\b.{0,60}\.local\b|--convention|\bdotenv\b.* -c\b/);
  const hasLocal = fs.readdirSync(folder).some(isLocal) && namesLocal();
  const yields = (rest: string): boolean =>
    texts.length > 1 && own.mentions(belowBase(rest)) && !own.mentions(/\boverride: *true/);
  const [localYields, ownYields] = [hasLocal && yields('local'), yields('(?!local)')];
  const isBelow = (name: string): boolean =>
    name === '.env.local' ? localYields : ownYields && !isLocal(name) && name !== '.env';
  return {
    ...tool,
    order(environment) {
      const names = order(environment).filter((name) => hasLocal || !isLocal(name));
      return [...names.filter((name) => !isBelow(name)), ...names.filter(isBelow)];
    },
  };
}

/** A command or a list in which `.env` wins over `.env.<rest>`. The first that is named wins, but for Node the last. */
function belowBase(rest: string): RegExp {
  const [base, other] = [String.raw`\.env(?![\w.])`, String.raw`\.env\.${rest}`];
  return new RegExp(
    String.raw` -[ef] ${base} -[ef] ${other}|\[\s*['"]${base}['"],\s*.${other}|--env-file\S*?[= ]${other}\S* --env-file\S*?[= ]${base}`,
  );
}

/** What an app got from these files, the winner first, when no other variable was set. */
export function loadedBy({ expand = merged }: Tool, files: Assignment[][]): Loaded {
  return new Map([...expand(files)].filter(([name]) => !DOTENVX_KEY.test(name)));
}

export function parsedBy({ parse = parseAsDotenv }: Tool, text: string): Assignment[] {
  return parse(text);
}

/** What is taken in. Node's parser cuts some values short, which would then be lost, so dotenv's stands in for it. */
export function assignmentsToImport({ parse }: Tool, text: string): Assignment[] {
  return parse === parseAsDotenvx ? parse(text) : parseAsDotenv(text);
}

function parseAsDotenv(text: string): Assignment[] {
  return parseAsDotenvPackage(text).map(([name, value]) => ({ name, value }));
}

/** The names in a package.json's lists of dependencies, with their ranges. */
export function dependenciesOf(manifest: OpenPackageFile | undefined): Map<string, string> {
  const lists = ['dependencies', 'devDependencies', 'optionalDependencies'];
  return new Map(lists.flatMap((name) => textsUnder(manifest, name)));
}

export function textsUnder(manifest: OpenPackageFile | undefined, key: string): [name: string, text: string][] {
  const record = manifest?.data[key];
  return Object.entries(isRecord(record) ? record : {}).map(([name, text]) => [name, String(text)]);
}

/** A broken one, such as a test's fixture, names nothing. */
export function manifestIn(folder: string): Promise<OpenPackageFile | undefined> {
  return openPackageFile(folder).catch((error) => void expected(error));
}

async function signsIn(folder: string): Promise<Signs> {
  const manifest = await manifestIn(folder);
  const listed = dependenciesOf(manifest);
  const scripts = textsUnder(manifest, 'scripts')
    .map(([, line]) => line)
    .join('\n');
  const programs = scripts.split(/&&|[|;\n]|\s--\s/).map((command) => command.trim().split(' ')[0]);
  const configured = fs.readdirSync(folder).map((name) => /^(\w+)\.config\.[cm]?[jt]s$/.exec(name)?.[1]);
  const runs = (...names: string[]): boolean =>
    names.some((name) => programs.includes(name) || configured.includes(name));
  return {
    scripts,
    runs,
    uses: (...names) => runs(...names) || names.some((name) => listed.has(name)),
    major: (name) => Number(/^[\^~=v]?(\d+)/.exec(installedVersion(name, folder) ?? listed.get(name) ?? '')?.[1]),
    mentions: (pattern) => pattern.test(scripts) || isInCode(folder, pattern),
  };
}

function installedVersion(name: string, folder: string): string | undefined {
  for (const above of [folder, ...(runSync(parentsInCheckout(folder, thisMachine())) ?? [])]) {
    const file = path.join(above, 'node_modules', name, 'package.json');
    if (fs.existsSync(file)) return /"version":\s*"([^"]+)"/.exec(fs.readFileSync(file, 'utf8'))?.[1];
  }
  return undefined;
}

/** Leaves out build output, and the packages inside this one. */
export function isInCode(folder: string, pattern: RegExp): boolean {
  return fs.readdirSync(folder, { withFileTypes: true }).some((entry) => {
    const file = path.join(folder, entry.name);
    if (entry.isFile()) return /\.[cm]?[jt]sx?$/.test(entry.name) && pattern.test(fs.readFileSync(file, 'utf8'));
    const isOwn =
      !/^(?:\..*|node_modules|dist|build)$/.test(entry.name) && !fs.existsSync(path.join(file, 'package.json'));
    return entry.isDirectory() && isOwn && isInCode(file, pattern);
  });
}
