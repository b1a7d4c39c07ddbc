// A workspace's app, with `extends`, four files and `expand`, against one file with as many secrets.
import path from 'node:path';
import { timeTrials } from './measure.mjs';
import { ms, table } from './report.mjs';
import { APP, FORMATS, PROOF, secrets } from './samples.mjs';

const FILES = ['secrets.env', 'secrets.production.env', 'apps/api/secrets.env', 'apps/api/secrets.production.env'];

/** The proof is a reference from the app's file to the root's, so only a start that did all the work prints it. */
function workspace(workshop) {
  const pairs = [['BASE', PROOF], ...secrets(49).slice(0, -1)];
  const shares = FILES.map((_, share) => pairs.filter((_pair, index) => index % FILES.length === share));
  shares.at(-1).push(['PROOF', '$BASE']);
  const root = workshop.project({
    ...Object.fromEntries(FILES.map((file, share) => [file, FORMATS.dotenv.write(shares[share])])),
    'apps/api/app.js': APP,
    'apps/api/package.json': JSON.stringify({ dotsops: { extends: '../..', expand: ['PROOF'] } }),
  });
  for (const file of FILES) workshop.encrypt(root, file);
  return path.join(root, 'apps/api');
}

export function project(workshop, { nodes: [node], rounds }) {
  const trial = (cwd, entry, output) => ({
    command: [node, '--import', entry, 'app.js'],
    cwd,
    env: { ...workshop.env, NODE_ENV: 'production' },
    check: (stdout) => stdout === output,
  });
  const plain = workshop.project({ 'app.js': APP, 'empty.js': '', 'secrets.env': FORMATS.dotenv.write(secrets(50)) });
  workshop.encrypt(plain, 'secrets.env');
  const empty = trial(plain, './empty.js', 'none');
  const starts = [plain, workspace(workshop)].map((cwd) => trial(cwd, 'dotsops/register', PROOF));
  timeTrials([empty, ...starts], rounds);

  const [single, layered] = starts.map(({ quartile }) => quartile - empty.quartile);
  if (single <= 0 || layered <= 0) throw new Error('The noise is larger than a start. Use more rounds.');
  const times = table(
    ['50 secrets', 'Milliseconds added'],
    [
      ['One file', ms(single)],
      ['`extends`, four files and `expand`', ms(layered)],
    ],
  );
  return { text: times };
}
