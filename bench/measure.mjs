import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';

/**
 * A trial is `{ command, cwd, env, check }`, where `check` says whether a run's stdout proves that it did its work.
 * It may give a `status` other than 0, and `every` to run in only one of so many rounds.
 * Each round runs the trials in a new order, since a process slows the one after it. Those that are given together in
 * a list stay together, so that a change in the machine's speed meets them all.
 * Sets `times`, `quartile` (the lower one) and `spread` (to the upper one) on each trial, in milliseconds.
 */
export function timeTrials(trials, rounds) {
  const times = new Map(trials.flat().map((trial) => [trial, []]));
  // The first run of each fills the disk cache.
  for (const trial of times.keys()) runOnce(trial);
  for (let round = 0; round < rounds; round++) {
    if (process.stderr.isTTY) process.stderr.write(`\rround ${round + 1} of ${rounds} `);
    const due = shuffled(trials).flatMap((group) => shuffled([group].flat()));
    for (const trial of due) if (round % (trial.every ?? 1) === 0) times.get(trial).push(runOnce(trial).milliseconds);
  }
  for (const [trial, list] of times) {
    trial.times = [...list];
    list.sort((left, right) => left - right);
    trial.quartile = list[Math.floor(list.length / 4)];
    trial.spread = list[Math.floor((list.length * 3) / 4)] - trial.quartile;
  }
}

/** The median of each round's ratio, for trials that ran together. A ratio of quartiles swings with the machine's speed. */
export function pairedRatio(trial, other) {
  return median(trial.times.map((time, round) => time / other.times[round]));
}

/** The median of what a trial took beyond another in each round, in milliseconds. */
export function pairedExcess(trial, other) {
  return median(trial.times.map((time, round) => time - other.times[round]));
}

export function median(values) {
  return values.toSorted((left, right) => left - right)[Math.floor(values.length / 2)];
}

/** The processor time of one run, with its children's, in seconds. Linux counts it in hundredths. */
export function cpuSeconds(trial) {
  const ofChildren = () => {
    const [user, system] = fs.readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ').slice(13, 15);
    return (Number(user) + Number(system)) / 100;
  };
  const before = ofChildren();
  runOnce(trial);
  return ofChildren() - before;
}

/** The median peak resident memory of a Node trial, in MB. */
export function peakMemory(trial, runs = 9) {
  const [node, ...args] = trial.command;
  const probed = { ...trial, command: [node, '-r', path.join(import.meta.dirname, 'memory-probe.cjs'), ...args] };
  const peaks = Array.from({ length: runs }, () => Number(/peak (\d+)/.exec(runOnce(probed).stderr)[1]) / 1024);
  return median(peaks);
}

export function runOnce({ command: [program, ...args], cwd, env, check, status: expected = 0 }) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(program, args, { cwd, env, encoding: 'utf8', maxBuffer: 1 << 28 });
  const milliseconds = performance.now() - start;
  if (status !== expected || !check(stdout, stderr))
    throw new Error(`${program} ${args.join(' ')} did not do its work:\n${stdout}${stderr}`);
  return { milliseconds, stdout, stderr };
}

function shuffled(items) {
  const left = [...items];
  return items.map(() => left.splice(randomInt(left.length), 1)[0]);
}
