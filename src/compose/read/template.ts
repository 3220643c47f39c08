import { limits } from '../limits.ts';
import { invalid } from '../problem.ts';

export interface VariableScope {
  lookup(name: string): string | undefined;
  /** Called for each variable that is not set and has no default. */
  warn(message: string, hint: string): void;
}

const escapeIt = 'write $$ for a literal $';

/** Replaces `$NAME`, `${NAME}`, `${NAME:-default}` and the other forms, and `$$`. */
export function substitute(template: string, scope: VariableScope, depth = 0): string {
  if (!template.includes('$')) return template;
  if (depth > limits.variableDepth) throw tooDeep();
  const reference = /\$(?:\$|([A-Za-z_]\w*)|\{(?:([A-Za-z_]\w*)(\}|:?[-+?]))?)/g;
  let result = '';
  let from = 0;
  for (let match = reference.exec(template); match; match = reference.exec(template)) {
    const { value, end } = expand(match, scope, depth);
    result += template.slice(from, match.index) + value;
    reference.lastIndex = end;
    from = reference.lastIndex;
    if (result.length > template.length + limits.expandedLength) {
      throw invalid(
        `variables expand this value past the limit of ${limits.expandedLength / 2 ** 20} MB`,
        'keep so large a value in a file',
      );
    }
  }
  return result + template.slice(from);
}

/** The value of one reference, and where the reference ends in its template. */
function expand(match: RegExpExecArray, scope: VariableScope, depth: number): { value: string; end: number } {
  const { 0: whole, 1: bare, 2: name, 3: operator, index, input: template } = match;
  const end = index + whole.length;
  if (whole === '$$') return { value: '$', end };
  if (bare) {
    const isDeliberate = /^[A-Z_][A-Z_\d]*$/.test(bare) && !/\w/.test(template.charAt(index - 1));
    return { value: variable(bare, scope, isDeliberate), end };
  }
  if (name && operator === '}') return { value: variable(name, scope, true), end };
  const brace = closingBrace(template, end);
  if (!name || !operator || brace < 0) {
    throw invalid('"${" starts no valid variable', `write \${NAME} or \${NAME:-default}, or ${escapeIt}`);
  }
  const operand = (): string => substitute(template.slice(end, brace), scope, depth + 1);
  return { value: applyOperator(name, operator, scope, operand), end: brace + 1 };
}

function tooDeep(): Error {
  return invalid(`variables are nested deeper than the limit of ${limits.variableDepth}`, escapeIt);
}

/** What follows a stray `$` is often the rest of a password, so only a name that looks deliberate is printed. */
function variable(name: string, scope: VariableScope, isDeliberate: boolean): string {
  const value = scope.lookup(name);
  if (value !== undefined) return value;
  const subject = isDeliberate ? `the variable ${name}` : 'a variable after a "$"';
  scope.warn(
    `${subject} is not set, so it is empty`,
    `set it, give it a default with \${NAME:-default}, or ${escapeIt}`,
  );
  return '';
}

function applyOperator(name: string, operator: string, scope: VariableScope, operand: () => string): string {
  const value = scope.lookup(name);
  const isSet = value !== undefined && (value !== '' || !operator.startsWith(':'));
  if (operator.endsWith('+')) return isSet ? operand() : '';
  if (isSet) return value;
  if (operator.endsWith('-')) return operand();
  const reason = operand();
  throw invalid(
    `the required variable ${name} has no value${reason && `: ${reason}`}`,
    `set ${name} in the environment or in .env`,
  );
}

/**
 * Compose looks no further than the line's last `}`, and settles for that one where the braces do not pair up. It also
 * skips the character after each `{`, which decides where `${A:-{}}` ends.
 */
function closingBrace(template: string, from: number): number {
  let last = -1;
  let open = 1;
  let skipped = -1;
  for (let index = from; index < template.length && template[index] !== '\n'; index++) {
    if (template[index] === '}') last = index;
    if (index === skipped) continue;
    if (template[index] === '{') [open, skipped] = [open + 1, index + 1];
    if (open > limits.variableDepth) throw tooDeep();
    if (template[index] === '}' && --open === 0) break;
  }
  return last;
}
