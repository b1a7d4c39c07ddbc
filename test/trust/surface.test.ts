/** What users rely on. Adding to it is a minor version; changing or removing any of it is a major one. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import type { Command } from '../../src/cli/command';
import { allCommands } from '../../src/cli/commands';
import { SHORT_FORMS } from '../../src/cli/sops/short-forms';
import { STATUS } from '../../src/cli/sops/statuses';
import { EXPORT_FORMATS } from '../../src/deliver/export';
import { OPTION_ROWS } from '../../src/project/options';
import { ROOT, sandbox } from '../support/sandbox';
import { ERROR_CODES } from './support/codes';
import { filesBelow } from './support/watched';

const MANIFEST = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));
const read = (name: string) => fs.readFileSync(path.join(ROOT, name), 'utf8');

function entries() {
  const box = sandbox();
  const typed = Object.entries<{ types?: string }>(MANIFEST.exports).filter(([, { types }]) => types);
  return typed.map(([entry, { types = '' }]) => {
    const name = `dotsops${entry.slice(1)}`;
    const { stdout } = box.node(['-p', `Object.keys(require('${name}')).sort().join(' ')`], {
      env: { DOTSOPS_OPTIONAL: '1' },
    });
    const declared = [...read(types).matchAll(/^export type \{(.*?)\}/gm)].flatMap(
      ([, names = '']) => names.match(/\w+/g) ?? [],
    );
    return `${name}: ${[stdout.trim(), ...declared.sort().map((type) => `type:${type}`)].join(' ')}`.trim();
  });
}

const options = () =>
  [...OPTION_ROWS].map(
    ([name, { variable, codeOnly }]) =>
      `${name}${variable ? ` [${variable}]` : ''}${codeOnly ? ' (not in package.json)' : ''}`,
  );

const writeOptions = () =>
  [...read('dist/types/entries/write-options.d.ts').matchAll(/^export interface (\w+)(.*?)^\}/gms)].map(
    ([, name, body = '']) => `${name}: ${body.match(/(?<=^ +)\w+(?=\??:)|(?<=Pick<.*')\w+(?=')/gm)?.join(' ')}`,
  );

function variables() {
  const code = Object.values(filesBelow(path.join(ROOT, 'src'))).join('\n');
  const names = code.match(/(?<![\w|])(?:DOTSOPS|SOPS|VAULT|BAO|R_ENCRYPTED)_[A-Z_]*[A-Z]\b/g) ?? [];
  // Vault's client puts VAULT_ or BAO_ before the name of each setting.
  const vault = Object.values(filesBelow(path.join(ROOT, 'src/vault'))).join('\n');
  const settings = vault.match(/(?<=(?:setting|variableOf|read)\(')[A-Z_]+/g) ?? [];
  return [...new Set([...names, ...settings.flatMap((name) => [`VAULT_${name}`, `BAO_${name}`])])]
    .filter((name) => !code.includes(`const ${name}`))
    .sort();
}

const commandLines = ({ name, usage, flags }: Command) => [
  ['dotsops', name, usage]
    .filter(Boolean)
    .join(' ')
    .replace(/\.\.\./g, '…'),
  ...Object.entries(flags).map(([long, { short, value, multiple, variable }]) =>
    [`  --${long}`, short && `-${short}`, value && (multiple ? 'VALUE…' : 'VALUE'), variable && `[${variable}]`]
      .filter(Boolean)
      .join(' '),
  ),
];

test('the public surface is the one on record', async () => {
  const sections = {
    Package: [`node ${MANIFEST.engines.node}`, `bin ${Object.keys(MANIFEST.bin)}`],
    Entries: entries(),
    Options: options(),
    'Options of dotsops/write': writeOptions(),
    Variables: variables(),
    Codes: ERROR_CODES.toSorted(),
    "Exit statuses of sops's commands": [Object.values(STATUS).join(' ')],
    'Export formats': EXPORT_FORMATS,
    Commands: [...allCommands(), SHORT_FORMS].flatMap(commandLines),
  };
  const text = Object.entries(sections).map(([title, lines]) => `# ${title}\n${lines.join('\n')}\n`);
  await expect(text.join('\n')).toMatchFileSnapshot('surface.txt');
});
