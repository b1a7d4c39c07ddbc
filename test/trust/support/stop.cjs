// Preloaded into the command, to which it sends the signal STOP: just before the rename that STOP_AT_RENAME counts to,
// or half-way through writing the file STOP_IN_PLACE, for which it has the copying of attributes fail.
const childProcess = require('node:child_process');
const fs = require('node:fs');

const { STOP, STOP_AT_RENAME, STOP_IN_PLACE } = process.env;
const { renameSync, writeSync } = fs;
const { spawnSync } = childProcess;
let renames = 0;

fs.renameSync = (from, to) => {
  if (++renames === Number(STOP_AT_RENAME)) process.kill(process.pid, STOP);
  renameSync(from, to);
};

if (STOP_IN_PLACE) {
  fs.chmodSync(STOP_IN_PLACE, 0o640);
  childProcess.spawnSync = (program, ...rest) => (program === 'git' ? spawnSync(program, ...rest) : { status: 1 });
  fs.writeSync = (descriptor, bytes, offset, length, position) => {
    const isTarget = position === 0 && fs.fstatSync(descriptor).ino === fs.statSync(STOP_IN_PLACE).ino;
    const count = writeSync(descriptor, bytes, offset, isTarget ? length >> 1 : length, position);
    if (isTarget) process.kill(process.pid, STOP);
    return count;
  };
}
