/** The defaults that a project has published in a template such as `.env.example`. Everyone's copy has them. */

import path from 'node:path';
import { fieldsOf, tryGit } from '../platform/git';
import { isTemplateName } from '../project/file-names';
import { decoded } from './decoder';
import type { Secret } from './forms';

/** Only `HEAD` counts, so that a secret which is pasted into a template is found before it is committed. */
export function withoutPublished(secrets: Secret[], folder: string): Secret[] {
  const text = secrets.some(({ isForDevelopment }) => isForDevelopment) ? templatesInHead(folder) : '';
  if (text === '') return secrets;
  const published = `${text}\0${decoded(text)}`;
  let isWholePublished = false;
  // A value's parts follow it.
  return secrets.filter((secret) => {
    const stands = secret.isForDevelopment === true && published.includes(secret.text);
    if (!secret.isPart) isWholePublished = stands;
    return !stands && !(isWholePublished && secret.isForDevelopment);
  });
}

/** Empty without git, a checkout or a commit. */
function templatesInHead(folder: string): string {
  const listing = tryGit(folder, ['ls-tree', '-r', '-z', '--full-tree', 'HEAD'])?.stdout ?? Buffer.alloc(0);
  const ids = fieldsOf(listing).flatMap((entry) => {
    const [, id, file] = /^100\d+ blob (\w+)\t(.*(?:env|secrets).*)$/is.exec(entry) ?? [];
    return file && isTemplate(path.posix.basename(file)) ? `${id}\n` : [];
  });
  return ids.length > 0 ? String(tryGit(folder, ['cat-file', '--batch='], ids.join(''))?.stdout ?? '') : '';
}

/** Also `.env.local.example`, `example.env` and `secrets.dist.yaml`, but not `env.schema.ts`. */
function isTemplate(name: string): boolean {
  const words = name.replace(/\.(?:json|ya?ml|ini|txt)$/, '').split(/[._-]/);
  const isOfSecrets = (word: string | undefined): boolean => /^(?:env(?:rc)?|secrets)$/i.test(word ?? '');
  const last = words.at(-1);
  return (
    words.some(isOfSecrets) && words.some((word) => isTemplateName(word)) && (isOfSecrets(last) || isTemplateName(last))
  );
}
