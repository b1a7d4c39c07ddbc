import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { dotsops } from './cli';
import { DEMO_KEY } from './fixtures';
import { sandbox } from './sandbox';
import { DEMO_RECIPIENT } from './stores';

export { DEMO_RECIPIENT };

type Options = Parameters<typeof dotsops>[2];

/** A sandbox whose user holds the demo key, with shorthands for the command and the loader. */
export function project(files: Parameters<typeof sandbox>[0] = {}) {
  const box = sandbox(files);
  box.env.SOPS_AGE_KEY = DEMO_KEY;
  const succeeded = (result: ReturnType<typeof dotsops>) => {
    expect(result.status, result.stderr).toBe(0);
    return result;
  };
  const ok = (args: string[], options?: Options) => succeeded(dotsops(box, args, options));
  return {
    ...box,
    ok,
    /** What a failing command says. It must print no result. */
    refused(args: string[], options?: Options) {
      const { status, stdout, stderr } = dotsops(box, args, options);
      expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
      return stderr;
    },
    /** As sops would: no list of environments is added to package.json. */
    encrypt(name: string, plaintext: string, flags: string[] = []) {
      const manifest = path.join(path.dirname(box.write(name, plaintext)), 'package.json');
      const before = fs.existsSync(manifest) && fs.readFileSync(manifest);
      ok(['encrypt', '--age', DEMO_RECIPIENT, ...flags, '-i', name]);
      if (before) fs.writeFileSync(manifest, before);
    },
    plaintextOf: (name: string) => ok(['decrypt', name]).stdout,
    loaded(options?: Options) {
      const { stdout, stderr } = succeeded(
        box.node(['-p', "JSON.stringify(require('dotsops').config().parsed)"], options),
      );
      expect(stderr).toBe('');
      return JSON.parse(stdout);
    },
  };
}
