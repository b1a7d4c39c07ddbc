#!/usr/bin/env node
import { main } from '../cli/main';
import { noteDescriptors } from '../platform/descriptors';

noteDescriptors();
// Unheard, the error would stop a command halfway through its changes. A reader that has left is no failure.
process.stderr.on('error', ({ code }: NodeJS.ErrnoException) => {
  if (code !== 'EPIPE') process.once('exit', () => (process.exitCode ||= 1));
});
// Stays if the event loop runs dry while a command still waits.
process.exitCode = 1;
main(process.argv.slice(2), process.argv[1] ?? '').then((status) => {
  process.exitCode = status;
});
