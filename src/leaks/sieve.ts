/**
 * Rules out nearly every place in a text as the start of a form, and never one that is. A search spends its time here.
 * A "run" is up to four bytes in one integer, and a form's "head" is its first four.
 */

import { decodingAt, LEADS } from './decoder';
import { APOSTROPHE } from './escapes';
import { isBreakInBase64 } from './surroundings';

/** Wherever a form of this length stands as it is, it covers one of every fourth run. */
const STRIDE_REACH = 7;

export class Sieve {
  /** A bit for the hash of each head, of each start of one, and of the three runs that follow it. */
  private readonly filter: Uint8Array;
  private readonly shift: number;
  /** The bytes at which a form may stop standing in the text as it is. */
  private readonly stops = LEADS.with(0x0a, 1).with(0x0d, 1);
  private readonly inHeads = new Uint8Array(256);
  private readonly canStride: boolean;
  private readonly hasNonAscii: boolean;

  /** The forms have one character for each byte, and at least four. */
  constructor(forms: string[]) {
    this.shift = Math.max(11, Math.clz32(forms.length) - 9);
    this.filter = new Uint8Array(2 ** (32 - this.shift) / 8);
    for (const form of forms) {
      for (let at = 0, run = 0; at < STRIDE_REACH && at < form.length; at++) {
        const byte = form.charCodeAt(at);
        run = (run << 8) | byte;
        if (at < 4) this.inHeads[byte] = 1;
        const slot = slotOf(run, this.shift);
        this.filter[slot >>> 3] = (this.filter[slot >>> 3] ?? 0) | (1 << (slot & 7));
        if (byte === APOSTROPHE) this.stops[byte] = 1;
      }
    }
    this.canStride = forms.every((form) => form.length >= STRIDE_REACH);
    this.hasNonAscii = this.inHeads.includes(1, 0x80);
  }

  /** In order. The last few may be the start of a form that the text ends in. */
  startsIn(bytes: Uint8Array, from: number): number[] {
    const { stops } = this;
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const starts: number[] = [];
    let untried = from;
    let run = 0;
    for (let at = from, until = from + 4; at < bytes.length; at++) {
      if (at === until && this.canStride) {
        at = this.stride(bytes, view, at);
        run = view.getInt32(at - 4);
        until = at + 4;
        if (at === bytes.length) break;
      }
      const byte = bytes[at] ?? 0;
      if (stops[byte]) {
        until = Math.max(until, at + 4);
        if (this.mayBeInHead(bytes, at, run)) {
          this.addPartHeads(starts, run, untried, at);
          starts.push(at);
          untried = at + 1;
        }
      }
      run = (run << 8) | byte;
      if (this.has(run) && at - 3 >= untried) {
        starts.push(at - 3);
        untried = at - 2;
      }
    }
    this.addPartHeads(starts, run, untried, bytes.length);
    return starts;
  }

  /** Goes four bytes at a time, to the first run that may be of a form or holds an escape. */
  private stride(bytes: Uint8Array, view: DataView, from: number): number {
    const { filter, shift, stops } = this;
    let at = from;
    for (const last = bytes.length - 4; at <= last; at += 4) {
      const run = view.getInt32(at);
      const slot = slotOf(run, shift);
      if ((filter[slot >>> 3] ?? 0) & (1 << (slot & 7))) break;
      const first = (stops[run >>> 24] ?? 0) | (stops[(run >>> 16) & 0xff] ?? 0);
      if (first | (stops[(run >>> 8) & 0xff] ?? 0) | (stops[run & 0xff] ?? 0) && this.holdsEscape(bytes, at)) break;
    }
    return at;
  }

  private holdsEscape(bytes: Uint8Array, start: number): boolean {
    for (let at = start; at < start + 4; at++) {
      const byte = bytes[at] ?? 0;
      if (!this.stops[byte]) continue;
      if (LEADS[byte] ? decodingAt(bytes, at).readings.length : byte === APOSTROPHE || isBreakInBase64(bytes, at, byte))
        return true;
    }
    return false;
  }

  /** Whether what stands here, after `run`, may be a byte of a head in disguise, or lie between two of them. */
  private mayBeInHead(bytes: Uint8Array, at: number, run: number): boolean {
    const byte = bytes[at] ?? 0;
    if (!LEADS[byte]) return byte === APOSTROPHE ? this.mayGoOn(run, byte) : isBreakInBase64(bytes, at, byte);
    for (const { code } of decodingAt(bytes, at).readings) {
      if (code < 0 || isBreakInBase64(bytes, at, code)) return true;
      if (code < 0x80 ? this.mayGoOn(run, code) : this.hasNonAscii) return true;
    }
    return false;
  }

  private mayGoOn(run: number, byte: number): boolean {
    if (!this.inHeads[byte]) return false;
    const next = (run << 8) | byte;
    return this.has(byte) || this.has(next & 0xffff) || this.has(next & 0xffffff) || this.has(next);
  }

  /** The starts from which only one to three bytes stand as they are before `end`. */
  private addPartHeads(starts: number[], run: number, untried: number, end: number): void {
    for (let count = Math.min(3, end - untried); count > 0; count--)
      if (this.has(run & ((1 << (8 * count)) - 1))) starts.push(end - count);
  }

  private has(run: number): boolean {
    const slot = slotOf(run, this.shift);
    return ((this.filter[slot >>> 3] ?? 0) & (1 << (slot & 7))) !== 0;
  }
}

function slotOf(run: number, shift: number): number {
  return Math.imul(run, 0x9e3779b1) >>> shift;
}
