/** Checks what a framework writes for browsers by itself, such as prerendered pages. */

import fs from 'node:fs';
import { expected } from '../errors';
import type { Secret } from '../leaks/matcher';
import { filesNamed } from '../repository/contents';
import { withoutStack } from './options';
import { checkFiles } from './output';

export interface Pages {
  root: string;
  /** Some may never be made. */
  folders: string[];
  isForBrowsers(file: string): boolean;
  secrets: Secret[];
}

/** A later build into the same folders takes the place of an earlier one. */
const waiting = new Map<string, Pages>();

/** Frameworks prerender after the last hook that a plug-in has, so the check is made as the process ends. */
export function checkAtExit(pages: Pages): void {
  if (waiting.size === 0) process.once('exit', checkAll);
  waiting.set(pages.folders.join(), pages);
}

function checkAll(status: number): void {
  if (status !== 0) return;
  try {
    for (const { root, folders, isForBrowsers, secrets } of waiting.values()) {
      const files = filesNamed(folders.filter((folder) => fs.existsSync(folder))).map(({ path }) => path);
      checkFiles(files.filter(isForBrowsers), root, secrets);
    }
  } catch (error) {
    // A pipe's asynchronous write would be lost.
    fs.writeSync(2, `${withoutStack(expected(error)).message}\nThe build has failed. Don't deploy its output.\n`);
    process.exitCode = 1;
  }
}
