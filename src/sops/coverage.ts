/** Which values of a file are encrypted, and a walk over them all. The look of a value never decides. */

import {
  type Comment,
  type Entry,
  type List,
  type Mapping,
  mapping,
  type Scalar,
  type TreeNode,
  withValue,
} from '../tree/tree';
import { compileRegex, type Matcher } from './plain-regex';

export const COVERAGE_KINDS = {
  unencrypted_suffix: { encrypts: false, on: 'key', by: 'suffix' },
  encrypted_suffix: { encrypts: true, on: 'key', by: 'suffix' },
  unencrypted_regex: { encrypts: false, on: 'key', by: 'regex' },
  encrypted_regex: { encrypts: true, on: 'key', by: 'regex' },
  unencrypted_comment_regex: { encrypts: false, on: 'comment', by: 'regex' },
  encrypted_comment_regex: { encrypts: true, on: 'comment', by: 'regex' },
} as const;

export type CoverageName = keyof typeof COVERAGE_KINDS;

// Object.keys types its result as plain strings.
export const COVERAGE_NAMES = Object.keys(COVERAGE_KINDS) as CoverageName[];

export interface Coverage {
  name: CoverageName;
  pattern: string;
}

export const DEFAULT_COVERAGE: Coverage = { name: 'unencrypted_suffix', pattern: '_unencrypted' };

export function matcherFor({ name, pattern }: Coverage): Matcher {
  if (COVERAGE_KINDS[name].by === 'suffix') return (key) => key.endsWith(pattern);
  // To sops, a regex that doesn't compile matches nothing.
  return compileRegex(pattern) ?? (() => false);
}

export interface Position {
  /** The additional data for this position: each key of its path, followed by a colon. */
  aad: string;
  /** The nearest entry around it. */
  entry: Entry | undefined;
  encrypted: boolean;
  inList: boolean;
}

/** The path that the additional data spells, as messages show it: `db/password`. */
export function pathIn(aad: string): string {
  return aad.slice(0, -1).replaceAll(':', '/');
}

export interface Visitor {
  /** May give a comment only for a list's item: that is how sops stores the comments of a list. */
  scalar(scalar: Scalar, position: Position): Scalar | Comment;
  comment(comment: Comment, position: Position): Comment;
}

/** New documents with each scalar and comment replaced by what the visitor gives. */
export function walk(documents: Mapping[], coverage: Coverage, visitor: Visitor): Mapping[] {
  const { encrypts, on } = COVERAGE_KINDS[coverage.name];
  const matches = matcherFor(coverage);
  const marks = (comment: Comment): boolean => on === 'comment' && matches(comment.text);

  /** `matched` says that the pattern already matched a key or comment on the way here. */
  const visitMap = (map: Mapping, aad: string, parent: Entry | undefined, matched: boolean): Mapping => {
    let marked = matched;
    return mapping(
      map.entries.map((entry) => {
        if (entry.kind === 'comment') {
          const comment = visitComment(entry, aad || ':', parent, marked, false);
          marked ||= marks(entry);
          return comment;
        }
        const isMarked = marked || (on === 'key' && matches(entry.key));
        marked = matched;
        const value = visit(entry.value, `${aad}${entry.key}:`, entry, isMarked, false);
        return value.kind === 'comment' ? value : withValue(entry, value);
      }),
    );
  };

  const visitList = (list: List, aad: string, entry: Entry, matched: boolean): List => {
    let marked = matched;
    const items = list.items.map((item) => {
      if (item.kind === 'comment') {
        const comment = visitComment(item, aad, entry, marked, true);
        marked ||= marks(item);
        return comment;
      }
      const value = visit(item, aad, entry, marked, true);
      if (value.kind !== 'comment') marked = matched;
      return value;
    });
    return { kind: 'list', items };
  };

  const visit = (node: TreeNode, aad: string, entry: Entry, matched: boolean, inList: boolean): TreeNode | Comment => {
    if (node.kind === 'null') return node;
    if (node.kind === 'map') return visitMap(node, aad, entry, matched);
    if (node.kind === 'list') return visitList(node, aad, entry, matched);
    return visitor.scalar(node, { aad, entry, inList, encrypted: matched === encrypts });
  };

  const visitComment = (
    comment: Comment,
    aad: string,
    entry: Position['entry'],
    marked: boolean,
    inList: boolean,
  ): Comment => {
    // The comment that matches stays in clear under both comment regexes, so that it can be read back.
    const encrypted = encrypts ? marked : !marked && !marks(comment);
    return visitor.comment(comment, { aad, entry, inList, encrypted });
  };

  return documents.map((document) => visitMap(document, '', undefined, false));
}
