// npm run bench -- [startup] [baseline] [project] [profile] [growth] [commands] [leaks] [--node OTHER_NODE]... [--rounds N] [--write]
// Needs sops, age and git on PATH. --write puts the figures and the chart into docs/.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { baseline } from './baseline.mjs';
import { commands } from './commands.mjs';
import { growth } from './growth.mjs';
import { leaks } from './leaks.mjs';
import { profile } from './profile.mjs';
import { project } from './project.mjs';
import { startup } from './startup.mjs';
import { openWorkshop } from './workshop.mjs';

const SUITES = { startup, baseline, project, profile, growth, commands, leaks };
const DOCS = path.join(import.meta.dirname, '../docs');

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    node: { type: 'string', multiple: true, default: [] },
    rounds: { type: 'string', default: '120' },
    write: { type: 'boolean' },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) throw new Error(`There is no suite "${unknown}". Choose from ${Object.keys(SUITES).join(', ')}.`);
const settings = { nodes: [process.execPath, ...values.node], rounds: Number(values.rounds) };

const workshop = openWorkshop();
const sops = /[\d.]+/.exec(workshop.run('sops', ['--version']))[0];
const conditions = `${settings.rounds} rounds on ${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}, ${os.type()}, Node ${process.versions.node}, sops ${sops}.`;

for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
  const { text, chart } = SUITES[name](workshop, settings);
  console.log(`\n## ${name}\n\n${conditions}\n\n${text}`);
  if (!values.write) continue;
  if (chart) fs.writeFileSync(path.join(DOCS, `${name}.svg`), chart);
  const page = path.join(DOCS, 'performance.md');
  const section = new RegExp(`(?<=<!-- ${name} -->\n)[^]*?(?=<!-- /${name} -->)`);
  const before = fs.readFileSync(page, 'utf8');
  if (!section.test(before)) throw new Error(`${page} has no <!-- ${name} --> section to write to.`);
  fs.writeFileSync(
    page,
    before.replace(section, () => `${conditions}\n\n${text}\n`),
  );
}
