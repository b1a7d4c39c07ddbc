/** Work that is written once, as a generator that yields its I/O, and is run either synchronously or with promises. */

/** One piece of I/O, in its blocking and its promised form. */
export interface Effect<T> {
  sync(): T;
  async(): Promise<T>;
}

/** It yields its effects, and is resumed with their results. */
export type Task<T> = Generator<Effect<unknown>, T, unknown>;

export function* perform<T>(effect: Effect<T>): Task<T> {
  // Both runners resume a task with the result of the effect that it yielded.
  return (yield effect) as T;
}

/** A task that only `runAsync` can run. */
export function* awaited<T>(start: () => Promise<T>): Task<T> {
  const sync = (): never => {
    throw new Error('a task that needs promises was run without');
  };
  return yield* perform({ sync, async: start });
}

/** A task with nothing to wait for. */
// biome-ignore lint/correctness/useYield: it has no effect by definition
export function* done<T>(value: T): Task<T> {
  return value;
}

export function runSync<T>(task: Task<T>): T {
  let state = task.next();
  while (!state.done) {
    let result: unknown;
    try {
      result = state.value.sync();
    } catch (error) {
      state = task.throw(error);
      continue;
    }
    state = task.next(result);
  }
  return state.value;
}

export async function runAsync<T>(task: Task<T>): Promise<T> {
  let state = task.next();
  while (!state.done) {
    let result: unknown;
    try {
      result = await state.value.async();
    } catch (error) {
      state = task.throw(error);
      continue;
    }
    state = task.next(result);
  }
  return state.value;
}

let queue: Promise<unknown> = Promise.resolve();

/** For a load into `process.env`. Two at once would each miss what the other set. */
export function runInTurn<T>(task: Task<T>): Promise<T> {
  const result = queue.then(() => runAsync(task));
  queue = result.catch(() => {});
  return result;
}

/** Asks again every `interval` milliseconds, until the answer is yes or `performance.now()` reaches the deadline. */
export function* poll(isReady: () => Task<boolean>, deadline: number, interval: number): Task<void> {
  while (!(yield* isReady()) && performance.now() < deadline)
    yield* sleep(Math.min(interval, deadline - performance.now()));
}

export function* sleep(milliseconds: number): Task<void> {
  yield* perform<unknown>({
    sync: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds),
    async: () => new Promise((resolve) => setTimeout(resolve, milliseconds)),
  });
}
