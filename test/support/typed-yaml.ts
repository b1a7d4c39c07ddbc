/** Random YAML as people type it: every style of scalar, comments and markers at any level, anchors and aliases. */
import fc from 'fast-check';

type Node = { notes: Note[]; after: Note[]; anchor: boolean } & (
  | { kind: 'scalar'; typed: string; inline: string }
  | { kind: 'alias' }
  | { kind: 'map' | 'list'; children: Node[]; flush: boolean }
);

interface Note {
  text: string;
  blankAbove: boolean;
  blankBelow: boolean;
}

/** Later lines are indented where they are put. */
const SCALARS = [
  ...['word', 'two words', '80', '0644', '1.10', '1e3', '0x1F', 'true', 'yes', '2024-01-15', '~', '""', '{}', '[]'],
  ...["'it''s'", '"a\\tb\\u00e9"', '"one\\u2028two"', '"a\\u2029 b\\nc"', '[a, 1]', '{k0: v}', '!!str 1', '!Ref x'],
  ...['"x\\\n\ny"', '"x\\\ny"', '"x\n\ny"', "'x\ny'", 'x\ny', '|\nabc\n\ndef', '|-\nabc', '|+\nabc\n', '>\na\nb\n\nc'],
];

const seldom = fc.nat(3).map((number) => number === 3);
const note = fc.record({
  text: fc.constantFrom('# sops:mark', '# note', '# sops:mark', '# other', '# sops:mark', '#'),
  blankAbove: seldom,
  blankBelow: seldom,
});
const notes = fc.oneof(
  { weight: 3, arbitrary: fc.constant<Note[]>([]) },
  { weight: 1, arbitrary: fc.array(note, { minLength: 1, maxLength: 2 }) },
);
const common = { notes, after: notes, anchor: seldom };

function nodes(depth: number): fc.Arbitrary<Node> {
  const scalar = fc.record({
    ...common,
    kind: fc.constant('scalar' as const),
    typed: fc.constantFrom(...SCALARS),
    inline: fc.constantFrom('', '', '', '', ' # note', ' # sops:mark'),
  });
  const alias = fc.record({ ...common, kind: fc.constant('alias' as const) });
  if (depth === 0) return fc.oneof(scalar, scalar, scalar, alias);
  const children = fc.array(nodes(depth - 1), { minLength: 1, maxLength: 3 });
  return fc.oneof(
    nodes(0),
    fc.record({ ...common, kind: fc.constantFrom('map' as const, 'list' as const), children, flush: seldom }),
  );
}

function spell(roots: Node[], endsLine: boolean): string {
  const lines: string[] = [];
  const anchors: string[] = [];
  let named = 0;
  // Before a list's item, Go hands a comment with a blank line below it to a later value. We don't follow it there.
  const comment = (all: Note[], margin: string, inList: boolean) => {
    for (const { text, blankAbove, blankBelow } of all) {
      lines.push(...(blankAbove && !inList ? [''] : []), margin + text, ...(blankBelow && !inList ? [''] : []));
    }
  };
  const block = (children: Node[], kind: string, margin: string, inList: boolean, dash = false) => {
    for (const [index, node] of children.entries()) {
      const isOnDash = dash && index === 0;
      // It does the same below an anchor.
      const isBelowAnchor = /&a\d+$/.test(lines.at(-1) ?? '');
      if (!isOnDash) comment(node.notes, margin, inList || kind === 'list' || isBelowAnchor);
      const start = `${isOnDash ? `${margin.slice(2)}- ` : margin}${kind === 'map' ? `k${index}:` : '-'}`;
      if (node.kind === 'alias') {
        lines.push(`${start} ${anchors.length > 0 ? `*${anchors.at(-1)}` : 'none'}`);
        continue;
      }
      const sharesLine = kind === 'list' && node.kind !== 'scalar';
      // Go counts a comment above such an item as part of it, so its aliases would get the marker too.
      const isFlowItem = kind === 'list' && node.kind === 'scalar' && /^[[{]/.test(node.typed);
      const name = node.anchor && !sharesLine && !isFlowItem ? `a${named++}` : undefined;
      const head = name ? `${start} &${name}` : start;
      if (node.kind === 'scalar') {
        const typed = node.typed.replace(/\n(?=.)/g, `\n${margin}  `);
        lines.push(`${head} ${typed}${/^\w|^["']/.test(typed) && !typed.includes('\n') ? node.inline : ''}`);
      } else {
        const inner = node.kind === 'list' && kind === 'map' && node.flush ? margin : `${margin}  `;
        if (!sharesLine || isOnDash) lines.push(head);
        block(node.children, node.kind, inner, inList || kind === 'list', sharesLine && !isOnDash);
        comment(node.after, inner, inList || kind === 'list');
      }
      if (name) anchors.push(name);
    }
  };
  block(roots, 'map', '', false);
  return lines.join('\n') + (endsLine ? '\n' : '');
}

export const typedYaml = fc
  .tuple(fc.array(nodes(2), { minLength: 2, maxLength: 4 }), seldom)
  .map(([roots, isCutShort]) => spell(roots, !isCutShort));
