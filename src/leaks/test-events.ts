/**
 * Under `node --test`, each test file sends its events to the runner through stdout, as frames that state their length.
 * The runner may not have loaded the secrets, so a frame is unpacked, redacted and packed again.
 */

import v8 from 'node:v8';
import type { Matcher } from './matcher';
import { redactBytes, redactText } from './redactor';

/** What V8 serializes starts with this byte and a version. A frame is those two, a length, and the event. */
const SERIALIZED = 0xff;
const FRAME_HEAD = 6;

export function isTestEvent(bytes: Buffer): boolean {
  return (
    bytes[0] === SERIALIZED &&
    bytes[FRAME_HEAD] === SERIALIZED &&
    bytes.readUInt32BE(2) === bytes.length - FRAME_HEAD &&
    process.env.NODE_TEST_CONTEXT !== undefined
  );
}

export function redactTestEvent(frame: Buffer, matcher: Matcher): Buffer {
  const redacted = repacked(frame, FRAME_HEAD, matcher);
  redacted.writeUInt32BE(redacted.length - FRAME_HEAD, 2);
  return redacted;
}

/** The first `kept` bytes are not V8's. */
function repacked(bytes: Buffer, kept: number, matcher: Matcher): Buffer {
  const seen = new Set<object>();
  const redacted = (value: unknown): unknown => {
    if (typeof value === 'string') return redactText(value, matcher);
    if (typeof value !== 'object' || value === null || seen.has(value)) return value;
    if (Buffer.isBuffer(value)) return redactBuffer(value, matcher);
    seen.add(value);
    if (value instanceof Map || value instanceof Set) {
      const entries = [...value.entries()];
      value.clear();
      for (const [key, item] of entries)
        value instanceof Map ? value.set(redacted(key), redacted(item)) : value.add(redacted(item));
    }
    for (const key of ArrayBuffer.isView(value) ? [] : Object.getOwnPropertyNames(value)) {
      const [name, item] = [redactText(key, matcher), redacted(Reflect.get(value, key))];
      if (name !== key) Reflect.deleteProperty(value, key);
      Reflect.set(value, name, item);
    }
    return value;
  };
  return Buffer.concat([bytes.subarray(0, kept), v8.serialize(redacted(v8.deserialize(bytes.subarray(kept))))]);
}

/** An error and its cause are serialized once more, after a byte that gives their kind. */
function redactBuffer(bytes: Buffer, matcher: Matcher): Buffer {
  try {
    if (bytes[1] === SERIALIZED) return repacked(bytes, 1, matcher);
  } catch {
    // It was the test's own data.
  }
  return redactBytes(bytes, matcher);
}
