/** A command that prints a key, as a password manager's does. */
import { DotsopsError, expected, type Failure } from '../../errors';
import { commandWords } from '../../platform/launch';
import { runForOutput } from '../../platform/program';
import type { Task } from '../../task';
import { suitsIdentities, type Unwrapper, type WrappedKey } from '../wrapped-key';
import {
  type FoundKey,
  type Keychain,
  missOf,
  readKeys,
  recipientsByAsking,
  recipientsOfKeys,
  tryBothWays,
  unusable,
} from './identities';

export interface KeyCommand {
  /** The variable that holds it. */
  variable: string;
  /** What it printed for each recipient. */
  outputs?: Map<string, FoundKey[]>;
  /** Set once there is no use in running it for another recipient. */
  failure?: Failure;
}

/** It is run for one recipient after another, and never twice for the same. */
export function byCommand(command: KeyCommand, keychain: Keychain): Unwrapper {
  const line = keychain.runtime.machine.variables[command.variable]?.trim();
  command.outputs ??= new Map();
  const { variable, outputs } = command;
  function* outputFor(recipient: string): Task<FoundKey[]> {
    if (!line || command.failure || outputs.has(recipient)) return [];
    try {
      outputs.set(recipient, yield* run(line, recipient, variable, keychain));
    } catch (error) {
      command.failure = expected(error);
    }
    return outputs.get(recipient) ?? [];
  }
  const found = (): FoundKey[] => [
    ...[...outputs.values()].flat(),
    ...(!line ? [unusable('not set')] : command.failure ? [{ failure: command.failure }] : []),
  ];
  return {
    place: variable,
    *unwrap(all, search) {
      const wrapped = all.filter(suitsIdentities);
      if (wrapped.length === 0) return undefined;
      let secret = yield* tryBothWays(found(), wrapped, search);
      for (const key of wrapped) secret ??= yield* tryBothWays(yield* outputFor(recipientToTell(key)), wrapped, search);
      if (!secret) search.misses.set(variable, () => missOf(found()));
      return secret;
    },
    *ownRecipients() {
      if (recipientsOfKeys(found()).length === 0) yield* outputFor('');
      const recipients = yield* recipientsByAsking(found());
      const failure = line && recipients.length === 0 ? found().find((key) => key.failure)?.failure : undefined;
      if (failure) throw new DotsopsError('NO_KEY', failure);
      return recipients;
    },
  };
}

/** Anyone may have written it into the file, so the command is told only what looks like a recipient. */
function recipientToTell({ fields: { recipient } }: WrappedKey): string {
  const text = typeof recipient === 'string' ? recipient.trim() : '';
  const isRecipient = /^(?:age1[\w.+-]+|ssh-\w+ [\w+/=]+(?: [\w @.:+-]*)?)$/.test(text);
  const [withoutComment = ''] = /^ssh-\w+ [\w+/=]+/.exec(text) ?? [];
  return text.length > 8192 ? '' : isRecipient ? text : withoutComment;
}

/** Neither the command nor its output is ever shown: either may hold a secret. */
function* run(command: string, recipient: string, variable: string, keychain: Keychain): Task<FoundKey[]> {
  const [file = '', ...args] = words(command);
  const program = { file, args, variables: { SOPS_AGE_RECIPIENT: recipient }, mayAsk: true };
  const { failure, stdout } = yield* runForOutput(program, keychain.runtime);
  if (failure) return [{ failure: { problem: failure, remedy: 'Run it yourself to see why.' } }];
  return readKeys(`the key from ${variable}`, stdout, keychain).map((key) =>
    key.failure ? { failure: { problem: `its output ${key.failure.problem}`, remedy: key.failure.remedy } } : key,
  );
}

function words(command: string): string[] {
  try {
    return commandWords(command);
  } catch {
    throw new DotsopsError('NO_KEY', { problem: 'has a quote that is never closed, or ends in a backslash' });
  }
}
