import { defineConfig } from 'vitest/config';
import { jobScriptsForTests } from './scripts/build-plugins.mjs';

const ISOLATED = 'test/interop/isolated';
const limits = { testTimeout: 120_000, hookTimeout: 600_000 };
const plugins = [jobScriptsForTests()];

export default defineConfig({
  test: {
    // Most tests wait for a child process, so Vitest need not keep a core for itself.
    maxWorkers: '100%',
    projects: [
      // Needs only Node and npm.
      { plugins, test: { ...limits, name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/interop/**'] } },
      // Runs against the real sops, age, git, Vault and others, which must be on PATH.
      {
        plugins,
        test: { ...limits, name: 'interop', include: ['test/interop/**/*.test.ts'], exclude: [`${ISOLATED}/**`] },
      },
      // Starts a cloud SDK, or sops on a cloud key, so it runs only under test/interop/isolate.
      {
        plugins,
        test: {
          ...limits,
          name: 'isolated',
          include: [`${ISOLATED}/**/*.test.ts`],
          setupFiles: [`${ISOLATED}/guard.ts`],
        },
      },
    ],
  },
});
