/** The move from files that the real dotenvx has encrypted. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inside, installed } from '../../runtimes/support/project';

const tools = installed('test/interop/isolated/migrate/tools');

const FILES = {
  '.env': `# The database\nHOST=localhost\nURL="pg://\${HOST}/app"\nPASS='x9$HOST!k2'\nJSON='{"a":"b#c"}'\nPEM="a\\nb"\n`,
  '.env.development': 'HOST=localhost\nDEBUG=1\n',
  '.env.test': 'HOST=localhost\n',
  '.env.production': `HOST=db\nURL="pg://\${HOST}/app"\nPASS='li$ve'\nJSON={"a":1}\nPEM="c\nd"\n`,
};

test('the commands that migrate prints bring every value over, with no plaintext on disk', () => {
  const app = inside(tools);
  app.env.PATH = `${tools.at('node_modules/.bin')}:${app.env.PATH}`;
  app.write('package.json', '{ "dependencies": { "@dotenvx/dotenvx": "2" } }');
  app.write('.gitignore', '.env.keys\n');
  for (const [name, text] of Object.entries(FILES)) {
    app.write(name, text);
    app.succeed(['dotenvx', 'encrypt', '-f', name]);
  }
  app.succeed(['git', 'init', '-q']);
  app.succeed(['git', 'add', '.']);

  const refusal = app.run(['dotsops', 'migrate', '--yes']);
  const commands = refusal.stderr.match(/dotenvx decrypt .*/g) ?? [];
  expect([refusal.status, commands.length, fs.existsSync(app.at('.sops.yaml'))]).toEqual([1, 3, false]);
  for (const command of commands) app.succeed(['bash', '-o', 'pipefail', '-c', command]);
  expect(app.succeed(['dotsops', 'migrate']).stderr).not.toMatch(/git tracks|\.env\.keys/);

  for (const [environment, files] of [
    ['development', ['-f', '.env']],
    ['test', ['-f', '.env']],
    ['production', ['-f', '.env.production']],
  ] as const) {
    const before = Object.entries(JSON.parse(app.succeed(['dotenvx', 'get', ...files]).stdout));
    const now = JSON.parse(app.succeed(['dotsops', 'export', '--format', 'json', '--env', environment]).stdout);
    expect(now).toEqual({
      ...Object.fromEntries(before.filter(([name]) => !name.startsWith('DOTENV_'))),
      ...(environment === 'development' && { DEBUG: '1' }),
    });
  }
  expect(app.run(['grep', '-rl', 'HOST!k2', '.']).stdout).toBe('');
});
