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
}

/** The text with each unquoted scalar that is among `words` replaced. */
export function withPlainScalarsReplaced(text: string, words: Map<string, string>): string {
  const marks: string[] = [CST.DOCUMENT, CST.FLOW_END, CST.SCALAR];
  let replaced = '';
  let previous = '';
  for (const token of new Lexer().lex(text)) {
    if (previous === CST.SCALAR) replaced += words.get(token) ?? token;
    else if (!marks.includes(token)) replaced += token;
    previous = token;
  }
  return replaced;
}
