/** A write keeps who may read the file. These act as other users, so they need root. */
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { DEMO_RECIPIENT, project } from '../support/demo-project';
import { ROOT } from '../support/sandbox';
import { sealed } from '../support/stores';

const [ALICE, BOB, TEAM] = [61001, 61002, 61000];

async function sharedProject() {
  const app = project({ 'a.age': await sealed('A=1\n'), out: 'old, and longer than the new' });
  app.encrypt('secrets.env', 'A=1\n');
  // The checkout and Node may lie where other users can't go.
  fs.cpSync(`${ROOT}/dist`, app.at('../dist'), { recursive: true });
  const sh = (line: string) => {
    const { status, stdout, stderr } = app.run('sh', ['-ec', line]);
    expect(status, stderr).toBe(0);
    return stdout;
  };
  sh(`ln '${process.execPath}' ../node || cp '${process.execPath}' ../node; chmod 755 .. . ../home`);
  const as = (uid: number, gid: number, ...words: string[]) =>
    app.run('setpriv', [`--reuid=${uid}`, `--regid=${uid}`, `--groups=${gid}`, ...words]);
  return {
    ...app,
    sh,
    cliAs: (uid: number, ...args: string[]) => as(uid, TEAM, app.at('../node'), '../dist/cli.js', ...args),
    reads: (uid: number, gid: number, file: string) => as(uid, gid, 'cat', file).status === 0,
    attributes: (file: string) => sh(`getfacl -n ${file}; getfattr -d ${file}`),
  };
}

describe.skipIf(process.getuid?.() !== 0)('a write', () => {
  describe.each([
    ['out', ['decrypt', '--output', 'out', 'secrets.env']],
    ['out', ['unseal', '-o', 'out', 'a.age']],
    ['secrets.env', ['set', 'A', '2']],
  ])('to %s by %j', (file, args) => {
    test('keeps an ACL, the owner, the group and extended attributes, in one rename', async () => {
      const app = await sharedProject();
      app.sh(`chown 0:${TEAM} ${file}; chmod 600 ${file}; setfacl -m u:${ALICE}:r ${file}`);
      app.sh(`setfattr -n user.note -v kept ${file}`);
      const [before, { ino }] = [app.attributes(file), fs.statSync(app.at(file))];
      app.ok(args);
      expect(app.attributes(file)).toBe(before);
      expect([app.reads(ALICE, ALICE, file), app.reads(BOB, TEAM, file)]).toEqual([true, false]);
      expect(fs.statSync(app.at(file)).ino).not.toBe(ino);
    });

    test("does not take on the folder's default ACL", async () => {
      const app = await sharedProject();
      app.sh(`chmod 640 ${file}; setfacl -d -m u:${BOB}:r .`);
      app.ok(args);
      expect(app.reads(BOB, BOB, file)).toBe(false);
    });

    test('keeps the owner when another member of the group writes', async () => {
      const app = await sharedProject();
      app.sh(`chown ${ALICE}:${TEAM} . ${file}; chmod 775 .; chmod 660 ${file}`);
      const before = app.attributes(file);
      expect(app.cliAs(BOB, ...args)).toMatchObject({ status: 0 });
      expect(app.attributes(file)).toBe(before);
      expect(file === 'out' ? app.read(file) : app.plaintextOf(file)).toBe(file === 'out' ? 'A=1\n' : 'A=2\n');
      expect(fs.readdirSync(app.folder)).toEqual(['a.age', 'out', 'secrets.env']);
    });
  });

  test('is refused where it could only take the file from its owner', async () => {
    const app = await sharedProject();
    app.sh(`chown ${ALICE}:${TEAM} . out; chmod 775 .; chmod 640 out`);
    const { status, stderr } = app.cliAs(BOB, 'decrypt', '--output', 'out', 'secrets.env');
    expect([status, stderr]).toEqual([3, expect.stringContaining('would change who may read it')]);
    expect(app.read('out')).toMatch(/^old/);
  });

  test('that a read-only folder forbids is found out before the editor opens', async () => {
    const app = await sharedProject();
    app.env.EDITOR = 'echo opened';
    expect(app.cliAs(BOB, 'edit', 'secrets.env')).toMatchObject({ status: 3, stdout: '' });
    expect(app.cliAs(BOB, 'edit', '--age', DEMO_RECIPIENT, 'new.env')).toMatchObject({ status: 3, stdout: '' });
  });
});
