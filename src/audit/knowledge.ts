/** Who knows a value: everyone who had the data key of any version that holds it. */
import { secretsIn } from '../load/secrets';
import { addReaders, type Reader, type Readers } from './readers';
import type { Commit, Timeline, Version } from './timeline';
import { areAsLong, credentialsOf, type Value } from './values';

export interface Knowledge {
  /** Where the value first stood. */
  origin: Version;
  knownTo: Reader[];
  mayBeKnownTo: Reader[];
  /** Who reads it now, each with one file that gives it to them. */
  readNowBy: Map<Reader, Version>;
  /** The versions that have it in clear, unless an encrypted file still does, and so says that it is no secret. */
  inClear: Version[];
}

/** The end of someone's access to a file. */
interface Departure {
  reader: Reader;
  /** The last version that they could open. */
  version: Version;
  /** Undefined while its data key is still in use. */
  commit: Commit | undefined;
  /** A merge only passes on a removal, or drops a branch's version. */
  isByMerge: boolean;
  /** By name: what they could read in the versions that we can't. A file that is encrypted whole has the empty name. */
  hidden: Map<string, Value[]>;
}

export class Knowing {
  private readonly byForm = new Map<string, Value[]>();
  private readonly byCredential = new Map<string, Value[]>();
  private readonly heldBy = new Map<Value, Version[]>();
  /** The working tree's files that each version led to. */
  private readonly heirs = new Map<Version, Version[]>();
  /** By name: the closed values that were replaced, and so can't be compared with today's. */
  private readonly replaced = new Map<string, { value: Value; commit: Commit }[]>();
  private readonly departures = new Map<Reader, Departure[]>();
  /** Those from files that had a closed version. */
  private readonly unseen: Departure[];
  /** A value that many files hold is looked into once. */
  private readonly answers = new Map<string, Knowledge>();

  constructor(private readonly timeline: Timeline) {
    for (const value of timeline.firstOf.keys()) {
      for (const form of value.plain?.forms ?? []) append(this.byForm, form, value);
      for (const part of credentialsOf(value)) append(this.byCredential, part, value);
    }
    for (const version of timeline.current) {
      for (const value of version.contents.values) append(this.heldBy, value, version);
      for (const earlier of lineOf(version)) append(this.heirs, earlier, version);
    }
    for (const version of timeline.versions) if (!version.contents.isOpen) this.noteReplaced(version);
    for (const version of timeline.versions)
      for (const departure of this.departuresFrom(version)) append(this.departures, departure.reader, departure);
    for (const [reader, all] of this.departures) {
      const removedFrom = new Set(all.flatMap(({ isByMerge, version }) => (isByMerge ? [] : version.path)));
      this.departures.set(
        reader,
        all.filter(({ isByMerge, version }) => !isByMerge || !removedFrom.has(version.path)),
      );
    }
    this.unseen = [...this.departures.values()].flat().filter(({ hidden }) => hidden.size > 0);
  }

  /** What may be known ignores those who were removed by the commit `since`. */
  about(value: Value, since: Commit | undefined): Knowledge {
    if (!value.plain?.forms.length) return this.lookInto(value, since);
    const id = [since?.id, value.name, ...value.plain.forms].join('\0');
    const answer = this.answers.get(id) ?? this.lookInto(value, since);
    this.answers.set(id, answer);
    return answer;
  }

  private lookInto(value: Value, since: Commit | undefined): Knowledge {
    const same = this.sameAs(value);
    const chain = this.chainOf(same);
    const origin = this.firstVersions([...chain]).reduce((first, one) =>
      one.commit.index < first.commit.index ? one : first,
    );
    const holders = same.flatMap((one) => this.heldBy.get(one) ?? []);
    const now = holders.reduce((all: Readers, { readers }) => addReaders(all, readers), new Map());
    const certain = this.readersOf(value.plain ? same : []);
    const knownTo = [...certain].flatMap(([reader, opensAlone]) => (opensAlone && !now.get(reader) ? reader : []));

    const isRecent = ({ commit }: Departure): boolean => !(since && commit && this.timeline.leadsTo(commit, since));
    const related = this.withCredentialOf(value);
    const sharers = related.flatMap((one) => this.heldBy.get(one) ?? []);
    const isInDoubt = (reader: Reader): boolean =>
      !now.has(reader) &&
      !knownTo.includes(reader) &&
      !sharers.some(({ readers }) => readers.has(reader)) &&
      (this.departures.get(reader)?.some(isRecent) ?? true);
    const suspects = new Set([
      ...this.readersOf([...chain, ...related, ...this.lookalikes(chain, origin, since)]).keys(),
      ...this.unseen.filter((one) => this.mayHaveSeen(one, chain, origin) && isRecent(one)).map(({ reader }) => reader),
    ]);

    const clear = same.filter(({ isEncrypted }) => !isEncrypted);
    return {
      origin,
      knownTo,
      mayBeKnownTo: [...suspects].filter(isInDoubt),
      readNowBy: new Map(holders.flatMap((holder) => [...holder.readers.keys()].map((reader) => [reader, holder]))),
      inClear: clear.some((one) => this.heldBy.has(one)) ? [] : this.firstVersions(clear),
    };
  }

  private firstVersions(values: Value[]): Version[] {
    return values.flatMap((value) => this.timeline.firstOf.get(value)?.version ?? []);
  }

  /** The versions in which a file's variable got a new value, the latest first. */
  changesOf(value: Value, current: Version): Version[] {
    const changes: Version[] = [];
    const trail = new Map([[current, value]]);
    for (const [version, held] of trail) {
      const chain = this.chainOf(this.sameAs(held));
      let isKept = false;
      for (const earlier of version.before) {
        const { values } = earlier.contents;
        const namesake = values.find(({ name }) => name === held.name);
        const wasThere = namesake ?? values.find((one) => chain.has(one));
        isKept ||= wasThere !== undefined && chain.has(wasThere);
        if (wasThere && !trail.has(earlier)) trail.set(earlier, wasThere);
      }
      if (!isKept) changes.push(version);
    }
    return changes.sort((left, right) => right.commit.index - left.commit.index);
  }

