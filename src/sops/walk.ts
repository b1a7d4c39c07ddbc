/** Visits every scalar and comment in the order of the MAC, saying whether the file's rule encrypts it. */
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
import { matcherFor, RULE_KINDS, type Rule } from './rules';

export interface Place {
  /** The additional data for this place: each key of its path, followed by a colon. */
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
  scalar(scalar: Scalar, place: Place): Scalar | Comment;
  comment(comment: Comment, place: Place): Comment;
}

/** New documents with each scalar and comment replaced by what the visitor gives. */
export function walk(documents: Mapping[], rule: Rule, visitor: Visitor): Mapping[] {
  const { encrypts, on } = RULE_KINDS[rule.name];
  const matches = matcherFor(rule);
  const marks = (comment: Comment): boolean => on === 'comment' && matches(comment.text);

  /** `matched` says that the rule already matched a key or comment on the way here. */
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
    entry: Place['entry'],
    marked: boolean,
    inList: boolean,
  ): Comment => {
    // The comment that turns the rule on stays in clear under both comment rules, so that it can be read back.
    const encrypted = encrypts ? marked : !marked && !marks(comment);
    return visitor.comment(comment, { aad, entry, inList, encrypted });
  };

  return documents.map((document) => visitMap(document, '', undefined, false));
}
