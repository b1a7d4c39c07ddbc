import fs from 'node:fs';
import path from 'node:path';
import { config } from '../../src/entries/index';
import { project } from './demo-project';
import { DEMO_KEY } from './fixtures';

/** A git checkout that is yet to be migrated. */
export function checkout(files: Parameters<typeof project>[0]) {
  const app = project({ 'package.json': '{}\n', '.gitignore': '.env*\nbuild\n', ...files });
  app.run('git', ['init', '-q']);
  return {
    ...app,
    migrate: (...flags: string[]) => app.ok(['migrate', ...flags]).stderr,
    /** What it prints when it stops to ask. */
    asks: (...flags: string[]) => app.refused(['migrate', ...flags]),
    valuesIn: (environment: string, folder = '.') =>
      config({ cwd: app.at(folder), environment, identity: DEMO_KEY, processEnv: {} }).parsed,
    settings: (folder = '.') => JSON.parse(app.read(`${folder}/package.json`)).dotsops,
    /** Every file of the project and the home folder, git's settings included. */
    snapshot: () =>
      fs
        .readdirSync(app.at('..'), { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => path.join(entry.parentPath, entry.name))
        .filter((file) => !file.includes('node_modules'))
        .map((file) => [file, fs.readFileSync(file, 'latin1')]),
  };
}
