/** Keeps secrets out of what Vite gives to browsers. */

import fs from 'node:fs';
import path from 'node:path';
import type { Plugin, ResolvedConfig } from 'vite';
import type { Outcome } from '../load';
import { briefly } from '../options';
import { checkBundle, checkFiles, checkText } from '../output';
import { checkAtExit } from '../pages';

/** SvelteKit keeps its pages here, beside the client's folder. */
const PRERENDERED = '../prerendered';
/** Some file systems keep times only to the second, or to two. */
const CLOCK_SLACK = 2000;

export function clientPlugin(loaded: () => Outcome | undefined): Plugin {
  const serverFolders = new Set<string>();
  const started = Date.now() - CLOCK_SLACK;
  return {
    name: 'dotsops:client',
    enforce: 'post',
    configResolved(config) {
      const outcome = loaded();
      if (config.command === 'serve' && outcome && !outcome.request.isTest) briefly(() => checkDefine(config, outcome));
    },
    buildStart() {
      const { command, consumer, build, publicDir, root } = this.environment.config;
      if (command !== 'build' || !build.write) return;
      const folder = path.resolve(root, build.outDir);
      if (consumer !== 'client') return void serverFolders.add(folder);
      const secrets = loaded()?.secrets ?? [];
      // Vite copies this folder as it is, before it has made the bundle.
      if (build.copyPublicDir && publicDir) briefly(() => checkFiles([publicDir], root, secrets));
      checkAtExit({
        root,
        secrets,
        folders: [folder, path.resolve(folder, PRERENDERED)],
        // The folder may also hold a server's, and files that are none of this build's.
        isForBrowsers: (file) =>
          fs.statSync(file).ctimeMs >= started &&
          ![...serverFolders].some((other) => isInside(file, other) && !isInside(folder, other)),
      });
    },
    generateBundle: {
      order: 'post',
      handler(_options, bundle) {
        if (this.environment.config.consumer === 'client') briefly(() => checkBundle(bundle, loaded()?.secrets ?? []));
      },
    },
  };
}

function isInside(file: string, folder: string): boolean {
  return file.startsWith(folder + path.sep);
}

/** The dev server sends all of `define` to every page, whether or not the code uses it. */
function checkDefine({ define, environments }: ResolvedConfig, { secrets }: Outcome): void {
  for (const [name, value] of Object.entries({ ...define, ...environments.client?.define }))
    checkText(`"define", under ${name}`, typeof value === 'string' ? value : (JSON.stringify(value) ?? ''), secrets);
}
