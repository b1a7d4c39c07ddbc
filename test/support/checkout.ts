import { keyedProject } from './project';

export const SECRET = 'sk-9f8e7d6c5b4a39281706';

/** `settings` gives each folder's part of its package.json. */
export async function checkout(encrypted: Record<string, string>, settings: Record<string, object> = {}) {
  const app = await keyedProject(encrypted);
  for (const [folder, dotsops] of Object.entries(settings))
    app.write(`${folder}/package.json`, JSON.stringify({ dotsops }));
  app.run('git', ['init', '-q']);
  return app;
}
