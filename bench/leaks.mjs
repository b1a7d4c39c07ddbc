// scan against grep, and logging with and without redaction.
import { randomBytes, randomInt } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { peakMemory, timeTrials } from './measure.mjs';
import { ms, table, targetTable } from './report.mjs';

const SOURCE = path.join(import.meta.dirname, '../src');
const LOGGER = `for (let line = 0; line < 100000; line++)
  console.log(\`2030-01-01T00:00:00.000Z info GET /orders/\${line} 200 in 12 ms for customer \${line % 977}\`);
console.error(process.env.SECRET_1);`;

/** Many start alike, as real ones do. */
function valuesOf(count) {
  const shapes = [(text) => text, (text) => `sk_live_${text}`, (text) => `postgres://app:${text}@db.internal/app`];
  return Array.from({ length: count }, (_, index) => shapes[index % 3](randomBytes(24).toString('base64url')));
}

/** 10,000 files of 10 kB, cut from this package's source. */
function tree(workshop) {
  const names = fs.readdirSync(SOURCE, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const code = Buffer.concat(names.map((name) => fs.readFileSync(path.join(SOURCE, name))));
  const files = Array.from({ length: 10_000 }, (_, index) => {
    const start = randomInt(code.length - 10_000);
    return [`${index % 100}/${index}.js`, code.subarray(start, start + 10_000)];
  });
  return workshop.project(Object.fromEntries(files));
}

export function leaks(workshop, { nodes: [node], rounds }) {
  const { env, cli } = workshop;
  const files = tree(workshop);
  const [few, many] = [200, 2000].map((count) => {
    const values = valuesOf(count);
    const lines = values.map((value, index) => `SECRET_${index}=${value}\n`).join('');
    const cwd = workshop.project({ 'secrets.env': lines, values: values.join('\n'), 'app.js': LOGGER });
    workshop.encrypt(cwd, 'secrets.env');
    fs.writeFileSync(path.join(files, `planted-${count}`), values[1]);
    return cwd;
  });
  const scanIn = (cwd) => ({
    command: [node, cli, 'scan', files],
    cwd,
    env,
    status: 1,
    check: (stdout) => stdout.includes('SECRET_1,'),
  });
  const logWith = (redact) => ({
    command: ['sh', '-c', '"$0" -r dotsops/register app.js 2>&1 >log', node],
    cwd: few,
    env: { ...env, DOTSOPS_REDACT: String(redact) },
    check: (stdout) => stdout.startsWith(redact ? '[redacted SECRET_1]' : 'sk_live_'),
  });
  const grep = { command: ['grep', '-rFf', 'values', files], cwd: few, env, check: (text) => text.includes('planted') };
  const [scan, scanMany, plain, redacted] = [scanIn(few), scanIn(many), logWith(false), logWith(true)];
  const rows = [
    ['`grep -rFf` of 10,000 files (100 MB) for 200 values', grep],
    ['`scan` of the same', scan],
    ['`scan` for 2,000 secrets', scanMany],
    ['100,000 log lines to a file', plain],
    ['The same with `redact`, for 200 secrets', redacted],
  ];
  timeTrials(
    rows.map(([, trial]) => trial),
    rounds,
  );
  const times = rows.map(([name, trial]) => [name, `${ms(trial.quartile)} (+${ms(trial.spread)})`]);
  const targets = [
    ['`scan`, against `grep`', scan.quartile / grep.quartile, 10],
    ['`scan`, peak memory', peakMemory(scan, 1), 200, ' MB'],
    ['Ten times the secrets', scanMany.quartile / scan.quartile, 2],
    ['Logging with `redact`, against without', redacted.quartile / plain.quartile, 2],
  ];
  return { text: `${table(['Milliseconds', 'whole (spread)'], times)}\n\n${targetTable(targets)}` };
}
