/** `dotsops run`: one program, with the loader's variables and the declared files. */
import path from 'node:path';
import { toUtf8 } from '../bytes';
import { newMatcher, type Secret } from '../leaks/matcher';
import type { Reuse } from '../load/again';
import type { Naming } from '../load/documents';
import { foldName, type KeyPath, type Variable, variableName } from '../load/names';
import { type GivenAsFiles, load, type Opened } from '../load/pipeline';
import { secretsAtHand } from '../load/redaction';
import { secretsIn } from '../load/secrets';
import type { Context } from '../load/settings';
import { runProgram } from '../platform/foreground';
import type { Variables } from '../platform/machine';
import { withPrivateFolder } from '../platform/private-folder';
import type { Source } from '../sources/source';
import { runAsync, type Task } from '../task';
import { type Catalogue, catalogueOf, type Found, findAll } from './catalogue';
import { type FilledFile, fillFiles } from './contents';
import { type DeclaredFile, isFolder } from './manifest/files';
import { runRedacted } from './redacted-run';
import { type OwnedFile, withOwners, writeSecretFiles } from './secret-files';

/** All that a program is to be given, decrypted and verified. */
export interface Delivery {
  env: Variables;
  declared: DeclaredFile[];
  files: OwnedFile[];
  sources: Source[];
  winners: Map<string, Variable>;
  /** What to take out of its output. Undefined unless `redact` is on. */
  secrets: Secret[] | undefined;
  context: Context;
}

/** `inherited` is the program's environment before the secrets are added. */
export async function prepareDelivery(
  inherited: Variables,
  declared: DeclaredFile[],
  context: Context,
  // A file's content can't be had from an earlier load's variables.
  reuse: Reuse = declared.length > 0 ? 'never' : 'if it can',
): Promise<Delivery> {
  const env = { ...inherited };
  let filled: FilledFile[] = [];
  function* takeFiles(opened: Opened[]): Task<GivenAsFiles> {
    const catalogue = catalogueOf(opened, context.settings);
    filled = yield* fillFiles(declared, context, catalogue);
    return withholding(catalogue, declared, context.settings);
  }
  const { sources, winners } = await runAsync(
    load(context, { reuse, run: { variables: env, takeFiles: declared.length > 0 ? takeFiles : undefined } }),
  );
  const secrets = context.settings.redact
    ? [
        ...secretsAtHand(env, context.machine, context.keyring.texts),
        ...filled.filter(hasOwnSecrets).flatMap(({ name, bytes }) => secretsIn(name, toUtf8(bytes))),
      ]
    : undefined;
  const files = withOwners(process.getuid?.() === 0 ? filled : filled.map(asOurs));
  return { env, declared, files, sources, winners, secrets, context };
}

/** Gives the program's status. */
export function runWith(delivery: Delivery, program: string[], run = runProgram): Promise<number> {
  const { declared, files, secrets, context } = delivery;
  const env = { ...delivery.env };
  const start = (): Promise<number> =>
    secrets ? runRedacted(program, env, newMatcher(secrets), context, run) : run(program, { env });
  if (files.length === 0) return start();

  const runIn = (folder: string): Promise<number> => {
    writeSecretFiles(folder, files);
    env.DOTSOPS_FILES = folder;
    for (const file of declared) if (file.env) env[file.env] = path.join(folder, file.name);
    return start();
  };
  const hasOwners = files.some(({ owner, group }) => owner !== undefined || group !== undefined);
  return withPrivateFolder(runIn, { passable: hasOwners });
}

/** A template of the project's values has none: they are variables too, and the rest of it is no secret. */
function hasOwnSecrets(file: FilledFile): boolean {
  return file.location !== undefined || file.content === 'whole' || 'from' in file.content || isFolder(file);
}

/** Only root can give a file away. For anyone else the program runs as they do, so the file is theirs. */
function asOurs(file: FilledFile): FilledFile {
  return { ...file, owner: undefined, group: undefined, mode: file.mode | 0o400 };
}

/** They go before naming, since a file may hold what no variable can, such as a NUL. */
function withholding(catalogue: Catalogue, declared: DeclaredFile[], { prefix = '', platform }: Naming): GivenAsFiles {
  const nameOf = (keys: KeyPath): string => foldName(prefix + variableName(keys), platform);
  const withheld = new Set(declared.flatMap((file) => givenAsFile(file, catalogue)).map(({ keys }) => nameOf(keys)));
  const holdingPaths = declared.flatMap(({ env: name }) => (name ? foldName(name, platform) : []));
  return { values: [...withheld], paths: holdingPaths };
}

function givenAsFile(file: DeclaredFile, catalogue: Catalogue): Found[] {
  const { content, location } = file;
  const all = isFolder(file) ? catalogue.flatMap(({ byName }) => [...byName.values()]) : [];
  const taken = content !== 'whole' && 'from' in content ? findAll(catalogue, content.from) : all;
  const found = taken.filter(({ node }) => 'value' in node);
  return found.filter(({ source }) => !location || location.address === source.address);
}
