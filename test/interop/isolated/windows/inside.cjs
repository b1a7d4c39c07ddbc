// Runs on Windows's Node. Starts another Node with just the given variables, since Wine sets some of its own.
const { spawnSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const path = require('node:path');

const { args, cwd, env, folders, input } = JSON.parse(readFileSync(0, 'utf8'));
const { SystemRoot, ComSpec, PATHEXT } = process.env;
// Windows spells it so, and a copy of process.env keeps the spelling.
const Path = [...folders, path.dirname(process.execPath), path.join(SystemRoot, 'system32')].join(';');
const variables = Object.entries({ SystemRoot, ComSpec, PATHEXT, Path, ...env }).filter(([, value]) => value !== null);
const options = { cwd, env: Object.fromEntries(variables), input, encoding: 'utf8' };
const { status, stdout, stderr, error } = spawnSync(process.execPath, args, options);
if (error) throw error;
process.stdout.write(JSON.stringify({ status, stdout, stderr }));
