/**
 * Finds many secrets at once, however they are escaped. From each place that the sieve lets through, it follows the
 * sorted forms through the text's readings. It works on bytes, not text, so that binary output passes unchanged.
 */

import { DIFF_COLOURS, decodingAt, LONGEST_GAP, UNFINISHED } from './decoder';
import { APOSTROPHE, NOTHING } from './escapes';
import { Forms, type Prefix, type Secret, SHORTEST_WORD } from './forms';
import { Sieve } from './sieve';
import { afterBlanks, isBreakInBase64, isWholeWord } from './surroundings';

export type { Secret };

const QUOTE = 0x22;
/** After so many forks from one start, the places that were reached are remembered, which bounds the work. */
const MOST_FREE_FORKS = 32;

export interface Match {
  start: number;
  end: number;
  secret: Secret;
}

export interface Search {
  /** The longest match at each place, in order. They may overlap. */
  matches: Match[];
  /** From here to the end, the bytes may be the start of a secret. Their length if none are. */
  open: number;
  /** How many of a secret's bytes they stand for, and the greatest share of one that they are. */
  openLength: number;
  openShare: number;
}

export interface Matcher {
  /** The bytes before `from` only tell what went before. */
  search(bytes: Uint8Array, from?: number): Search;
}

/** Where two secrets have one text, the first gives its name. */
export function newMatcher(secrets: Iterable<Secret>): Matcher {
  const forms = new Forms(secrets);
  const sieve = new Sieve(forms.sorted);
  return { search: (bytes, from = 0) => new Pass(forms, bytes).of(sieve.startsIn(bytes, from)) };
}

/** One way of reading the text from a start up to `at`. */
interface Path {
  at: number;
  prefix: Prefix;
  /** How many of a shell's quotes it passed over. */
  skips: number;
  /** How many bytes it has passed over since its last character. */
  gap: number;
}

class Pass {
  private readonly search: Search;
  /** The paths from the current start that are still to be followed, and the best that is a whole secret. */
  private readonly paths: Path[] = [];
  private best: Path | undefined;
  private hasMetDiffColour = false;

  constructor(
    private readonly forms: Forms,
    private readonly bytes: Uint8Array,
  ) {
    this.search = { matches: [], open: bytes.length, openLength: 0, openShare: 0 };
  }

  of(starts: number[]): Search {
    for (const start of starts) this.tryAt(start);
    return this.search;
  }

  private tryAt(start: number): void {
    const { search, bytes } = this;
    const { openShare } = search;
    this.hasMetDiffColour = false;
    this.follow(start, 0);
    for (let side = 1; this.hasMetDiffColour && side <= DIFF_COLOURS.length; side++) this.follow(start, side);
    const { best } = this;
    if (!best?.prefix.secret) return;
    this.best = undefined;
    search.matches.push({ start, end: best.at, secret: best.prefix.secret });
    // It may yet grow, but nothing of it would be shown.
    if (best.at === bytes.length) search.openShare = openShare;
  }

  private follow(start: number, side: number): void {
    const { paths, bytes, forms } = this;
    let forks = 0;
    let reached: Set<string> | undefined;
    for (let path: Path | undefined = { at: start, prefix: forms.empty, skips: 0, gap: 0 }; path; path = paths.pop()) {
      const { at, prefix } = path;
      if (prefix.secret) this.arrive(start, path);
      if (prefix.low === prefix.high) continue;
      if (at === bytes.length) {
        this.leaveOpen(start, prefix);
        continue;
      }
      if (paths.length > 0 && ++forks > MOST_FREE_FORKS) {
        reached ??= new Set();
        if (reached.size === reached.add(`${at} ${prefix.length} ${prefix.low}`).size) continue;
      }
      this.read(path, bytes[at] ?? 0, at + 1);
      const { readings, hasDiffColour } = decodingAt(bytes, at, side);
      this.hasMetDiffColour ||= hasDiffColour;
      for (const { code, length } of readings) {
        if (code === UNFINISHED) this.leaveOpen(start, prefix);
        else if (code !== NOTHING) this.readEscaped(path, code, at + length);
        else this.passOver(path, at + length);
      }
    }
  }

  private read(path: Path, byte: number, end: number): void {
    const { forms, bytes } = this;
    const { at, prefix, skips } = path;
    const longer = forms.after(prefix, byte);
    if (longer) this.paths.push({ at: end, prefix: longer, skips, gap: 0 });
    if (isBreakInBase64(bytes, at, byte)) this.passOver(path, afterBlanks(bytes, end));
    // Every shell spells an apostrophe with further quotes: '\'' or '"'"', and '' as in YAML.
    if ((byte === APOSTROPHE || byte === QUOTE) && prefix.length > 1 && forms.lastOf(prefix) === APOSTROPHE)
      this.passOver({ ...path, skips: skips + 1 }, end);
  }

  /** Only inside a secret, so that what stands before and after it stays. */
  private passOver({ at, prefix, skips, gap }: Path, end: number): void {
    if (prefix.length === 0 || gap > LONGEST_GAP) return;
    const unfinished = prefix.secret ? { ...prefix, secret: undefined } : prefix;
    this.paths.push({ at: end, prefix: unfinished, skips, gap: gap + end - at });
  }

  private readEscaped(path: Path, code: number, end: number): void {
    if (code <= 0xff) this.read(path, code, end);
    if (code < 0x80) return;
    let prefix: Prefix | undefined = path.prefix;
    for (const byte of Buffer.from(String.fromCodePoint(code))) prefix &&= this.forms.after(prefix, byte);
    if (prefix) this.paths.push({ at: end, prefix, skips: path.skips, gap: 0 });
  }

  private arrive(start: number, path: Path): void {
    const { best } = this;
    if (path.prefix.secret?.isWord) {
      if (!isWholeWord(this.bytes, start, path.at)) return;
      if (path.at === this.bytes.length) this.leaveOpen(start, path.prefix);
    }
    // A quote after a secret is not its own if the secret is whole without it.
    const gain = best && (path.prefix.length - best.prefix.length || best.skips - path.skips || path.at - best.at);
    if (gain === undefined || gain > 0) this.best = path;
  }

  private leaveOpen(start: number, prefix: Prefix): void {
    const { search } = this;
    search.open = Math.min(search.open, start);
    search.openLength = Math.max(search.openLength, prefix.length);
    if (prefix.length > SHORTEST_WORD) search.openShare = Math.max(search.openShare, this.forms.shareOf(prefix));
  }
}
