// audit of a long history, against check of the same checkout.
import { execFileSync } from 'node:child_process';
import { createCipheriv, hash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { peakMemory, timeTrials } from './measure.mjs';
import { ms, table, targetTable } from './report.mjs';

const [FILES, VALUES] = [30, 50];
const newValue = () => randomBytes(24).toString('base64url');
const fileOf = (index) => `packages/app${index % FILES}/secrets.env`;

/** Sets a value as sops would, but in memory: ten thousand runs of any program would take minutes. */
function editor(workshop, file, values) {
  let text = fs.readFileSync(file, 'utf8');
  const wrapped = /map_enc=(.*)/.exec(text)[1].replaceAll('\\n', '\n');
  const key = execFileSync('age', ['-d', '-i', 'key.txt'], { cwd: workshop.folder, env: workshop.env, input: wrapped });
  const store = (name, value, aad) => {
    const iv = randomBytes(32);
    const cipher = createCipheriv('aes-256-gcm', key, iv).setAAD(Buffer.from(aad));
    const parts = [Buffer.concat([cipher.update(value), cipher.final()]), iv, cipher.getAuthTag()];
    const [data, nonce, tag] = parts.map((part) => part.toString('base64'));
    const line = `${name}=ENC[AES256_GCM,data:${data},iv:${nonce},tag:${tag},type:str]`;
    text = text.replace(new RegExp(`^${name}=.*`, 'm'), line);
  };
  return (index) => {
    values[index] = newValue();
    store(`SECRET_${index}`, values[index], `SECRET_${index}:`);
    store('sops_mac', hash('sha512', values.join('')).toUpperCase(), /sops_lastmodified=(.*)/.exec(text)[1]);
    return text;
  };
}

/** Every tenth commit changes a secret, and the others change code. Each file gets a new data key three times. */
function checkout(workshop, commits) {
  const names = Array.from({ length: FILES }, (_, index) => fileOf(index));
  const values = names.map(() => Array.from({ length: VALUES }, newValue));
  const first = {
    '.sops.yaml': `creation_rules:\n  - age: ${workshop.key.recipient}\n`,
    ...Object.fromEntries(
      names.map((name, at) => [name, values[at].map((value, index) => `SECRET_${index}=${value}\n`).join('')]),
    ),
  };
  const cwd = workshop.project(first);
  for (const name of names) workshop.encrypt(cwd, name);
  const editors = names.map((name, at) => editor(workshop, path.join(cwd, name), values[at]));
  const stream = [];
  const commit = (index, files) => {
    stream.push(`commit refs/heads/main\ncommitter A <a@example.com> ${1.6e9 + index * 60} +0000\ndata 0\n`);
    for (const [name, text] of files)
      stream.push(`M 100644 inline ${name}\ndata ${Buffer.byteLength(text)}\n${text}\n`);
  };
  const stored = (name) => [name, fs.readFileSync(path.join(cwd, name), 'utf8')];
  commit(0, ['package.json', ...Object.keys(first)].map(stored));
  for (let index = 1; index < commits; index++) {
    if (index % 10 !== 0) {
      commit(index, [[`src/${index % 20}/${index % 500}.js`, `export const value = ${index};\n`.repeat(50)]]);
      continue;
    }
    const [at, round] = [(index / 10) % FILES, Math.floor(index / 10 / FILES)];
    let text = editors[at](round % VALUES);
    if (round % (commits / 1000) === commits / 1000 - 1) {
      fs.writeFileSync(path.join(cwd, names[at]), text);
      workshop.run('sops', ['rotate', '-i', names[at]], cwd);
      [, text] = stored(names[at]);
      editors[at] = editor(workshop, path.join(cwd, names[at]), values[at]);
    }
    commit(index, [[names[at], text]]);
  }
  workshop.run('git', ['init', '-q', '-b', 'main'], cwd);
  execFileSync('git', ['fast-import', '--quiet'], { cwd, env: workshop.env, input: stream.join('') });
  workshop.run('git', ['repack', '-adfq'], cwd);
  workshop.run('git', ['reset', '-q', '--hard'], cwd);
  return cwd;
}

export function audit(workshop, { nodes: [node], rounds }) {
  const { env, cli } = workshop;
  fs.writeFileSync(path.join(workshop.folder, 'key.txt'), workshop.key.identity);
  const [short, long] = [checkout(workshop, 10_000), checkout(workshop, 100_000)];
  const auditIn = (cwd) => ({
    command: [node, cli, 'audit'],
    cwd,
    env,
    check: (stdout) => stdout.includes(`Audited ${FILES * VALUES} secrets: no former reader knows any.`),
  });
  const check = { command: [node, cli, 'check'], cwd: short, env, check: (stdout) => stdout.includes(String(FILES)) };
  const [few, many] = [auditIn(short), auditIn(long)];
  const rows = [
    [`\`check\` of ${FILES} files of ${VALUES} values`, check],
    ['`audit` of their 10,000 commits, of which 1,000 change a secret', few],
    ['`audit` of 100,000 commits, of which 10,000 do', many],
  ];
  timeTrials([check, few, many], rounds);
  const times = rows.map(([name, trial]) => [name, `${ms(trial.quartile)} (+${ms(trial.spread)})`]);
  const targets = [
    ['`audit`, against `check`', few.quartile / check.quartile, 5],
    ['`audit`, peak memory', peakMemory(few, 1), 200, ' MB'],
    ['Ten times the commits', many.quartile / few.quartile, 12],
  ];
  return { text: `${table(['Milliseconds', 'whole (spread)'], times)}\n\n${targetTable(targets)}` };
}
