import type { Project } from './project';

/** An expression for what an app got. */
export const GOT = "[process.env.DB, process.env.DEBUG_LOGIN ?? 'none'].join()";

export function writeEnvironments(project: Project, folder = '.', mark = '') {
  project.encrypt(`${folder}/secrets.development.env`, `DB=dev${mark}\nDEBUG_LOGIN=1\n`);
  project.encrypt(`${folder}/secrets.production.env`, `DB=live${mark}\n`);
}

export const replaceSecret = (project: Project, folder = '.') =>
  project.encrypt(`${folder}/secrets.production.env`, 'DB=replaced\n');
