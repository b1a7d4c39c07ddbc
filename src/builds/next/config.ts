/** The Next.js plug-in: what is loaded in each of Next's phases, and what its config gains. */

import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError } from '../../errors';
import { secretVariables } from '../../load/earlier-loads';
import { embed } from '../../load/embedded';
import { isPartOfRecord } from '../../load/record';
import { preload } from '../../load/start';
import { thisMachine, type Variables } from '../../platform/machine';
import { CIPHERTEXT_START } from '../../sops/value';
import { runSync } from '../../task';
import { fieldOf } from '../../tree/data';
import { embeddingOf } from '../embedding';
import { differences, loadIntoProcess, type Outcome, publicValuesOf } from '../load';
import { briefly, type Choices, withoutStack } from '../options';
import { checkFiles, checkText } from '../output';
import { checkAtExit, type Pages } from '../pages';
import { restartOnChange } from '../restarts';
import { folderOfConfig, type Next, type NextConfig, nextIn } from './project';
import { withEmbedded } from './server';

export type ConfigFunction = (phase: string, context: { defaultConfig: NextConfig }) => Promise<NextConfig>;

/** `next dev` starts its server again when it ends with this status. */
const RESTART = 77;
/** The embedded files once more, for a config function under `next start`, which runs before any compiled code. */
const FOR_START = 'dotsops.json';
/** The functions of a config that Next calls before it compiles. */
const CALLED_EARLY = ['headers', 'redirects', 'rewrites', 'generateBuildId'] as const;

/** Next asks for the config again just before it compiles, and may evaluate the file anew. */
const answers = new Map<string, Promise<NextConfig>>();

export function wrapConfig(given: NextConfig | ConfigFunction, choices: Choices): ConfigFunction {
  const folder = folderOfConfig();
  const wrapped: ConfigFunction = (phase, context) => {
    const evaluate = async (): Promise<NextConfig> => (typeof given === 'function' ? given(phase, context) : given);
    const answer = async (): Promise<NextConfig> => {
      const next = nextIn(folder);
      const load = (mode: string): Outcome => loadFor(next, mode, choices);
      if (phase === 'phase-development-server') return forDevelopment(load('development'), await evaluate(), next);
      if (phase === 'phase-production-build')
        return forBuild(load('production'), await evaluate(), { next, choices, defaults: context.defaultConfig });
      if (phase === 'phase-test') load('test');
      if (phase === 'phase-production-server') loadAsBuilt(next, choices);
      return evaluate();
    };
    const key = `${phase} ${folder}`;
    const known =
      answers.get(key) ??
      answer().catch((error) => Promise.reject(error instanceof DotsopsError ? withoutStack(error) : error));
    answers.set(key, known);
    return known;
  };
  return Object.defineProperty(wrapped, 'withDotsops', { enumerable: true, get: refuseCopy });
}

/** A wrapper that takes every config for an object would copy nothing from a function, and so drop all of it. */
function refuseCopy(): never {
  throw withoutStack(
    new DotsopsError('INVALID_OPTION', {
      problem: "another wrapper in next.config takes withDotsops's result for an object, but it is a function",
      remedy: 'Put withDotsops outermost: export default withDotsops(withOther(nextConfig))',
    }),
  );
}

function loadFor(next: Next, mode: string, { options }: Choices): Outcome {
  const before = { ...process.env };
  const outcome = loadIntoProcess(options, { folder: next.folder, mode, prefixes: [], isTest: mode === 'test' });
  // Next has read any encrypted .env as plaintext, also one of another environment.
  for (const [name, value] of Object.entries(process.env))
    if (value?.startsWith(CIPHERTEXT_START)) delete process.env[name];
  next.keepVariables(Object.fromEntries(differences(before, process.env).map((name) => [name, process.env[name]])));
  return outcome;
}

function loadAsBuilt(next: Next, choices: Choices): void {
  const file = path.join(next.folder, '.next', FOR_START);
  if (!choices.embed) return void loadFor(next, 'production', choices);
  if (!fs.existsSync(file)) return;
  embed(JSON.parse(fs.readFileSync(file, 'utf8')));
  runSync(preload(thisMachine()));
}

function forDevelopment(outcome: Outcome, config: NextConfig, next: Next): NextConfig {
  restartOnChange(outcome, {
    restart() {
      // A custom server has no parent that would start it again.
      if (!process.env.NEXT_PRIVATE_WORKER) return console.warn('dotsops: a secret changed. Restart the server.');
      console.log('A secret changed. Restarting the server...');
      process.exit(RESTART);
    },
    complain: console.error,
  });
  if (config.experimental?.turbopackFileSystemCacheForDev) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: "Turbopack's cache for the dev server would keep every secret on disk",
      remedy: 'Take turbopackFileSystemCacheForDev out of next.config.',
    });
  }
  if (!next.isAtLeast(16, 0)) return config;
  return { ...config, experimental: { ...config.experimental, turbopackFileSystemCacheForDev: false } };
}

