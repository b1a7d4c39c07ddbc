/** The client's side of age's plug-in protocol: https://c2sp.org/age-plugin */
import os from 'node:os';
import { encodeStanza, parseStanza, type Stanza } from '../../age/header';
import { decodeKey } from '../../age/identities';
import { fromBase64, fromUtf8, toUtf8 } from '../../bytes';
import { DotsopsError, expected, type Failure, shown } from '../../errors';
import { childVariables, hasPassed, type Session, startJob, timedOut, timeLimit } from '../../platform/job';
import { findProgram, launch, searchingOnlyPath } from '../../platform/launch';
import type { Runtime } from '../../platform/machine';
import { askSecret, askTerminal } from '../../platform/terminal';
import { hasTerminal, tellTerminal } from '../../platform/terminal-device';
import type { Task } from '../../task';
import { type Search, stanzasOf, type WrappedKey } from '../wrapped-key';
import { type FoundKey, type Keychain, type KeyMaterial, keyWords, mistyped } from './identities';
import { type PluginRequest, serve } from './plugin.job';
import script from './plugin.job?script';

const MOST_OUTPUT = 1024 * 1024;

/** The file key, or undefined if no stanza is for this identity. Failure is a SERVICE_ERROR. */
function* unwrapWithPlugin(
  name: string,
  identity: string,
  stanzas: Stanza[],
  runtime: Runtime,
): Task<Uint8Array | undefined> {
  const commands = [
    command('add-identity', [identity]),
    ...stanzas.map(({ type, args, body }) => command('recipient-stanza', ['0', type, ...args], body)),
  ];
  const [result] = yield* converse(name, 'identity-v1', commands, ['file-key'], runtime);
  if (result && result.body.length !== 16) throw failed(name, 'gave a file key of the wrong size');
  return result?.body;
}

export function* wrapWithPlugin(
  name: string,
  recipient: string,
  fileKey: Uint8Array,
  runtime: Runtime,
): Task<{ stanzas: Stanza[]; labels: string[] }> {
  const commands = [
    command('add-recipient', [recipient]),
    command('wrap-file-key', [], fileKey),
    command('extension-labels'),
  ];
  const results = yield* converse(name, 'recipient-v1', commands, ['recipient-stanza', 'labels'], runtime);
  const stanzas = results
    .filter((result) => result.type === 'recipient-stanza')
    .map(({ args: [, type = '', ...args], body }) => ({ type, args, body }));
  if (stanzas.length === 0 || stanzas.some(({ type }) => type === '')) throw failed(name, 'gave no wrapped key');
  return { stanzas, labels: results.find((result) => result.type === 'labels')?.args ?? [] };
}

/** Sends the commands, answers the plug-in's questions, and gives those of its commands that are `wanted`. */
function* converse(
  name: string,
  protocol: string,
  commands: Stanza[],
  wanted: string[],
  runtime: Runtime,
): Task<Stanza[]> {
  let session: Session<PluginRequest, string> | undefined;
  try {
    const start = launchOfPlugin(name, protocol, runtime);
    session = yield* startJob({ serve, script }, runtime);
    const exchange = exchanger(session, timeLimit(runtime, hasTerminal()));
    const results: Stanza[] = [];
    let next = yield* exchange({ start, send: [...commands, command('done')].map(encodeStanza).join('') });
    while (next.type !== 'done') {
      if (next.type === 'error')
        throw new DotsopsError('SERVICE_ERROR', { problem: `says: ${shown(toUtf8(next.body))}` });
      const isWanted = wanted.includes(next.type);
      if (isWanted) results.push(next);
      next = yield* exchange({ send: encodeStanza(isWanted ? command('ok') : yield* answer(name, next, runtime)) });
    }
    return results;
  } catch (error) {
    if (!(error instanceof DotsopsError)) throw error;
    if (error.code === 'PARSE_ERROR') throw failed(name, 'does not speak the plug-in protocol');
    throw failed(
      name,
      error.code === 'INVALID_VALUE' ? `got no answer: ${error.problem}` : error.problem,
      error.remedy,
    );
  } finally {
    session?.close();
  }
}

/** Gives a function that sends a request and reads one stanza. The time limit is for all of them together. */
function exchanger(session: Session<PluginRequest, string>, limit: number): (request: PluginRequest) => Task<Stanza> {
  const deadline = performance.now() + limit;
  let unread = '';
  let size = 0;
  function* call(request: PluginRequest): Task<void> {
    try {
      const output = yield* session.call(request, Math.max(0, deadline - performance.now()));
      size += output.length;
      unread += output;
      if (output === '') throw new DotsopsError('SERVICE_ERROR', { problem: 'ended before it had finished' });
      if (size > MOST_OUTPUT) throw new DotsopsError('SERVICE_ERROR', { problem: 'printed more than 1 MiB' });
    } catch (error) {
      throw hasPassed(deadline) ? timedOut(limit) : error;
    }
  }
  // A stanza ends with its first body line of under 64 characters.
  const nextStanza = (): string | undefined => /^.*\n(?:.{64}\n)*(?!.{64}\n).*\n/.exec(unread)?.[0];
  let unsent = '';
  return function* (request) {
    // A plug-in that did not wait for our answer gets it with the next.
    unsent += request.send;
    let text = nextStanza();
    for (; text === undefined; text = nextStanza()) {
      yield* call({ ...request, send: unsent });
      [request, unsent] = [{ send: '' }, ''];
    }
    unread = unread.slice(text.length);
    const [first = '', ...lines] = text.split('\n');
    if (!first.startsWith('-> ')) throw new DotsopsError('PARSE_ERROR', { problem: 'no stanza' });
    const body = lines.values();
    return parseStanza(first, () => body.next().value ?? '');
  };
}

