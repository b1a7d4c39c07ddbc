/** The defaults that a project has published in a template such as `.env.example`. Everyone's copy has them. */

import path from 'node:path';
import { fieldsOf, tryGit } from '../platform/git';
import { isTemplateName } from '../project/file-names';
import { decoded } from './decoder';
import type { Secret } from './forms';

/** Only `HEAD` counts, so that a secret which is pasted into a template is found before it is committed. */
export function withoutPublished(secrets: Secret[], folder: string): Secret[] {
  if (!secrets.some(({ isForDevelopment }) => isForDevelopment)) return secrets;
  const published = templatesInHead(folder);
  const stands = (text: string | undefined): boolean => text !== undefined && published.includes(text);
  return secrets.filter(
    ({ isForDevelopment, text, partOf }) => !(isForDevelopment && (stands(text) || stands(partOf))),
  );
}

/** As they stand, and with their escapes undone. Empty without git, a checkout or a commit. */
function templatesInHead(folder: string): string {
  try {
    const text = readTemplates(folder);
    return `${text}\0${decoded(text)}`;
  } catch {
    // The runtime's permissions may forbid starting git.
    return '';
  }
}

function readTemplates(folder: string): string {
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
