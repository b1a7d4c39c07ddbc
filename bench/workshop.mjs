// A temporary project with the packed dotsops and its rivals installed, a key, and files made by the real sops.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

/** `installed` is the folder that `installPackages` filled, and `version` is 'current' or 'baseline'. */
export function openWorkshop(installed, version = 'current') {
  const folder = path.join(installed, version);
  // Nothing else gets in: NODE_EXTRA_CA_CERTS alone adds tens of milliseconds to Node.
  const env = { PATH: process.env.PATH, HOME: folder, SOPS_DISABLE_VERSION_CHECK: '1' };
  const run = (program, args, cwd = folder, more = {}) =>
    execFileSync(program, args, { cwd, env: { ...env, ...more }, encoding: 'utf8', stdio: 'pipe', maxBuffer: 1 << 28 });
  const newKey = (flags = []) => {
    const text = run('age-keygen', flags);
    return { identity: /^AGE-.*/m.exec(text)[0], recipient: /age1\w+/.exec(text)[0] };
  };
  const key = newKey();
  env.SOPS_AGE_KEY = key.identity;

  /** A new folder with these files in it. */
  const project = (files) => {
    const made = fs.mkdtempSync(path.join(folder, 'app-'));
    for (const [name, content] of Object.entries({ 'package.json': '{}', ...files })) {
      fs.mkdirSync(path.dirname(path.join(made, name)), { recursive: true });
      fs.writeFileSync(path.join(made, name), content);
    }
    return made;
  };
  /** Encrypts a file in place. Our key comes last. */
  const encrypt = (cwd, name, recipients = 1) => {
    const others = Array.from({ length: recipients - 1 }, () => newKey().recipient);
    run('sops', ['encrypt', '-i', '--age', [...others, key.recipient].join(','), name], cwd);
  };
  return {
    installed,
    folder,
    env,
    key,
    newKey,
    run,
    project,
    encrypt,
    cli: path.join(folder, 'node_modules/dotsops/dist/cli.js'),
  };
}
