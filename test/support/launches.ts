import { encrypt } from '../../src/entries/write';
import { config, preload } from '../../src/load/start';
import { type Machine, thisMachine } from '../../src/platform/machine';
import { runSync } from '../../src/task';
import { DEMO_KEY } from './fixtures';
import { sandbox } from './sandbox';
import { DEMO_RECIPIENT } from './stores';

type Variables = Machine['variables'];

/** A project whose starts run in this process, each on its own copy of its parent's variables. */
export async function launchable(files: Record<string, string>) {
  const box = sandbox();
  box.env.SOPS_AGE_KEY = DEMO_KEY;
  const encryptFile = async (name: string, text: string) =>
    box.write(name, await encrypt(box.at(name), text, { recipients: [DEMO_RECIPIENT] }));
  for (const [name, text] of Object.entries(files)) await encryptFile(name, text);

  const machine = (variables: Variables = { SOPS_AGE_KEY: DEMO_KEY }, cwd = '.', log: string[] = []): Machine => ({
    ...thisMachine(),
    variables,
    cwd: () => box.at(cwd),
    home: () => box.home,
    log: (line) => log.push(line),
  });
  const launch = (load: (on: Machine) => unknown, env: object, cwd: string) => {
    const given = Object.entries({ SOPS_AGE_KEY: DEMO_KEY, ...env }).filter(([, value]) => value !== undefined);
    const [variables, log]: [Variables, string[]] = [Object.fromEntries(given), []];
    load(machine(variables, cwd, log));
    return {
      variables,
      log,
      /** The variables, less settings, keys and the record. */
      values: Object.fromEntries(
        Object.entries(variables).filter(([name]) => !/^(?:(?:DOT)?SOPS_|NODE_ENV$)/.test(name)),
      ),
      child: (changes: object = {}, folder = cwd) => start({ ...variables, ...changes }, folder),
    };
  };
  const start = (env: object = {}, cwd = '.') => launch((on) => runSync(preload(on)), env, cwd);
  return {
    ...box,
    machine,
    start,
    encrypt: encryptFile,
    call: (options: unknown, env: object = {}, cwd = '.') => launch((on) => runSync(config(options, on)), env, cwd),
    settings: (dotsops: object, folder = '.') => box.write(`${folder}/package.json`, JSON.stringify({ dotsops })),
  };
}
