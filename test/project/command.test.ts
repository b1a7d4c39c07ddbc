import { expect, test } from 'vitest';
import { thisMachine } from '../../src/platform/machine';
import { commandsRunBy, programOf } from '../../src/project/command';
import { runSync } from '../../src/task';
import { sandbox } from '../support/sandbox';

const scripts = {
  start: 'NODE_ENV=production pm2 start app.js',
  serve: 'npm run -s start',
  both: 'npm run start && jest',
  loop: 'npm run loop',
};

test.each([
  ['npm start', ['start', 'pm2']],
  ['npm --loglevel silent start', ['silent', 'pm2']],
  ['env A=/b yarn serve', ['serve', 'run', 'pm2']],
  ['npm start -w api', ['start', 'node']],
  ['pnpm --dir=api start', ['start', 'node']],
  ['npm run both', ['run', 'run', 'jest']],
  ['npm run loop', ['run', 'run']],
  ['yarn prisma start', ['prisma']],
  ['pnpm --filter api start', ['api']],
  ['npm exec start', ['start']],
  ['npx --yes /usr/bin/pm2 start', ['pm2']],
  ['ssh host pm2 reload all', ['ssh']],
  ['echo npm start', ['echo']],
])('%s runs %j', (line, programs) => {
  const box = sandbox({
    'package.json': JSON.stringify({ scripts }),
    'api/package.json': JSON.stringify({ scripts: { start: 'node app.js' } }),
  });
  const commands = runSync(commandsRunBy(line.split(' '), { ...thisMachine(), cwd: () => box.folder }));
  expect(commands.map(programOf)).toEqual(programs);
});
