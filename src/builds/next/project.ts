/** What Next.js doesn't tell a config: where the project is, and which release it runs. */

import fs from 'node:fs';
import modules from 'node:module';
import path from 'node:path';
import url from 'node:url';
import { DotsopsError, shown } from '../../errors';
import type { Variables } from '../../platform/machine';

/** The part of Next's config that is read or changed. */
export interface NextConfig {
  distDir?: string;
  output?: string;
  pageExtensions?: string[];
  instrumentationInject?: string[];
  compiler?: { runAfterProductionCompile?: (metadata: { projectDir: string; distDir: string }) => unknown };
  experimental?: { turbopackFileSystemCacheForDev?: boolean };
  turbopack?: { rules?: Record<string, unknown> };
  webpack?: (config: { module: { rules: unknown[] } }, context: unknown) => { module: { rules: unknown[] } };
  headers?: () => unknown;
  redirects?: () => unknown;
  rewrites?: () => unknown;
  generateBuildId?: () => unknown;
}

export interface Next {
  /** Where next.config is. */
  folder: string;
  isAtLeast(major: number, minor: number): boolean;
  /** Whenever Next reads a `.env` again, it first puts `process.env` back as it began. This changes what it puts back. */
  keepVariables(changes: Variables): void;
}

/** `next build apps/web` doesn't change the working directory, so the folder is that of the config which is calling. */
export function folderOfConfig(): string {
  const [, file] =
    /(?:\(|at (?:async )?)((?:file:|[A-Za-z]:|[\\/]).*[\\/]next\.config\.[\w.]+)/.exec(new Error().stack ?? '') ?? [];
  return file ? path.dirname(file.startsWith('file:') ? url.fileURLToPath(file) : file) : process.cwd();
}

export function nextIn(folder: string): Next {
  const manifest = modules.createRequire(path.join(folder, 'next.config.js')).resolve('next/package.json');
  const version = String(JSON.parse(fs.readFileSync(manifest, 'utf8')).version);
  const [major = 0, minor = 0] = version.split('.').map(Number);
  const isAtLeast = (wanted: number, least: number): boolean => major > wanted || (major === wanted && minor >= least);
  const { updateInitialEnv } = modules.createRequire(manifest)('@next/env');
  if (!isAtLeast(15, 5) || typeof updateInitialEnv !== 'function') throw unsupported(`it is version ${shown(version)}`);
  return { folder, isAtLeast, keepVariables: updateInitialEnv };
}

function unsupported(reason: string): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: `withDotsops doesn't work with this Next.js: ${reason}`,
    remedy: 'It needs Next.js 15.5 or later, and was last tested with 16.5. With a newer one, update dotsops.',
  });
}
