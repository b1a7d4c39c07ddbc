/** Any YAML as a tree: aliases expanded, scalars typed as Go types them, `<<` left as a key. */
import {
  isAlias,
  isMap,
  isScalar,
  isSeq,
  type ParsedNode,
  type YAMLMap,
  type YAMLSeq,
  type Scalar as YamlScalar,
} from 'yaml';
import { fromBase64, toExactUtf8 } from '../../bytes';
import { DotsopsError, MAX_ALIASED_VALUES, MAX_DEPTH, tooDeep } from '../../errors';
import {
  type Comment,
  type List,
  type Mapping,
  mapping,
  NULL,
  type Null,
  type Scalar,
  type Spellings,
  str,
  type TreeNode,
} from '../../tree/tree';
import { syntaxError } from '../faults';
import { SEPARATORS, textAsInGo } from './go-text';
import { plainScalar } from './scalars';
import { CommentQueue, readYamlSyntax, type YamlSyntax } from './syntax';

/**
 * A comment below a block belongs to the level at which it is indented, which is how sops writes it. `closesAsGo`
 * follows Go's parser instead, for a plaintext in which comments decide what is encrypted.
 */
export function parseFullYaml(text: string, spellings?: Spellings, closesAsGo = false): Mapping[] {
  const separated = syntaxWithSeparators(text);
  const syntax = separated ?? readYamlSyntax(text);
  const builder = new TreeBuilder(syntax, { text, hasSeparators: separated !== undefined, spellings, closesAsGo });
  return syntax.documents.map((document, index) =>
    builder.document(document.contents, syntax.documents[index + 1] ? document.range[2] : Infinity),
  );
}

/** Undefined if the text has none, or has one where Go would refuse it. There it is a character like any other. */
function syntaxWithSeparators(text: string): YamlSyntax | undefined {
  if (text.search(SEPARATORS) < 0) return undefined;
  try {
    return readYamlSyntax(text.replace(SEPARATORS, '\n'));
  } catch (error) {
    if (error instanceof DotsopsError && error.code === 'PARSE_ERROR') return undefined;
    throw error;
  }
}

interface Reading {
  text: string;
  hasSeparators: boolean;
  spellings: Spellings | undefined;
  closesAsGo: boolean;
}

/** The tags whose meaning the tree keeps. */
const KEPT_TAGS = /^(?:!|tag:yaml\.org,2002:(?:str|int|float|bool|null|timestamp|binary|map|seq|merge))$/;

/** A place in the text: how deep it is, and the column of the block around it. */
interface Nesting {
  depth: number;
  column: number;
}

class TreeBuilder {
  private readonly comments: CommentQueue;
  private readonly anchors = new Map<string, TreeNode>();
  private aliased = 0;
  /** Where the last value that was read ends. */
  private end = 0;

  constructor(
    private readonly syntax: YamlSyntax,
    private readonly reading: Reading,
  ) {
    this.comments = new CommentQueue(syntax.comments);
  }

  document(contents: ParsedNode | null, end: number): Mapping {
    const root = this.node(contents, { depth: 0, column: -1 });
    if (root.kind !== 'map' && root.kind !== 'null') this.fail(contents, 'the top level must be names with values');
    return mapping([...(root.kind === 'map' ? root.entries : []), ...this.comments.before(end)]);
  }

  private fail(node: ParsedNode | null, problem: string): never {
    throw syntaxError('YAML', this.syntax.lines.linePos(node?.range[0] ?? this.end).line, problem);
  }

  private node(node: ParsedNode | null, nesting: Nesting): TreeNode {
    if (node === null) return NULL;
    if (!isBlock(node)) this.end = node.range[1];
    if (isAlias(node)) {
      const target = this.anchors.get(node.source) ?? this.fail(node, 'an alias has no anchor before it');
      this.countAliased(target, nesting.depth);
      return target;
    }
    if (!isScalar(node) && nesting.depth > MAX_DEPTH) throw tooDeep();
    const built = isScalar(node)
      ? scalar(node, this.reading)
      : isMap(node)
        ? this.map(node, nesting)
        : this.list(node, nesting);
    if (node.tag && !KEPT_TAGS.test(node.tag)) this.reading.spellings?.untagged?.(built);
    // A password that starts with & is read as an anchor, for a value that isn't there.
    if (node.anchor && isScalar(node) && node.source === '' && built.kind === 'null')
      this.reading.spellings?.vanished?.(node.anchor);
    if (node.anchor) this.anchors.set(node.anchor, built);
    return built;
  }