function* answer(name: string, { type, args, body }: Stanza, runtime: Runtime): Task<Stanza> {
  const message = `age-plugin-${name}: ${toUtf8(body)}`;
  if (type === 'msg') {
    if (!tellTerminal(`${message}\n`)) runtime.warn(shown(message));
    return command('ok');
  }
  if (type === 'request-secret' || type === 'request-public') {
    const typed = yield* type === 'request-secret'
      ? askSecret(`${message} `, 'Paste only the one line that it asks for.')
      : askTerminal(`${message} `, { hidden: false });
    return typed === undefined ? command('fail') : command('ok', [], fromUtf8(typed));
  }
  if (type !== 'confirm') return command('unsupported');
  const [yes = 'yes', no] = args.map((label) => toUtf8(fromBase64(label)));
  const choices = no === undefined ? `Enter: ${yes}` : `1: ${yes}, 2: ${no}`;
  for (;;) {
    const typed = (yield* askTerminal(`${message} [${choices}] `, { hidden: false }))?.trim();
    if (typed === undefined) return command('fail');
    if (no === undefined || typed === '1') return command('ok', ['yes']);
    if (typed === '2') return command('ok', ['no']);
  }
}

/** The protocol forbids looking in the working directory, as a relative entry of PATH would. */
function launchOfPlugin(name: string, protocol: string, runtime: Runtime): NonNullable<PluginRequest['start']> {
  const env = searchingOnlyPath(childVariables(runtime));
  const file = findProgram(`age-plugin-${name}`, env);
  if (file) return launch(file, [`--age-plugin=${protocol}`], { cwd: os.tmpdir(), env });
  throw new DotsopsError('SERVICE_ERROR', { problem: 'is not on PATH', remedy: 'Install it, or add its folder.' });
}

function command(type: string, args: string[] = [], body: Uint8Array = new Uint8Array()): Stanza {
  return { type, args, body };
}

function failed(name: string, problem: string, remedy?: string): DotsopsError {
  return new DotsopsError('SERVICE_ERROR', { problem: `age-plugin-${name} ${problem}`, remedy });
}

/** `AGE-PLUGIN-…` identities, such as a YubiKey's. */
export function pluginKeys({ text }: KeyMaterial, { runtime }: Keychain): FoundKey[] {
  // Such an identity doesn't yield its recipient, but plug-ins note that in a comment.
  const recipients = text.match(/(?<=^#\s*(?:public key|recipient): *)age1\w+/gim) ?? [];
  return keyWords(text)
    .filter((word) => word.startsWith('AGE-PLUGIN-'))
    .map((identity) => {
      const [, name] = /^age-plugin-([\w.+-]+)-$/.exec(decodeKey(identity)?.prefix ?? '') ?? [];
      return name === undefined ? mistyped() : pluginKey(name, identity, [...recipients], runtime);
    });
}

/** As in sops, a failure on one recipient doesn't keep the plug-in from the next. */
function pluginKey(name: string, identity: string, recipients: string[], runtime: Runtime): FoundKey {
  const setbacks: Failure[] = [];
  let latest: Search | undefined;
  function* attempt(stanzas: Stanza[]): Task<Uint8Array | undefined> {
    const deadline = performance.now() + timeLimit(runtime, hasTerminal());
    try {
      return yield* unwrapWithPlugin(name, identity, stanzas, runtime);
    } catch (error) {
      // One that hangs would cost the time limit again for each recipient.
      if (hasPassed(deadline)) throw error;
      setbacks.push(expected(error));
      return undefined;
    }
  }
  // A plug-in may open any kind of stanza, but its own recipients are the likeliest.
  const isItsOwn = ({ recipient }: WrappedKey): number => Number(recipient?.startsWith(`age1${name}1`) ?? false);
  function* ask(wrapped: WrappedKey[], search: Search): Task<Uint8Array | undefined> {
    if (search !== latest) setbacks.length = 0;
    latest = search;
    for (const key of wrapped.toSorted((left, right) => isItsOwn(right) - isItsOwn(left))) {
      const stanzas = stanzasOf(key);
      const fileKey = stanzas.length > 0 && (yield* attempt(stanzas));
      if (!fileKey) continue;
      try {
        const secret = key.age?.open(fileKey);
        search.opener = key.recipient;
        return secret;
      } catch (error) {
        search.damage ??= expected(error);
      }
    }
    return undefined;
  }
  return { recipients, setbacks, ask };
}
