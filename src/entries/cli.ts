#!/usr/bin/env node
import { main } from '../cli/main';

// Stays if the event loop runs dry while a command still waits.
process.exitCode = 1;
main(process.argv.slice(2), process.argv[1] ?? '').then((status) => {
  process.exitCode = status;
});
