/** Types each `console` block of the README, the guide and the recipes, with the real npm and git, and compares what is printed. */
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { pack } from '../../support/packed';
import { ROOT, type Sandbox, sandbox } from '../../support/sandbox';

/** A line such as `bob$ git pull` is a command, and the lines up to the next are some of what it prints, in order. */
const stepsIn = (block: string) =>
  [...block.matchAll(/^(\w*)\$ (.*)\n((?:(?!\w*\$ ).*\n)*)/gm)].map(([, actor, command, shown]) => ({
    actor: actor || 'you',
    command,
    shown: shown.split('\n').filter(Boolean),
  }));

const transcriptsIn = (page: string) =>
  [...fs.readFileSync(path.join(ROOT, page), 'utf8').matchAll(/^```console\n(.*?)^```/gms)].map(([, block]) =>
    stepsIn(block),
  );

/** What a command prints when it fails: an error's code, or audit's verdict. */
const FAILURE = /^\w+ \[[A-Z_]+\]: |^Replace \d+ secrets? now/;

const escaped = (text: string) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
const NPM_SETTINGS = JSON.parse(execFileSync('npm', ['config', 'list', '--json'], { encoding: 'utf8' }));

/** Each actor has a home, and a shell that remembers its folder and variables. They all start in one empty folder. */
function terminals(box: Sandbox) {
  // Nothing may find the package but by installing it.
  fs.rmSync(box.at('../node_modules'), { recursive: true });
  return (actor: string, command: string) => {
    const HOME = box.at(`../homes/${actor}`);
    fs.mkdirSync(HOME, { recursive: true });
    fs.writeFileSync(`${HOME}/.gitconfig`, `[user]\nname = ${actor}\nemail = ${actor}@example.com\n`);
    const script = `[ ! -f ~/shell ] || . ~/shell\n${command}\nstatus=$?\n{ export -p; echo 'cd "$PWD"'; } > ~/shell\nexit $status`;
    const env = {
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => /proxy$|^NODE_EXTRA_CA/i.test(name))),
      ...box.env,
      HOME,
      ...Object.fromEntries(
        ['userconfig', 'cache', 'registry'].map((name) => [`npm_config_${name}`, NPM_SETTINGS[name]]),
      ),
      npm_config_prefer_offline: 'true',
      npm_config_audit: 'false',
      npm_config_update_notifier: 'false',
    };
    const { status, stdout } = spawnSync('bash', ['-c', `exec 2>&1\n${script}`], {
      cwd: box.folder,
      env,
      encoding: 'utf8',
    });
    return { status, output: stdout };
  };
}

function play(box: Sandbox, steps: ReturnType<typeof stepsIn>, typed: (command: string) => string) {
  const terminal = terminals(box);
  /** What `age1bob…` stands for, from where it was first printed. */
  const recipients = new Map<string, string>();
  for (const { actor, command, shown } of steps) {
    const filledIn = command.replace(/age1(\w+)…/g, (_, who) => recipients.get(who) ?? '');
    const { status, output } = terminal(actor, typed(filledIn));
    const lines = shown.map((line) =>
      escaped(line)
        .replace(/age1(\w+)…/g, (_, who) => recipients.get(who) ?? `(?<${who}>age1\\w+)`)
        .replaceAll('…', '.*'),
    );
    const match = new RegExp(lines.map((line) => `^${line}$`).join('[^]*'), 'm').exec(output);
    expect(match, `${command}\n${output}`).not.toBeNull();
    expect(status !== 0, `${command}\n${output}`).toBe(shown.some((line) => FAILURE.test(line)));
    for (const [who, recipient] of Object.entries(match?.groups ?? {})) recipients.set(who, recipient);
  }
}

const installing = (source: string) => (command: string) =>
  command.replace('npm install dotsops', `npm install '${source}'`);

