// Whole starts on the set-ups that projects have, against `sops exec-env`.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pairedRatio, timeTrials } from './measure.mjs';
import { ms, table } from './report.mjs';
import { APP, FORMATS, PROOF, secrets } from './samples.mjs';

const PROMISES_APP = "require('dotsops/promises').config().then(() => require('./app.js'));\n";

// Any port is free, since the network namespace is new.
const AWS = {
  AWS_ENDPOINT_URL: 'http://127.0.0.1:4599',
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: 'dummy',
  AWS_SECRET_ACCESS_KEY: 'dummy',
  AWS_SESSION_TOKEN: 'dummy',
};
const KMS_KEY = 'arn:aws:kms:us-east-1:111122223333:key/00000000-0000-0000-0000-000000000000';
const VAULT = { VAULT_ADDR: 'http://127.0.0.1:8200', VAULT_TOKEN: 'dummy' };

function commentedYaml() {
  const lines = secrets(47).map(([name, value], index) => {
    const heading = index % 10 === 0 ? `# Service ${index / 10}\n` : '';
    return `${heading}${name}: ${value}${index % 10 === 5 ? ' # rotated monthly' : ''}\n`;
  });
  return `HOST: db.example.com # the primary\nPORT: 5432\nBANNER: |\n  Two lines\n  of text\n${lines.join('')}`;
}

/** Each has the flags that sops encrypts with, and the variables that lead to its key. */
export function setupsIn(workshop) {
  const { identity, recipient } = workshop.key;
  const homeWith = (key) => workshop.project({ '.config/sops/age/keys.txt': `${key}\n` });
  const withAge = { flags: ['--age', recipient], env: { HOME: homeWith(identity) } };
  const sshHome = workshop.project({ '.ssh/config': '' });
  const sshKey = path.join(sshHome, '.ssh/id_ed25519');
  workshop.run('ssh-keygen', ['-t', 'ed25519', '-N', '', '-f', sshKey]);
  const postQuantum = workshop.newKey(['-pq']);
  return [
    {
      ...withAge,
      name: 'age, `keys.txt`, settings in `package.json`',
      // Discovery doesn't look here, so a start that gets its secret has read the settings.
      file: 'private/secrets.env',
      settings: { path: 'private/secrets.env', required: ['PROOF'] },
    },
    {
      ...withAge,
      name: 'YAML with comments, a block and `encrypted_regex`',
      file: 'secrets.yaml',
      content: commentedYaml(),
      flags: [...withAge.flags, '--encrypted-regex', '(?i)^(secret_.*|.*_token|proof)$'],
    },
    {
      name: 'An SSH key',
      flags: ['--age', fs.readFileSync(`${sshKey}.pub`, 'utf8').trim()],
      env: { HOME: sshHome },
    },
    {
      ...withAge,
      name: 'A key command',
      env: { SOPS_AGE_KEY_CMD: `cat ${withAge.env.HOME}/.config/sops/age/keys.txt` },
    },
    {
      name: 'A post-quantum key',
      flags: ['--age', postQuantum.recipient],
      env: { HOME: homeWith(postQuantum.identity) },
    },
    { name: 'AWS KMS, credentials in variables', flags: ['--kms', KMS_KEY], env: AWS },
    {
      name: 'Vault transit',
      flags: ['--hc-vault-transit', `${VAULT.VAULT_ADDR}/v1/transit/keys/app`],
      env: VAULT,
    },
    { ...withAge, name: '5,000 dotenv values', content: FORMATS.dotenv.write(secrets(5000)) },
  ];
}

