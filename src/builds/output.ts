/** Keeps a build from writing a secret where a browser, or whoever has the build, gets it. */

import fs from 'node:fs';
import path from 'node:path';
import type { Rollup } from 'vite';
import { DotsopsError, shown, systemCode } from '../errors';
import type { Secret } from '../leaks/matcher';
import { leaksIn, newFileMatcher } from '../leaks/places';
import { redactText } from '../leaks/redactor';
import { unreadable } from '../platform/paths';
import { filesNamed, type Readable } from '../repository/contents';

const MOST_SHOWN = 20;

const TO_BROWSERS = {
  problem: 'a secret is in what a browser would get',
  remedy: 'Take it out of the code, "define" or the public folder. If it is no secret, list its name in "public".',
};

interface Part extends Pick<Readable, 'pieces'> {
  label: string;
}

/** Files or folders, of which some may be absent. Messages name them from `root`. */
export function checkFiles(paths: string[], root: string, secrets: Secret[], words = TO_BROWSERS): void {
  const files = filesNamed(paths.filter((file) => fs.existsSync(file)));
  refuseLeaks(
    files.map((file) => ({ label: path.relative(root, file.path), pieces: file.pieces })),
    secrets,
    words,
  );
}

export function checkText(label: string, text: string, secrets: Secret[]): void {
  refuseLeaks([{ label, pieces: () => [Buffer.from(text)] }], secrets);
}

export function checkBundle(bundle: Rollup.OutputBundle, secrets: Secret[]): void {
  refuseLeaks(Object.values(bundle).flatMap(partsOf), secrets);
}

function partsOf(file: Rollup.OutputAsset | Rollup.OutputChunk): Part[] {
  const part = (label: string, content: string | Uint8Array): Part => ({ label, pieces: () => [Buffer.from(content)] });
  if (file.type === 'asset') return [part(file.fileName, file.source)];
  // An inline map is JSON inside base64, which hides a secret that JSON escapes.
  const maps = [...file.code.matchAll(/sourceMappingURL=data:[^,\n]*;base64,([\w+/=]+)/g)];
  return [
    part(file.fileName, file.code),
    ...maps.map(([, map = '']) => part(`the source map in ${file.fileName}`, Buffer.from(map, 'base64'))),
  ];
}

function refuseLeaks(parts: Part[], secrets: Secret[], words = TO_BROWSERS): void {
  if (secrets.length === 0) return;
  const matcher = newFileMatcher(secrets);
  const leaks = parts.flatMap(({ label: given, pieces }) => {
    // A file may be named for a secret.
    const label = redactText(given, matcher);
    try {
      return leaksIn(pieces(), matcher).map(({ line, secret }) => `${shown(secret.name)} is in ${label}, line ${line}`);
    } catch (error) {
      throw unreadable({ label, path: undefined }, systemCode(error));
    }
  });
  if (leaks.length === 0) return;
  const more = leaks.length > MOST_SHOWN ? [`and ${leaks.length - MOST_SHOWN} more`] : [];
  throw new DotsopsError('INVALID_VALUE', { ...words, details: [...leaks.slice(0, MOST_SHOWN), ...more] });
}
