/** What the tests of the frameworks share: an app's secrets, its server, and the search for a secret on disk. */
import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import { expect } from 'vitest';
import { type Project, projectAt, type Variables } from '../../runtimes/support/project';
import { freePort, serve, start } from '../../runtimes/support/server';

export const TOKEN = 'tok_9fK2mQx7Lw3Z';
export const SOON = { timeout: 90_000, interval: 250 };

/** What each app shows: a public value, a private one, the length of a secret, and a template from the general file. */
export const seenIn = (environment: string, database = environment) =>
  `site-${environment} ${database} ${TOKEN.length} postgres://${database}`;

export function variablesOf(environment: string, database = environment) {
  const sites = ['NEXT_PUBLIC', 'NUXT_PUBLIC', 'PUBLIC', 'VITE'].map(
    (prefix) => `${prefix}_SITE=site-${environment}\n`,
  );
  return `${sites.join('')}DB=${database}\nTOKEN=${TOKEN}\nNUXT_TOKEN=${TOKEN}\n`;
}

/** One of the apps beside the installed packages, with three environments. */
export function appIn(tools: Project, name: string) {
  const app = projectAt(tools.at(name), tools.home);
  const manifest = { ...JSON.parse(app.read('package.json')), dotsops: { expand: ['URL'] } };
  app.write('package.json', JSON.stringify(manifest));
  app.encrypt('secrets.env', `URL=postgres://$\{DB}\n`);
  for (const one of ['development', 'staging', 'production']) app.encrypt(`secrets.${one}.env`, variablesOf(one));
  const command = (program: string, ...args: string[]) => ['node24', tools.at(`node_modules/.bin/${program}`), ...args];
  return { ...app, command };
}

/** Starts a server as a host does, and gives the function that fetches a page's text. */
export async function served(project: Project, command: string[], variables: Variables = {}) {
  const PORT = await freePort();
  const host = { PORT, HOST: '127.0.0.1', HOSTNAME: '127.0.0.1', NODE_ENV: 'production' };
  const words = command.map((word) => word.replace('$PORT', PORT));
  const server = await serve(project, PORT, words, { ...host, ...variables });
  return { ...server, get: async (page: string) => (await fetch(server.url + page)).text() };
}

/** The server must end by itself, and say why. */
export async function expectRefusal(project: Project, command: string[], variables: Variables, code: string) {
  const server = start(project, command, {
    PORT: await freePort(),
    HOST: '127.0.0.1',
    HOSTNAME: '127.0.0.1',
    ...variables,
  });
  expect(await server.closed, server.output()).toEqual([1, null]);
  expect(server.output()).toContain(code);
}

const UNPACK: Record<string, (bytes: Buffer) => Buffer> = { '.gz': zlib.gunzipSync, '.br': zlib.brotliDecompressSync };

/** The files in a folder and below it that hold one of the texts, once they are decompressed. */
export function filesWith(folder: string, texts: string[]) {
  const entries = fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true, withFileTypes: true }) : [];
  const files = entries.filter((entry) => entry.isFile()).map((entry) => path.join(entry.parentPath, entry.name));
  return files.filter((file) => {
    const bytes = (UNPACK[path.extname(file)] ?? Buffer.from)(fs.readFileSync(file));
    return texts.some((text) => bytes.includes(text));
  });
}

/** Neither in the app's folder, nor in a cache among the packages or in the home folder. */
export function expectNothingSecretOnDisk(app: Project) {
  const folders = [app.folder, app.home, app.at('../node_modules/.cache'), app.at('../node_modules/.vite')];
  expect(folders.flatMap((folder) => filesWith(folder, [TOKEN, String(app.env.SOPS_AGE_KEY)]))).toEqual([]);
}
