// scan against grep, and logging with and without redaction.
import { randomBytes, randomInt } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { peakMemory, timeTrials } from './measure.mjs';
import { ms, table, targetTable } from './report.mjs';

const SOURCE = path.join(import.meta.dirname, '../src');
const usualLine = (n) => `2030-01-01T00:00:00.000Z info GET /orders/${n} 200 in 12 ms for customer ${n % 977}`;
const escapedLine = (n) => `GET /s?q=a%20b%2F${n}%2526&amp;c=&lt;d&#39; {\\"e\\":\\"C:\\\\f\\\\${n % 977}\\n\\"}`;

function loggerOf(lineOf) {
  return `const lineOf = ${lineOf};
for (let line = 0; line < 100000; line++) console.log(lineOf(line));
console.error(process.env.SECRET_1);`;
}

/** Many start alike, as real ones do. */
function valuesOf(count) {
  const shapes = [(text) => text, (text) => `sk_live_${text}`, (text) => `postgres://app:${text}@db.internal/app`];
  return Array.from({ length: count }, (_, index) => shapes[index % 3](randomBytes(24).toString('base64url')));
}

function ownSource() {
  const names = fs.readdirSync(SOURCE, { recursive: true }).filter((name) => name.endsWith('.ts'));
  return Buffer.concat(names.map((name) => fs.readFileSync(path.join(SOURCE, name))));
}

/** 10,000 files of 10 kB, cut from this text. */
function tree(workshop, text) {
  const files = Array.from({ length: 10_000 }, (_, index) => {
    const start = randomInt(text.length - 10_000);
    return [`${index % 100}/${index}.js`, text.subarray(start, start + 10_000)];
  });
  return workshop.project(Object.fromEntries(files));
}

export function leaks(workshop, { nodes: [node], rounds }) {
  const { env, cli } = workshop;
  const escapes = Buffer.from(Array.from({ length: 10_000 }, (_, line) => escapedLine(line)).join('\n'));
  const [source, escaped] = [ownSource(), escapes].map((text) => tree(workshop, text));
  const loggers = { 'usual.js': loggerOf(usualLine), 'escaped.js': loggerOf(escapedLine) };
  const [few, many] = [200, 2000].map((count) => {
    const values = valuesOf(count);
    const lines = values.map((value, index) => `SECRET_${index}=${value}\n`).join('');
    const cwd = workshop.project({ 'secrets.env': lines, values: values.join('\n'), ...loggers });
    workshop.encrypt(cwd, 'secrets.env');
    for (const files of [source, escaped]) fs.writeFileSync(path.join(files, `planted-${count}`), values[1]);
    return cwd;
  });
  const scanIn = (cwd, files) => ({
    command: [node, cli, 'scan', files],
    cwd,
    env,
    status: 1,
    check: (stdout) => stdout.includes('SECRET_1,'),
  });
  const logWith = (redact, app) => ({
    command: ['sh', '-c', '"$0" -r dotsops/register "$1" 2>&1 >log', node, app],
    cwd: few,
    env: { ...env, DOTSOPS_REDACT: String(redact) },
    check: (stdout) => stdout.startsWith(redact ? '[redacted SECRET_1]' : 'sk_live_'),
  });
  const [grep, grepEscaped] = [source, escaped].map((files) => ({
    command: ['grep', '-rFf', 'values', files],
    cwd: few,
    env,
    check: (text) => text.includes('planted'),
  }));
  const [scan, scanMany, scanEscaped] = [scanIn(few, source), scanIn(many, source), scanIn(few, escaped)];
  const [plain, redacted, plainEscaped, redactedEscaped] = Object.keys(loggers).flatMap((app) => [
    logWith(false, app),
    logWith(true, app),
  ]);
  const rows = [
    ['`grep -rFf` of 10,000 files (100 MB) for 200 values', grep],
    ['`scan` of the same', scan],
    ['`scan` for 2,000 secrets', scanMany],
    ['`grep` of 100 MB that is full of `%`, `&` and `\\`', grepEscaped],
    ['`scan` of the same', scanEscaped],
    ['100,000 log lines to a file', plain],
    ['The same with `redact`, for 200 secrets', redacted],
    ['100,000 log lines that are full of escapes', plainEscaped],
    ['The same with `redact`', redactedEscaped],
  ];
  timeTrials(
    rows.map(([, trial]) => trial),
    rounds,
  );
  const times = rows.map(([name, trial]) => [name, `${ms(trial.quartile)} (+${ms(trial.spread)})`]);
  const targets = [
    ['`scan`, against `grep`', scan.quartile / grep.quartile, 10],
    ['The same on text that is full of escapes', scanEscaped.quartile / grepEscaped.quartile, 10],
    ['`scan`, peak memory', peakMemory(scan, 1), 200, ' MB'],
    ['Ten times the secrets', scanMany.quartile / scan.quartile, 2],
    ['Logging with `redact`, against without', redacted.quartile / plain.quartile, 2],
    ['The same for lines that are full of escapes', redactedEscaped.quartile / plainEscaped.quartile, 2],
  ];
  return { text: `${table(['Milliseconds', 'whole (spread)'], times)}\n\n${targetTable(targets)}` };
}