  /** Those for whose removal this file's data key was replaced, earlier in its history. */
  removedFromKeyOf(current: Version): Reader[] {
    const { root } = current.contents.key;
    const removed = [...lineOf(current)].flatMap(({ before, contents, readers, commit }) =>
      contents.key.root === root || commit.parents.length > 1 || !contents.readers?.size
        ? []
        : before
            .filter((earlier) => earlier.contents.key.root === root)
            .flatMap((earlier) => [...this.timeline.holdersOfKey(earlier).keys()].filter((one) => !readers.has(one))),
    );
    return [...new Set(removed)];
  }

  private sameAs(value: Value): Value[] {
    return [...new Set([value, ...(value.plain?.forms ?? []).flatMap((form) => this.byForm.get(form) ?? [])])];
  }

  /** The values, and the closed ones that they may have been before. */
  private chainOf(same: Value[]): Set<Value> {
    const chain = new Set(same);
    const isComparable = same[0]?.plain !== undefined;
    for (const value of chain)
      for (const earlier of this.timeline.firstOf.get(value)?.mayBe ?? []) {
        if (!earlier.plain) chain.add(earlier);
        else if (!isComparable) for (const one of this.sameAs(earlier)) chain.add(one);
      }
    return chain;
  }

  private withCredentialOf(value: Value): Value[] {
    const { forms = [] } = value.plain ?? {};
    const own = credentialsOf(value).filter((part) => secretsIn(value.name, part).length > 0);
    return [
      ...[...own, ...forms].flatMap((text) => this.byCredential.get(text) ?? []),
      ...own.flatMap((text) => this.byForm.get(text) ?? []),
    ];
  }

  private noteReplaced({ contents, after, deletedIn }: Version): void {
    const ends = after.map(({ commit, contents: { values } }) => ({ commit, values }));
    for (const { commit, values } of deletedIn && ends.length === 0 ? [{ commit: deletedIn, values: [] }] : ends) {
      // A merge only passes on what its sides did.
      if (commit.parents.length > 1) continue;
      const kept = new Set(values.flatMap((value) => [value, ...(this.timeline.firstOf.get(value)?.mayBe ?? [])]));
      for (const value of contents.values) if (!kept.has(value)) append(this.replaced, value.name, { value, commit });
    }
  }

  /** Closed values of the same name and length that another file had while this one was there, as after a promotion. */
  private lookalikes(chain: Set<Value>, origin: Version, since: Commit | undefined): Value[] {
    const { timeline } = this;
    const found = [...chain].flatMap((own) =>
      (this.replaced.get(own.name) ?? []).flatMap(({ value, commit }) => {
        const isPast = (later: Commit | undefined): boolean => later !== undefined && timeline.leadsTo(commit, later);
        return areAsLong(own, value) && !chain.has(value) && !isPast(origin.commit) && !isPast(since) ? value : [];
      }),
    );
    return [...this.chainOf(found)].filter(({ plain }) => !plain);
  }

  private readersOf(values: Value[]): Readers {
    const versions = this.firstVersions(values.filter(({ isEncrypted }) => isEncrypted));
    return versions.reduce((all: Readers, version) => addReaders(all, this.timeline.holdersOfKey(version)), new Map());
  }

  /** A value may be a copy of a closed one of its name and length, unless it is younger than the removal. */
  private mayHaveSeen({ hidden, commit, reader, version }: Departure, chain: Set<Value>, origin: Version): boolean {
    const isAlike = (own: Value): boolean | undefined =>
      own.isSeveral || hidden.get(own.name)?.some((other) => areAsLong(own, other));
    if (!hidden.get('')?.some(({ isSeveral }) => isSeveral) && ![...chain].some(isAlike)) return false;
    const isBack = this.heirs.get(version)?.some(({ readers }) => readers.has(reader));
    return !isBack && !(commit && this.timeline.leadsTo(commit, origin.commit));
  }

  private departuresFrom(version: Version): Departure[] {
    const { timeline } = this;
    const isCurrent = timeline.current[0]?.commit === version.commit;
    return [...timeline.holdersOfKey(version).keys()].flatMap((reader) => {
      const reads = (one: Version): boolean => timeline.holdersOfKey(one).has(reader);
      const ends: (Commit | undefined)[] = version.after.flatMap((next) => (reads(next) ? [] : next.commit));
      if (isCurrent && !version.readers.has(reader)) ends.push(undefined);
      const isDropped = !isCurrent && version.after.length === 0;
      if (isDropped) ends.push(version.deletedIn ?? version.commit);
      if (ends.length === 0) return [];
      const closed = [...lineOf(version, reads)].flatMap(({ contents }) => (contents.isOpen ? [] : contents.values));
      const hidden = new Map<string, Value[]>();
      for (const value of new Set(closed)) if (value.isEncrypted) append(hidden, value.name, value);
      return ends.map((commit) => {
        const isByMerge = (commit?.parents.length ?? 0) > 1 || (isDropped && !version.deletedIn);
        return { reader, version, commit, isByMerge, hidden };
      });
    });
  }
}

/** A version and those that led to it, as far back as `follows` holds. */
function lineOf(version: Version, follows?: (earlier: Version) => boolean): Set<Version> {
  const line = new Set([version]);
  for (const { before } of line) for (const earlier of before) if (follows?.(earlier) ?? true) line.add(earlier);
  return line;
}

function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
