import { Composer, CST, type Document, type ErrorCode, Lexer, Parser, type YAMLError } from 'yaml';
import type { Failure } from '../../events/failure.ts';
import { limits } from '../limits.ts';
import type { Source } from '../place.ts';
import { problem } from '../problem.ts';

const quoteIt = 'put the value in single quotes';
const alignIt = 'indent it like the lines that it belongs with';

// Only the first error is reported, and the library is slow to make each one.
const enoughErrors = 100;

// The library's own messages quote the source, which may be a secret.
const causes: Partial<Record<ErrorCode, [message: string, hint: string]>> = {
  BAD_DQ_ESCAPE: ['a backslash in double quotes starts no known escape', `double the backslash, or ${quoteIt}`],
  BAD_INDENT: ['the indentation is wrong, or a bracket above is not closed', alignIt],
  BAD_SCALAR_START: ['a value cannot start with this character', quoteIt],
  BLOCK_AS_IMPLICIT_KEY: ['a value is followed by another ": "', `start a new line, or ${quoteIt}`],
  MULTILINE_IMPLICIT_KEY: ['a key runs over several lines', 'look for a missing ": " or wrong indentation'],
  MISSING_CHAR: ['a closing quote or bracket, a comma, a "- " or a ": " is missing', `add it, or ${alignIt}`],
  RESOURCE_EXHAUSTION: [`values are nested deeper than the limit of ${limits.yamlDepth}`, 'flatten them'],
  TAB_AS_INDENT: ['a tab is used for indentation', 'indent with spaces'],
};

/** A file's YAML documents, with every scalar still a string. */
export function parseSyntax(source: Source): Document.Parsed[] {
  const strict = compose(source, new Lexer().lex(source.text));
  const error = firstError(strict);
  if (!error) return strict;
  const lenient = compose(source, lexLeniently(source.text));
  // After a quote or a bracket that is left open, only the strict reading fails near the cause.
  if (firstError(lenient)) throw syntaxProblem(source, error, strict);
  return lenient;
}

function parseTokens(source: Source, lexemes: Iterable<string>): CST.Token[] {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  let errors = 0;
  let dashes = 0;
  for (const lexeme of lexemes) {
    for (const token of parser.next(lexeme)) {
      tokens.push(token);
      errors += Number(token.type === 'error');
    }
    errors += Number(parser.stack.at(-1)?.type === 'error');
    // Where a list cannot start, the parser takes a run of dashes without nesting them.
    if (!lexeme.startsWith(' ')) dashes = lexeme === '-' ? dashes + 1 : 0;
    if (Math.max(parser.stack.length, dashes) > limits.yamlDepth)
      throw explain(source, parser.offset, 'RESOURCE_EXHAUSTION');
    if (errors > enoughErrors) break;
  }
  return [...tokens, ...parser.end()];
}

function compose(source: Source, lexemes: Iterable<string>): Document.Parsed[] {
  const tokens = parseTokens(source, lexemes);
  // The library's check for repeated keys takes quadratic time.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, resolveKnownTags: false });
  const inner = composer as unknown as { onError(at: unknown, code: string, message: string, warning?: true): void };
  const record = inner.onError;
  let errors = 0;
  inner.onError = (at, code, message, warning) => {
    // The library gives these two the same codes as real errors, so only their text tells them apart.
    const isAcceptedByCompose = warning || /^(Comments must be separated|Invalid escape sequence \\')/.test(message);
    if (!isAcceptedByCompose && errors++ < enoughErrors) record(at, code, message);
  };
  return [...composer.compose(tokens, true)];
}

/**
 * Compose lets a quoted string or a bracketed list continue at any indentation, and real files rely on that. The
 * library has no option for it, so its lexer is made to forget the required indentation inside those two.
 */
// The lexer's inner steps are private, which is why yaml is pinned. Only a file that strict YAML refuses comes here.
function* lexLeniently(text: string): Iterable<string> {
  type Step = () => Generator<string, unknown>;
  const lexer = new Lexer();
  const inner = lexer as unknown as {
    indentNext: number;
    indentValue: number;
    flowLevel: number;
    charAt(ahead: number): string;
    parseQuotedScalar: Step;
    parseFlowCollection: Step;
  };
  for (const name of ['parseQuotedScalar', 'parseFlowCollection'] as const) {
    const step = inner[name].bind(inner);
    inner[name] = function* () {
      const required = inner.indentNext;
      inner.indentNext = 0;
      const next = yield* step();
      inner.indentNext = required;
      return next;
    };
  }
  let previous = '';
  for (const lexeme of lexer.lex(text)) {
    // Between the dash and the comma of `[-, a]` the lexer sees an empty string.
    if (previous === '-' && inner.charAt(0) === ',' && (lexeme === CST.SCALAR || lexeme === '')) continue;
    // Compose also reads the dash of `[cat, -]` as a string.
    if (lexeme === '-' && inner.flowLevel > 0 && previous !== CST.SCALAR) yield CST.SCALAR;
    // To Compose, the colon of `*name: value` is not part of the alias.
    const isAliasKey = previous !== CST.SCALAR && /^\*[\w-]+:$/.test(lexeme);
    if (isAliasKey && inner.flowLevel === 0) inner.indentNext = inner.indentValue + 1;
    yield* isAliasKey ? [lexeme.slice(0, -1), ':'] : [lexeme];
    previous = lexeme;
  }
}

/** The value of a string in double quotes, where Compose and the library read its escapes differently. */
export function rereadQuoted(written: string): string | undefined {
  // Compose knows `\'`, and takes each blank line after an escaped line end for a line break.
  const source = written.replace(/\\\n((?:[ \t]*\n)+)|\\./gs, (whole, blanks: string | undefined) => {
    if (blanks) return `${blanks.replace(/.*\n/g, '\\n')}\\\n`;
    return whole === "\\'" ? "'" : whole;
  });
  if (source === written) return undefined;
  return CST.resolveAsScalar({ type: 'double-quoted-scalar', source, offset: 0, indent: 0 }).value;
}

function firstError(documents: Document.Parsed[]): YAMLError | undefined {
  return documents.flatMap((document) => document.errors)[0];
}

function syntaxProblem(source: Source, error: YAMLError, documents: Document.Parsed[]): Failure {
  // A key that is indented too far reads as the end of the value above it, which is where the library points.
  const overlong = documents
    .flatMap(({ errors }) => errors)
    .find(({ code, pos }) => code === 'MULTILINE_IMPLICIT_KEY' && pos[0] === error.pos[0]);
  if (overlong && error.code === 'BLOCK_AS_IMPLICIT_KEY') {
    return explain(source, source.text.slice(0, overlong.pos[1]).search(/\S[^\n]*$/), 'BAD_INDENT');
  }
  const tab = /^ *\t/.exec(source.text.slice(source.text.lastIndexOf('\n', error.pos[0] - 1) + 1));
  return explain(source, error.pos[0], tab ? 'TAB_AS_INDENT' : error.code);
}

function explain(source: Source, offset: number, code: ErrorCode): Failure {
  const [message, hint] = causes[code] ?? ['this is not expected here', `check the indentation, or ${quoteIt}`];
  return problem({ source, offset }, [], `invalid YAML: ${message}`, hint);
}
