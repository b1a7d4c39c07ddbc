// Preloaded into the command. Notes each child's arguments and each temporary folder in the file that SPY_LOG names.
const childProcess = require('node:child_process');
const fs = require('node:fs');
const { devNull } = require('node:os');
const tty = require('node:tty');

const note = (entry) => fs.appendFileSync(process.env.SPY_LOG, `${JSON.stringify(entry)}\n`);

for (const name of ['spawn', 'spawnSync']) {
  const real = childProcess[name];
  childProcess[name] = (program, ...rest) => {
    note({ child: [program, ...(Array.isArray(rest[0]) ? rest[0] : [])] });
    return real(program, ...rest);
  };
}

const { mkdtempSync } = fs;
fs.mkdtempSync = (...args) => {
  const folder = mkdtempSync(...args);
  note({ folder });
  return folder;
};

if (process.env.SPY_TERMINAL) {
  const { fstatSync, statSync } = fs;
  fs.fstatSync = (descriptor, ...rest) => (descriptor === 1 ? statSync(devNull) : fstatSync(descriptor, ...rest));
  tty.isatty = (descriptor) => descriptor === 1;
}