  private countAliased(node: TreeNode | Comment, depth: number): void {
    // Long text counts for more, since each copy is hashed and named.
    this.aliased += node.kind === 'str' ? 1 + (node.value.length >> 8) : 1;
    if (this.aliased > MAX_ALIASED_VALUES) {
      throw new DotsopsError('LIMIT_EXCEEDED', {
        problem: 'its aliases expand past a million values',
        remedy: 'Use fewer nested aliases.',
      });
    }
    if (node.kind !== 'map' && node.kind !== 'list') return;
    if (depth > MAX_DEPTH) throw tooDeep();
    for (const child of node.kind === 'map' ? node.entries : node.items) {
      this.countAliased(child.kind === 'entry' ? child.value : child, depth + 1);
    }
  }

  private map(node: YAMLMap.Parsed, outer: Nesting): Mapping {
    const map = mapping();
    const nesting = this.inside(node, outer);
    for (const pair of node.items) {
      const key = this.node(pair.key, nesting);
      if (key.kind !== 'str') this.fail(pair.key, 'a name must be text, so put it in quotes');
      const { line } = this.syntax.lines.linePos(pair.key.range[0]);
      append(map.entries, this.comments.before(pair.key.range[0]));
      append(map.entries, this.commentsOnLineOf(pair.value));
      map.entries.push({ kind: 'entry', key: key.value, value: this.node(pair.value, nesting), line });
    }
    append(map.entries, this.closingComments(node, nesting, outer));
    return map;
  }

  private list(node: YAMLSeq.Parsed, outer: Nesting): List {
    const list: List = { kind: 'list', items: [] };
    const nesting = this.inside(node, outer);
    for (const item of node.items) {
      // A comment after the dash of a block belongs inside that block.
      append(list.items, isBlock(item) ? this.comments.above(item.range[0]) : this.comments.before(item.range[0]));
      if (!isBlock(item)) append(list.items, this.commentsOnLineOf(item));
      list.items.push(this.node(item, nesting));
    }
    append(list.items, this.closingComments(node, nesting, outer));
    return list;
  }

  private inside(node: ParsedNode, outer: Nesting): Nesting {
    return { depth: outer.depth + 1, column: this.syntax.lines.linePos(node.range[0]).col - 1 };
  }

  private commentsOnLineOf(value: ParsedNode | null): Comment[] {
    if (value === null) return [];
    const [start, end] = value.range;
    if (!isMap(value) && !isSeq(value)) return this.comments.upToLineEnd(end);
    // A comment after the brackets is about all that they hold, which matters if it marks what is encrypted.
    return [...this.comments.inlineBefore(start), ...(value.flow ? this.comments.trailing(end) : [])];
  }

  private closingComments(node: ParsedNode, nesting: Nesting, outer: Nesting): Comment[] {
    if (isBlock(node) && this.reading.closesAsGo)
      return this.comments.belowAsGo(this.reading.text, this.end, nesting.column, isMap(node));
    if (isBlock(node)) return this.comments.below(this.end, Math.max(nesting.column, outer.column + 1));
    this.end = node.range[1];
    return this.comments.upToLineEnd(this.end);
  }
}

function isBlock(node: ParsedNode): boolean {
  return (isMap(node) || isSeq(node)) && !node.flow;
}

function append<Item>(items: (Item | Comment)[], comments: Comment[]): void {
  for (const comment of comments) items.push(comment);
}

function scalar(node: YamlScalar.Parsed, { text, hasSeparators, spellings }: Reading): TreeNode {
  node.source = textAsInGo(node, text, hasSeparators);
  const value = typed(node);
  return (node.type === 'PLAIN' && node.tag === undefined && spellings?.unquoted(value, node.source)) || value;
}

function typed(node: YamlScalar.Parsed): Scalar | Null {
  const tag = node.tag?.replace('tag:yaml.org,2002:', '!!');
  if (tag === undefined) return node.type === 'PLAIN' ? plainScalar(node.source) : str(node.source);
  if (tag === '!!binary') {
    const bytes = fromBase64(node.source);
    const text = toExactUtf8(bytes);
    return text === undefined ? { kind: 'bytes', value: bytes } : str(text);
  }
  if (!/^!!(?:int|float|bool|null|timestamp)$/.test(tag)) return str(node.source);
  const value = plainScalar(node.source);
  return tag === '!!float' && value.kind === 'int' ? { kind: 'float', value: Number(value.value) } : value;
}
