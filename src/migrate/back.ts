/** The way back to dotenv: an environment as one plaintext file that a team could go on with. */
import { exportVariables } from '../deliver/export';
import { openContent } from '../edit/file/open';
import { readVariables } from '../load/pipeline';
import type { Context } from '../load/settings';
import type { Source } from '../sources/source';
import { sopsStore } from '../sources/stores/sops-and-age';
import { runAsync } from '../task';

/** With the files' comments. It takes nothing from a local file or the shell, since those are one person's. */
export async function committedAsDotenv(given: Context): Promise<string> {
  const context = { ...given, settings: { ...given.settings, local: false } };
  const variables = await runAsync(readVariables({ ...context, machine: { ...context.machine, variables: {} } }));
  const comments = new Map<Source, Map<string, string>>();
  let text = '';
  for (const { name, value, source, path } of variables.values()) {
    const above = comments.get(source) ?? (await commentsIn(source, context));
    comments.set(source, above);
    const key = String(path[0]);
    text += (above.get(key) ?? '') + exportVariables([[name, value]], 'dotenv');
    above.delete(key);
  }
  return text;
}

/** The lines above each key at the top of the file. */
async function commentsIn({ store, content }: Source, context: Context): Promise<Map<string, string>> {
  const comments = new Map<string, string>();
  const documents = store === sopsStore ? (await openContent(content, context)).documents : [];
  let waiting = '';
  for (const entry of documents.flatMap(({ entries }) => entries)) {
    if (entry.kind === 'comment') waiting += `${entry.text.replace(/^/gm, '#')}\n`;
    else {
      comments.set(entry.key, waiting);
      waiting = '';
    }
  }
  return comments;
}
