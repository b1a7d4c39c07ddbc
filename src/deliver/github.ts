/** `export --format github`: masks for the runner's log, and blocks for the file that later steps get their variables from. */

import fs from 'node:fs';
import os from 'node:os';
import { toHex } from '../bytes';
import { randomBytes } from '../crypto/node';
import { DotsopsError, systemCode } from '../errors';
import type { Secret } from '../leaks/matcher';
import { withoutPublished } from '../leaks/published';
import { writeFailed } from '../platform/replace';

/** The runner refuses NODE_OPTIONS, and puts its own variables back without a word. GITHUB_TOKEN is not among them. */
const RESERVED = new RegExp(
  `^(?:NODE_OPTIONS|RUNNER_(?:ARCH|DEBUG|ENVIRONMENT|NAME|OS|TEMP|TOOL_CACHE|WORKSPACE)|GITHUB_(?:${`ACTION ACTION_PATH
  ACTION_REF ACTION_REPOSITORY ACTIONS ACTOR ACTOR_ID API_URL ARTIFACTS ARTIFACTS_LIST BASE_REF ENV EVENT_NAME
  EVENT_PATH GRAPHQL_URL HEAD_REF JOB OUTPUT PATH REF REF_NAME REF_PROTECTED REF_TYPE REPOSITORY REPOSITORY_ID
  REPOSITORY_OWNER REPOSITORY_OWNER_ID RETENTION_DAYS RUN_ATTEMPT RUN_ID RUN_NUMBER SERVER_URL SHA STATE
  STEP_SUMMARY TRIGGERING_ACTOR WORKFLOW WORKFLOW_REF WORKFLOW_SHA WORKSPACE`.replace(/\s+/g, '|')}))$`,
  'i',
);

/** Linux starts no program with a longer `NAME=value`. */
const MOST_BYTES = 128 * 1024 - 1;

export function githubFault(name: string, value: string): string | undefined {
  if (Buffer.byteLength(`${name}=${value}`) > MOST_BYTES)
    return 'at 128 KiB, it would keep every later step from starting';
  if (RESERVED.test(name)) return "GitHub's runner doesn't let a step set this name";
  return /^[\w.-]+$/.test(name) ? undefined : 'the name must be letters, digits, _, . and -';
}

/** No value can know its delimiter. A runner on Windows takes CRLF off a block's end, so the line ends are the system's. */
export function githubBlock(name: string, value: string): string {
  const delimiter = `dotsops_${toHex(randomBytes(16))}`;
  return [`${name}<<${delimiter}`, value, delimiter, ''].join(os.EOL);
}

/** The runner masks its log line by line. A line such as `}` is left out, or the log would lose every brace. */
export function githubMasks(secrets: Secret[]): string {
  const lines = withoutPublished(secrets, process.cwd()).flatMap(({ text }) =>
    text.split(/[\r\n]+/).map((line) => line.trim()),
  );
  const masks = new Set(lines.filter((line) => line.length > 3));
  return [...masks].map((line) => `::add-mask::${line.replaceAll('%', '%25')}\n`).join('');
}

/** Has `mask` run once the file is known to be writable, and appends the blocks only if that succeeds. */
export async function appendToGithubEnv(
  file: string | undefined,
  blocks: string,
  mask: () => Promise<void>,
): Promise<void> {
  if (!file) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'GITHUB_ENV is not set, so this is not a step of GitHub Actions',
      remedy: 'Elsewhere, choose another format.',
    });
  }
  const attempt = <Result>(action: () => Result): Result => {
    try {
      return action();
    } catch (error) {
      throw writeFailed(file, systemCode(error));
    }
  };
  const descriptor = attempt(() => fs.openSync(file, 'a+', 0o600));
  try {
    await mask();
    const { size } = fs.fstatSync(descriptor);
    const last = Buffer.from('\n');
    if (size > 0) attempt(() => fs.readSync(descriptor, last, 0, 1, size - 1));
    attempt(() => {
      try {
        fs.writeFileSync(descriptor, (last.toString() === '\n' ? '' : os.EOL) + blocks);
      } catch (error) {
        // The runner would refuse a block with no end.
        fs.ftruncateSync(descriptor, size);
        throw error;
      }
    });
  } finally {
    fs.closeSync(descriptor);
  }
}
