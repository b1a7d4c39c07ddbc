/** Runs the yaml package over a text, with a bound on nesting and a note of where each comment stands. */
import { Composer, CST, type Document, Lexer, LineCounter, Parser } from 'yaml';
import { MAX_DEPTH, tooDeep } from '../../errors';
import type { Comment } from '../../tree/tree';
import { syntaxError } from '../faults';

export interface YamlSyntax {
  documents: Document.Parsed[];
  comments: FoundComment[];
  lines: LineCounter;
}

export function readYamlSyntax(text: string): YamlSyntax {
  let syntax = compose(text);
  if (firstError(syntax)) {
    // sops closes an empty mapping that holds a comment at the left margin, which is not valid YAML.
    // The brace is optional so that a run of comments is read once, and not again from each of its lines.
    const mended = text.replace(/(\{\n( +)#.*\n(?: +#.*\n)*)( *\})?/g, (all, comments, indent, close) =>
      close ? `${comments}${indent}}` : all,
    );
    if (mended !== text) syntax = compose(mended);
  }
  const error = firstError(syntax);
  if (!error) return syntax;
  const lenient = compose(text, lenientLexer());
  if (!firstError(lenient)) return lenient;
  // The package's own message may quote the text.
  throw syntaxError('YAML', syntax.lines.linePos(error.pos[0]).line, error.code.toLowerCase().replaceAll('_', ' '));
}

function firstError(syntax: YamlSyntax): Document['errors'][number] | undefined {
  return syntax.documents.find((document) => document.errors.length > 0)?.errors[0];
}

/** The part of the package's lexer that its types keep private. */
interface LexerSteps {
  /** The least indentation of a line that continues a value. */
  indentNext: number;
  parseQuotedScalar(): Generator<string, unknown>;
  parseFlowCollection(): Generator<string, unknown>;
}

/** Unlike the standard, Go lets quotes and brackets run on over lines of any indentation. */
function lenientLexer(): Lexer {
  const lexer = new Lexer();
  // The package has no option for this. Its version is pinned, and a test fails if these names change.
  const steps = lexer as unknown as LexerSteps;
  for (const name of ['parseQuotedScalar', 'parseFlowCollection'] as const) {
    const strict = steps[name];
    steps[name] = function* () {
      const { indentNext } = steps;
      steps.indentNext = 0;
      const next = yield* strict.call(steps);
      steps.indentNext = indentNext;
      return next;
    };
  }
  return lexer;
}

function compose(text: string, lexer = new Lexer()): YamlSyntax {
  const lines = new LineCounter();
  lines.addNewLine(0);
  const parser = new Parser(lines.addNewLine);
  const comments: FoundComment[] = [];
  function* tokens(): Generator<CST.Token> {
    let previous = '';
    let follows = 0;
    for (const lexeme of lexer.lex(text)) {
      const { offset } = parser;
      yield* parser.next(lexeme);
      if (parser.stack.length > MAX_DEPTH + 10) throw tooDeep();
      if (lexeme[0] === '#' && previous !== CST.SCALAR) {
        const column = lines.linePos(offset).col - 1;
        const inline = follows > offset - column;
        comments.push({
          offset,
          column,
          follows,
          comment: { kind: 'comment', text: lexeme.slice(1), ...(inline && { inline }) },
        });
      } else if (parser.offset > offset && lexeme.trim() !== '') follows = parser.offset;
      previous = lexeme;
    }
    yield* parser.end();
  }
  // Scalars stay text, to be typed by Go's rules. The package's check for repeated keys is quadratic.
  const composer = new Composer({ schema: 'failsafe', resolveKnownTags: false, merge: false, uniqueKeys: false });
  return { documents: [...composer.compose(tokens(), true, text.length)], comments, lines };
}

export interface FoundComment {
  offset: number;
  column: number;
  /** Where the last thing before it that is neither space nor comment ends. */
  follows: number;
  comment: Comment;
}

/** Hands out comments by where they stand, as Go's parser does. The yaml package attaches them differently. */
export class CommentQueue {
  private next = 0;
  /** For `belowAsGo`: the end that was last asked about, and the comments below it that go by their column. */
  private feet = { end: -1, comments: new Set<FoundComment>() };

  constructor(private readonly found: FoundComment[]) {}

  private takeWhile(test: (found: FoundComment) => boolean): Comment[] {
    const taken: Comment[] = [];
    for (let found = this.found[this.next]; found && test(found); found = this.found[++this.next]) {
      taken.push(found.comment);
    }
    return taken;
  }

  before(offset: number): Comment[] {
    return this.takeWhile((found) => found.offset < offset);
  }

  /** Those on lines of their own before `offset`. */
  above(offset: number): Comment[] {
    return this.takeWhile((found) => found.offset < offset && !found.comment.inline);
  }

  /** Those inside a value that ends at `end`, and the one on its last line. */
  upToLineEnd(end: number): Comment[] {
    return this.takeWhile((found) => found.offset < end || (found.comment.inline === true && found.follows <= end));
  }

  /** The one on the line of a key whose value starts further down, at `start`. */
  inlineBefore(start: number): Comment[] {
    return this.takeWhile((found) => found.offset < start && found.comment.inline === true);
  }

  /** The one straight after a value that ends at `end`, if none is left inside the value. */
  trailing(end: number): Comment[] {
    return this.takeWhile((found) => found.follows === end && found.comment.inline === true);
  }

  /** Those that close a block: straight after its `end`, and indented at least to its `column`. */
  below(end: number, column: number): Comment[] {
    return this.takeWhile((found) => found.follows <= end && found.column >= column);
  }

  /** The same as Go's parser decides it. The blocks that close at one `end` must ask innermost first. */
  belowAsGo(text: string, end: number, column: number, isMapping: boolean): Comment[] {
    let own = new Set<FoundComment>();
    if (this.feet.end !== end) {
      let last = this.next;
      while ((this.found[last]?.follows ?? Infinity) <= end) last++;
      const { innermost, byColumn } = feetAmong(this.found.slice(this.next, last), text, column);
      own = new Set(innermost);
      this.feet = { end, comments: new Set(byColumn) };
    }
    return this.takeWhile(
      (found) => own.has(found) || (isMapping && this.feet.comments.has(found) && found.column >= column),
    );
  }
}

/**
 * Of the comments between a block at `column` and what follows it, those that Go gives to what is above them.
 * The first run goes to the innermost block, unless it is indented less and ends in a blank line. Later runs go to the
 * mapping at their column, one to each, and never to a list. A last run that is in line with what follows belongs to that.
 */
function feetAmong(
  comments: FoundComment[],
  text: string,
  column: number,
): Record<'innermost' | 'byColumn', FoundComment[]> {
  const feet: ReturnType<typeof feetAmong> = { innermost: [], byColumn: [] };
  const [first] = comments;
  let mayEndInBlank = first !== undefined && !/\n\s*\n/.test(text.slice(first.follows, first.offset));
  let run: FoundComment[] = [];
  const columns = new Set<number>();
  for (const found of comments) {
    run.push(found);
    const start = run[0] ?? found;
    const gap = /\s*/y;
    gap.lastIndex = found.offset + 1 + found.comment.text.length;
    const lines = (gap.exec(text)?.[0] ?? '').split('\n');
    const next = lines.at(-1)?.length ?? 0;
    const endsInBlank = lines.length > 2 && mayEndInBlank && (start === first || start.column < column);
    mayEndInBlank &&= lines.length <= 2;
    if (!endsInBlank && (next >= column || next === start.column)) continue;
    const isInnermost = start === first && !(endsInBlank && start.column < column);
    if (!columns.has(start.column))
      for (const member of run) (isInnermost ? feet.innermost : feet.byColumn).push(member);
    columns.add(start.column);
    run = [];
  }
  return feet;
}