/** Runs `work` while a stand-in for KMS and a real Vault are listening. */
export async function withServices(workshop, work) {
  const options = { env: workshop.env, stdio: 'ignore' };
  workshop.run('vault', ['version']);
  const servers = [
    spawn(process.execPath, [`${import.meta.dirname}/kms-stand-in.mjs`, new URL(AWS.AWS_ENDPOINT_URL).port], options),
    spawn('vault', ['server', '-dev', '-dev-no-store-token', `-dev-root-token-id=${VAULT.VAULT_TOKEN}`], options),
  ];
  try {
    await untilServed(AWS.AWS_ENDPOINT_URL);
    await untilServed(`${VAULT.VAULT_ADDR}/v1/secret/config`, { 'x-vault-token': VAULT.VAULT_TOKEN });
    workshop.run('vault', ['secrets', 'enable', 'transit'], workshop.folder, VAULT);
    workshop.run('vault', ['write', '-f', 'transit/keys/app'], workshop.folder, VAULT);
    return await work();
  } finally {
    for (const server of servers) server.kill();
  }
}

async function untilServed(url, headers) {
  for (let tries = 0; tries < 600; tries++) {
    const response = await fetch(url, { headers }).catch(() => undefined);
    if (response?.ok) return;
    await setTimeout(200);
  }
  throw new Error(`Nothing serves ${url}.`);
}

/** For each Node, the ways to start one set-up. */
export function startsOf(workshop, setup, nodes) {
  const { file = 'secrets.env', content = FORMATS.dotenv.write(secrets(50)), settings, flags } = setup;
  const manifest = JSON.stringify({ dotsops: settings });
  const cwd = workshop.project({
    'app.js': APP,
    'promises.js': PROMISES_APP,
    'package.json': manifest,
    [file]: content,
  });
  const env = { ...workshop.env, SOPS_AGE_KEY: undefined, ...setup.env };
  workshop.run('sops', ['encrypt', '-i', ...flags, file], cwd, env);
  const trial = (command, more) => ({ command, cwd, env, check: (stdout) => stdout === PROOF, ...more });
  return nodes.map((node) => ({
    required: trial([node, '-r', 'dotsops/register', 'app.js']),
    // No ratio depends on these two, so most of the time goes to the others.
    imported: trial([node, '--import', 'dotsops/register', 'app.js'], { every: 3 }),
    promised: trial([node, 'promises.js'], { every: 3 }),
    sops: trial(['sops', 'exec-env', file, `${node} app.js`]),
  }));
}

function rowOf({ name }, { required, imported, promised, sops }) {
  return [
    name,
    `${ms(required.quartile)} (+${ms(required.spread)})`,
    ...[imported, promised, sops].map(({ quartile }) => ms(quartile)),
    `**${pairedRatio(required, sops).toFixed(2)}**`,
  ];
}

export function setups(workshop, { nodes, rounds }) {
  return withServices(workshop, () => {
    const rows = setupsIn(workshop).map((setup) => ({ setup, starts: startsOf(workshop, setup, nodes) }));
    const cwd = workshop.project({ 'app.js': APP });
    const check = (stdout) => stdout === 'none';
    const bare = nodes.map((node) => ({ command: [node, 'app.js'], cwd, env: workshop.env, check }));
    timeTrials([...bare, ...rows.flatMap(({ starts }) => starts.map(Object.values))], rounds);

    const ways = ['`-r` (spread)', '`--import`', '`promises`', '`sops exec-env`'];
    const titles = ['Milliseconds', ...ways, 'Ratio to sops'];
    const sections = nodes.map((node, index) => {
      const cells = rows.map(({ setup, starts }) => rowOf(setup, starts[index]));
      const slower = rows.filter(({ starts }) => pairedRatio(starts[index].required, starts[index].sops) > 1);
      const lead = `On Node ${workshop.run(node, ['-v']).trim().slice(1)}, an app with no secrets starts in ${ms(bare[index].quartile)} ms.`;
      const verdict = `dotsops is slower than sops in ${slower.length} of the ${rows.length} set-ups.`;
      return `${lead} ${verdict}\n\n${table(titles, cells)}`;
    });
    return { text: sections.join('\n\n') };
  });
}
