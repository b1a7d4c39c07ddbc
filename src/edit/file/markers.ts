/** Markers: the comments that match a file's comment regex, and so decide whether the next value is encrypted. */
import { COVERAGE_KINDS, type Coverage, matcherFor, walk } from '../../sops/coverage';
import { type Comment, entriesOf, itemsOf, type List, type Mapping, type TreeNode } from '../../tree/tree';

export function hasMarkers({ name }: Coverage): boolean {
  return COVERAGE_KINDS[name].on === 'comment';
}

/** A copy of the documents in which each marker says that it is one. */
export function withMarkersNoted(documents: Mapping[], coverage: Coverage): Mapping[] {
  const copy = structuredClone(documents);
  if (!hasMarkers(coverage)) return copy;
  const matches = matcherFor(coverage);
  return walk(copy, coverage, {
    scalar: (scalar) => scalar,
    comment: (comment) => (matches(comment.text) ? { ...comment, isMarker: true } : comment),
  });
}

/**
 * Aliases are expanded, so a value that a marker encrypts in one place would stand in clear in the others. Each of
 * those gets the marker too. The documents are changed in place, and must be as parsed: an alias is its anchor's node.
 */
export function withAliasesMarked(documents: Mapping[], coverage: Coverage): Mapping[] {
  if (coverage.name !== 'encrypted_comment_regex') return documents;
  const matches = matcherFor(coverage);
  const markers = new Map<TreeNode, Comment>();
  const visit = (node: TreeNode, outer: Comment | undefined): void => {
    if (outer && node.kind !== 'null') markers.set(node, outer);
    if (!isBlock(node)) return;
    let marker = outer;
    const members = membersOf(node);
    for (const member of members.splice(0)) {
      if (member.kind === 'comment') marker ??= matches(member.text) ? member : undefined;
      else {
        const child = member.kind === 'entry' ? member.value : member;
        const lacking = marker ? undefined : markers.get(child);
        if (lacking) members.push({ kind: 'comment', text: lacking.text });
        visit(child, marker ?? lacking);
        marker = outer;
      }
      members.push(member);
    }
  };
  // The marker may stand at an alias, below the anchor.
  for (const document of [...documents, ...documents]) visit(document, undefined);
  return documents;
}

/**
 * A marker that closes a YAML block marks nothing. But unless that block is the innermost, Go's parser may hand it to
 * the next value, and sops then can't read the file. So it is moved there, with the comments below it.
 */
export function withIdleMarkersInnermost(documents: Mapping[], coverage: Coverage): Mapping[] {
  if (!hasMarkers(coverage)) return documents;
  const copy = withMarkersNoted(documents, coverage);
  for (const document of copy) for (const { value } of entriesOf(document)) sinkMarkers(value);
  return copy;
}

function sinkMarkers(node: TreeNode): void {
  if (!isBlock(node)) return;
  for (const child of childrenOf(node)) sinkMarkers(child);
  let innermost = node;
  for (let last = childrenOf(node).at(-1); last && isBlock(last); last = childrenOf(last).at(-1)) innermost = last;
  const members = membersOf(node);
  const end = members.findLastIndex(({ kind }) => kind !== 'comment');
  const first = members.findIndex((member, index) => index > end && 'isMarker' in member);
  if (innermost !== node && first >= 0) membersOf(innermost).push(...members.splice(first));
}

function isBlock(node: TreeNode): node is (Mapping | List) & { filled?: true } {
  return (node.kind === 'map' || node.kind === 'list') && childrenOf(node).length > 0;
}

function childrenOf(node: Mapping | List): TreeNode[] {
  return node.kind === 'map' ? entriesOf(node).map(({ value }) => value) : itemsOf(node);
}

function membersOf(node: Mapping | List): (Mapping['entries'][number] | TreeNode | Comment)[] {
  return node.kind === 'map' ? node.entries : node.items;
}