/** The files of this checkout as they are now, committed to a new repository. */
function gitUrl(box: Sandbox) {
  const git = (...args: string[]) =>
    execFileSync('git', ['--git-dir', box.at('../source.git'), ...args], { cwd: ROOT });
  git('init', '--quiet', '--bare');
  git('--work-tree', '.', 'add', '--all');
  git('--work-tree', '.', '-c', 'user.name=a', '-c', 'user.email=a@example.com', 'commit', '--quiet', '-m', 'all');
  return `git+file://${box.at('../source.git')}`;
}

const GUIDE = transcriptsIn('docs/guide.md').flat();

/** What the recipes take for granted: Carol has joined and lost her key, the agent is in the project, and pass is set up. */
const BEFORE_RECIPES = stepsIn(`carol$ cd shop && npx dotsops keygen -o ../lost-key.txt
age1lost…
alice$ npx dotsops access add age1lost… --env development --name carol
carol$ npx dotsops init
agent$ cd shop
alice$ gpg --batch --passphrase '' --quick-generate-key alice@example.com future-default && pass init alice@example.com
`);
const COMMIT = stepsIn("alice$ git add -A && git commit --allow-empty -m 'Follow a recipe'\n");

/** The page says that a rollback still works after other changes, a removal among them. */
const ACROSS_A_REMOVAL = stepsIn(`alice$ npx dotsops set API_KEY live-key-3 --env production && git commit -am Change
alice$ npx dotsops access remove server && git commit -am Remove
alice$ npx dotsops set SMTP_PASSWORD mail-key-2 --env production && git commit -am Other
alice$ git revert --no-edit HEAD~2
alice$ npx dotsops export --format docker --env production
API_KEY=live-key-1
SMTP_PASSWORD=mail-key-2
server$ git pull && node --import dotsops/register app.js
DotsopsError [NO_KEY]: …
`);

const RECIPES = [BEFORE_RECIPES, ...transcriptsIn('docs/recipes.md')].flatMap((steps) => [...steps, ...COMMIT]);

function playManual(box: Sandbox, typed: (command: string) => string) {
  onTestFinished(() => void box.run('gpgconf', ['--homedir', box.at('../homes/alice/.gnupg'), '--kill', 'all']));
  play(box, [...GUIDE, ...RECIPES, ...ACROSS_A_REMOVAL], typed);
}

test('the guide and the recipes print what they show, with the package from a tarball', { timeout: 600_000 }, () => {
  const box = sandbox();
  playManual(box, installing(pack(box.at('..')).tarball));
  expect(new Set(GUIDE.map(({ actor }) => actor))).toEqual(new Set(['alice', 'bob', 'server', 'ci']));
  expect(GUIDE.at(-1)?.command).toBe('npx dotsops audit');
});

test('the guide and the recipes print what they show, with the package from a git URL', { timeout: 900_000 }, () => {
  const box = sandbox();
  const install = installing(gitUrl(box));
  // Each install from git builds the package again, so the later clones copy the first one's.
  playManual(box, (command) => install(command).replace(/npm ci.*/, 'cp -a ../shop/node_modules .'));
});

const APP = { 'package.json': '{}', 'app.js': 'console.log(process.env.API_KEY)' };

test("the README's steps from dotenv print what it shows", () => {
  const box = sandbox({ ...APP, '.env': 'API_KEY=test-key-1\n', '.env.production': 'API_KEY=live-key-1\n' });
  box.run('git', ['init']);
  play(box, transcriptsIn('README.md')[0], installing(pack(box.at('..')).tarball));
});

test("the README's steps from sops print what it shows", () => {
  const box = sandbox({ ...APP, 'secrets.env': 'API_KEY=test-key-1\n' });
  const keys = box.write('../homes/you/.config/sops/age/keys.txt', box.run('age-keygen', []).stdout);
  const recipient = box.run('age-keygen', ['-y', keys]).stdout.trim();
  expect(box.run('sops', ['encrypt', '--in-place', '--age', recipient, 'secrets.env']).status).toBe(0);
  play(box, transcriptsIn('README.md')[1], installing(pack(box.at('..')).tarball));
});