interface Build {
  next: Next;
  choices: Choices;
  defaults: NextConfig;
}

function forBuild(outcome: Outcome, given: NextConfig, { next, choices, defaults }: Build): NextConfig {
  if (given.output === 'standalone') checkCopiedFiles(next, outcome);
  const isServed = choices.embed && given.output !== 'export';
  const embedding = isServed ? embeddingOf(outcome.context, choices, publicValuesOf(outcome)) : undefined;
  const config = embedding ? withEmbedded(given, embedding, next, defaults) : { ...given };
  const checkPages = (): void => checkAtExit(pagesOf(config, next, outcome));
  // This mode only prerenders what an earlier command has compiled.
  if (/--experimental-build-mode[= ]generate/.test(process.argv.join(' '))) {
    checkPages();
    return config;
  }

  checkResponses(config, outcome);
  const reveal = process.env.TURBOPACK ? hideFromCompiler(config) : undefined;
  config.compiler = {
    ...given.compiler,
    async runAfterProductionCompile(metadata) {
      briefly(() => checkFolder(metadata.projectDir, next));
      reveal?.();
      checkPages();
      if (embedding)
        fs.writeFileSync(path.resolve(next.folder, metadata.distDir, FOR_START), JSON.stringify(embedding.build));
      await given.compiler?.runAfterProductionCompile?.(metadata);
    },
  };
  return config;
}

/** Next copies these two into standalone output as they are. */
function checkCopiedFiles({ folder }: Next, { secrets }: Outcome): void {
  const copied = ['.env', '.env.production'].map((name) => path.join(folder, name));
  const files = copied.filter((file) => fs.statSync(file, { throwIfNoEntry: false })?.isFile());
  checkFiles(files, folder, secrets, {
    problem: 'Next would copy a plaintext secret into its standalone output',
    remedy: 'Delete that line, or the whole file. The encrypted files have the value.',
  });
}

/** A browser gets these headers and addresses. The conditions beside them stay on the server. */
function checkResponses(config: NextConfig, { secrets }: Outcome): void {
  for (const [name, field] of [
    ['headers', 'headers'],
    ['redirects', 'destination'],
  ] as const) {
    const own = config[name];
    if (typeof own !== 'function') continue;
    config[name] = async () => {
      const routes = await own.call(config);
      const sent = JSON.stringify([routes].flat().map((route) => fieldOf(route, field)));
      briefly(() => checkText(`${name}() in next.config`, sent, secrets));
      return routes;
    };
  }
}

function checkFolder(folder: string, next: Next): void {
  if (fs.realpathSync(folder) === fs.realpathSync(next.folder)) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `withDotsops took ${next.folder} for the project, but Next builds ${folder}`,
    remedy: 'Call it in next.config itself, or run the build in that folder.',
  });
}

/**
 * Turbopack writes the whole environment to its cache, so the secrets and the key are out of it until the result is
 * called. The config's own functions have them meanwhile.
 */
function hideFromCompiler(config: NextConfig): () => void {
  // The record is salted, and would make the cache stale at each build.
  const record = Object.keys(process.env).filter(isPartOfRecord);
  const names = [...secretVariables(process.env, thisMachine()).map(([name]) => name), ...record, 'SOPS_AGE_KEY'];
  const hidden: Variables = Object.fromEntries(Object.entries(process.env).filter(([name]) => names.includes(name)));
  let callers = 0;
  const reveal = (): void => {
    callers++;
    Object.assign(process.env, hidden);
  };
  const hide = (): void => {
    if (callers === 0) for (const name of names) delete process.env[name];
  };
  for (const name of CALLED_EARLY) {
    const own = config[name];
    if (typeof own !== 'function') continue;
    config[name] = async () => {
      reveal();
      try {
        return await own.call(config);
      } finally {
        callers--;
        hide();
      }
    };
  }
  hide();
  return reveal;
}

function pagesOf({ distDir = '.next', output }: NextConfig, { folder: root }: Next, { secrets }: Outcome): Pages {
  const exported = distDir === '.next' ? 'out' : distDir;
  const server = path.resolve(root, distDir, 'server');
  const folders = output === 'export' ? [exported] : ['public', path.join(distDir, 'static'), server];
  // Among the server's code are the pages, their data, and the bodies and headers of static routes.
  const isPage = (file: string): boolean => /\.(?:html|rsc|body|meta)$|^.pages.*(?<!\.nft|manifest)\.json$/.test(file);
  return {
    root,
    secrets,
    folders: folders.map((folder) => path.resolve(root, folder)),
    isForBrowsers: (file) => !file.startsWith(server + path.sep) || isPage(file.slice(server.length)),
  };
}
