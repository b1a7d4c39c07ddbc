/** The driver settings in a clone's git config, and what `init` and `check` make of them. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { type Repository, repository, succeeded } from './repository';

const DEAD = "set up in this clone, but can't start dotsops";

/** What version 0.1.0 recorded, given the places of its program. */
function recordFirstVersion(repo: Repository, places: string) {
  const define = `dotsops() { for cli in ${places}; do test -f "$cli" && { NODE_OPTIONS= node "$cli" "$@"; return; }; done; return 1; }`;
  const markConflict = "grep -q '^<<<<<<<' %A || git merge-file -L ours -L base -L theirs %A %O %B";
  repo.git('config', 'diff.dotsops.textconv', `${define}; show() { dotsops diff -- "$1" || cat -- "$1"; }; show`);
  repo.git(
    'config',
    'merge.dotsops.driver',
    `${define}; dotsops merge -- %O %A %B %P && exit; ${markConflict}; exit 1`,
  );
}

async function diverged(theirName = 'B') {
  const repo = await repository({ 'secrets.env': 'A=1\nB=1\n' });
  repo.diverge(
    () => succeeded(repo.cli(['set', theirName, 'theirs'])),
    () => succeeded(repo.cli(['set', 'A', 'ours'])),
  );
  return repo;
}

test("0.1.0's settings still diff and merge, and pass check", async () => {
  const repo = await diverged();
  recordFirstVersion(repo, '../node_modules/dotsops/dist/cli.js');
  expect(repo.cli(['check']).stdout).toContain('0 errors, 0 warnings');
  expect(repo.git('diff', 'topic')).toMatch(/^\+A = \(encrypted/m);
  repo.git('merge', 'topic');
  expect(repo.sops('decrypt', 'secrets.env')).toBe('A=ours\nB=theirs\n');
});

test("check warns of 0.1.0's path into a zip file, and init replaces it", async () => {
  const repo = await diverged();
  recordFirstVersion(repo, 'node_modules/dotsops/dist/cli.js /cache/dotsops.zip/node_modules/dotsops/dist/cli.js');
  const { stdout } = succeeded(repo.cli(['check', '--json']));
  expect(JSON.parse(stdout).findings).toMatchObject([
    { file: '.git/config', severity: 'warning', problem: 'git-drivers', message: expect.stringContaining(DEAD) },
  ]);
  expect(repo.cli(['check', '--staged']).stdout).not.toContain(DEAD);
  expect(repo.cli(['init']).stderr).toContain('Set up git in this clone');
  expect(repo.cli(['check']).stdout).toContain('0 errors, 0 warnings');
});

test("a command of the user's own is neither run by check nor replaced, and no drivers are no fault", async () => {
  const repo = await repository({ 'secrets.env': 'A=1\n' });
  repo.git('config', 'diff.dotsops.textconv', 'touch ran; cat');
  repo.git('config', '--remove-section', 'merge.dotsops');
  expect(repo.cli(['check']).stdout).toContain('0 errors, 0 warnings');
  succeeded(repo.cli(['init']));
  fs.unlinkSync(repo.at('../node_modules/dotsops'));
  expect(repo.cli(['check']).stdout).toContain(`git's merge driver is ${DEAD}`);
  expect([repo.git('config', 'diff.dotsops.textconv'), fs.existsSync(repo.at('ran'))]).toEqual([
    'touch ran; cat\n',
    false,
  ]);
});

test("a real conflict is not blamed on the driver, but a node that won't start is", async () => {
  const repo = await diverged('A');
  expect(repo.tryGit(['merge', 'topic'])).toMatchObject({
    status: 1,
    stderr: expect.not.stringContaining("can't run"),
  });
  repo.git('merge', '--abort');

  fs.chmodSync(repo.write('../bin/node', '#!/bin/sh\nexit 127\n'), 0o755);
  const env = { PATH: `${repo.at('../bin')}:${repo.env.PATH}` };
  expect(repo.tryGit(['merge', 'topic'], { env }).stderr).toContain("git's merge driver can't run");
  expect(repo.read('secrets.env')).toMatch(/^<{7} ours/m);
});
