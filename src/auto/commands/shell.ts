import { posix } from 'node:path';
import {
  type AndOr,
  type Assignment,
  type Case,
  type Command,
  type CompoundList,
  type If,
  parse,
  type Statement,
  type TestExpression,
  type Word,
} from 'unbash';
import { expandWord, unknown } from '../../rules/shell-words.ts';

/** The working directory and the variables of a shell. A value that is not known holds `unknown`. */
export interface ShellContext {
  cwd: string;
  env: ReadonlyMap<string, string>;
}

/** A program and its arguments, with variables expanded. */
export interface SimpleCommand extends ShellContext {
  words: string[];
  /** The files that `<` feeds it. */
  reads: string[];
  /** True where the script does not wait for it to finish and then go on: it is the last, or is in the background. */
  staysRunning: boolean;
  /** How to run it again by itself. Absent inside a loop, a pipe, a function or a branch that may not be taken. */
  standalone?: ShellContext & { text: string };
}

type Node = Statement | CompoundList | Statement['command'];

/** Whether a condition holds, or undefined where only running it would tell. */
type Outcome = boolean | undefined;

interface State extends ShellContext {
  env: Map<string, string>;
  args: string[];
  isNested: boolean;
  hasExited: boolean;
}

const deepestCall = 8;

/**
 * The commands that a shell script runs, found without running it. A condition on known variables is decided. Where a
 * condition cannot be decided, the commands of every branch are given.
 */
export function simpleCommandsIn(script: string, { cwd, env }: ShellContext, args: string[] = []): SimpleCommand[] {
  const reader = new ScriptReader(script);
  reader.list(parse(script).commands, { cwd, env: new Map(env), args, isNested: false, hasExited: false }, true);
  return reader.commands;
}

class ScriptReader {
  readonly commands: SimpleCommand[] = [];
  readonly #functions = new Map<string, Node>();
  #depth = 0;

  constructor(private readonly script: string) {}

  list(statements: readonly Statement[], state: State, isLast: boolean): Outcome {
    let outcome: Outcome;
    for (const statement of statements) {
      if (state.hasExited) break;
      if (statement.background) this.#visit(statement.command, nested(state), true);
      else outcome = this.#visit(statement.command, state, isLast && statement === statements.at(-1));
    }
    return outcome;
  }

  #visit(node: Node, state: State, isLast: boolean): Outcome {
    switch (node.type) {
      case 'Command':
        return this.#command(node, state, isLast);
      case 'CompoundList':
        return this.list(node.commands, state, isLast);
      case 'AndOr':
        return this.#andOr(node, state, isLast);
      case 'If':
        return this.#if([node, ...node.elif], node.else, state, isLast);
      case 'Case':
        return this.#case(node, state, isLast);
      case 'TestCommand':
        return outcomeOfExpression(node.expression, state);
      case 'BraceGroup':
        return this.#visit(node.body, state, isLast);
      case 'Subshell':
        return this.#visit(node.body, { ...nested(state), isNested: state.isNested }, isLast);
      case 'Redirected':
        return this.#maybe([node.command], state, isLast);
      case 'Pipeline':
        return this.#maybe(node.commands, state, isLast);
      case 'For':
      case 'While':
        return this.#maybe([node.body], state, isLast);
      case 'Function':
        return void this.#functions.set(node.name.value, node.body);
      default:
        return undefined;
    }
  }

  /** Reads parts that may or may not run. A variable that one of them sets is unknown afterwards. */
  #maybe(nodes: readonly Node[], state: State, isLast: boolean): undefined {
    const branches = nodes.map((node) => ({ node, after: nested(state) }));
    for (const { node, after } of branches) {
      this.#visit(node, after, isLast);
      for (const [name, value] of after.env) if (state.env.get(name) !== value) state.env.set(name, unknown);
    }
  }

  #andOr({ commands, operators }: AndOr, state: State, isLast: boolean): Outcome {
    let outcome: Outcome = true;
    let followsTest = false;
    for (const [index, command] of commands.entries()) {
      const wanted = operators[index - 1] !== '||';
      const isFinal = isLast && operators[index] !== '&&';
      // A program is taken to succeed, so what follows it after `&&` is certain to run.
      if (outcome === wanted || (outcome === undefined && wanted && !followsTest)) {
        outcome = this.#visit(command, state, isFinal);
        followsTest = command.type === 'TestCommand' || /^(\[|test)\s/.test(this.script.slice(command.pos));
      } else if (outcome === undefined) this.#maybe([command], state, isFinal);
    }
    return outcome;
  }

  #if(branches: Pick<If, 'clause' | 'then'>[], otherwise: Node | undefined, state: State, isLast: boolean): undefined {
    const possible: Node[] = [];
    let certain = otherwise;
    for (const { clause, then } of branches) {
      const outcome = this.#visit(clause, nested(state), false);
      if (outcome === undefined) possible.push(then);
      if (!outcome) continue;
      certain = then;
      break;
    }
    if (possible.length > 0) this.#maybe(certain ? [...possible, certain] : possible, state, isLast);
    else if (certain) this.#visit(certain, state, isLast);
  }

  #case({ word, items }: Case, state: State, isLast: boolean): undefined {
    const value = textOf(word, state);
    const isPlain = items.every(({ pattern }) => pattern.every(({ text }) => text === '*' || !/[*?[$]/.test(text)));
    const bodies = items.map(({ body }) => body);
    if (value.includes(unknown) || !isPlain) return this.#maybe(bodies, state, isLast);
    const chosen = items.find(({ pattern }) => pattern.some((each) => each.text === '*' || each.value === value));
    if (chosen) this.#visit(chosen.body, state, isLast);
  }

  #command(node: Command, state: State, isLast: boolean): Outcome {
    const assignments = [...node.prefix, ...node.suffix].filter((part) => part.type === 'Assignment');
    const words = [node.name, ...node.args].flatMap((part) => (part?.type === 'Word' ? fieldsOf(part, state) : []));
    const [name = 'export', ...args] = words;
    if (/^(export|local|readonly|declare)$/.test(name)) return void assign(assignments, state);
    if (/^(\[|test)$/.test(name)) return outcomeOfTest(args.filter((word) => word !== ']'));
    if (applyBuiltin(name, args, state)) return undefined;

    const body = this.#functions.get(name);
    if (body) return this.#call(body, { ...nested(state), args }, isLast);
    const own = nested(state);
    assign(assignments, own);
    const { cwd } = state;
    const standalone = { text: this.script.slice(node.pos, node.end), cwd, env: new Map(state.env) };
    const reads = node.redirects.flatMap((each) =>
      each.type === 'Redirect' && each.operator === '<' && each.target ? [textOf(each.target, state)] : [],
    );
    const replacesShell = name === 'exec' && args.length > 0;
    const staysRunning = isLast || replacesShell;
    this.commands.push({ words, cwd, env: own.env, reads, staysRunning, ...(!state.isNested && { standalone }) });
    state.hasExited = replacesShell;
    return undefined;
  }

  #call(body: Node, state: State, isLast: boolean): undefined {
    if (this.#depth >= deepestCall) return;
    this.#depth++;
    this.#visit(body, state, isLast);
    this.#depth--;
  }
}

function nested(state: State): State {
  return { ...state, env: new Map(state.env), isNested: true };
}

/** Applies a command that only changes the shell itself. False for any other. */
function applyBuiltin(name: string, args: string[], state: State): boolean {
  if (name === 'cd' || name === 'pushd') state.cwd = directoryAfter(state.cwd, args.at(-1) ?? unknown);
  else if (name === 'shift') state.args = state.args.slice(Number(args[0] ?? 1));
  else if (name === 'set') state.args = args[0] === '--' ? args.slice(1) : state.args;
  else if (name === 'exit' || name === 'return') state.hasExited = true;
  else return false;
  return true;
}

/** A target that cannot be worked out, such as `$(dirname "$0")`, is most often the folder that the shell is in. */
function directoryAfter(cwd: string, target: string): string {
  return /[\0$]/.test(target) ? cwd : posix.resolve(cwd, target);
}

/** An array is kept as its elements with spaces between them. */
function assign(assignments: Assignment[], state: State): void {
  for (const { name, value, append } of assignments) {
    const words = value.type === 'Word' ? [value] : value.elements;
    const before = append ? [state.env.get(name) ?? ''] : [];
    state.env.set(name, [...before, ...words.map((word) => textOf(word, state))].join(' '));
  }
}

function textOf({ text }: Word, { env, args }: State): string {
  if (/\$\(|`/.test(text)) return unknown;
  const lookup = (name: string): string | undefined =>
    /^[1-9]$/.test(name) ? (args[Number(name) - 1] ?? '') : env.get(name);
  return expandWord(text, lookup, '\\');
}

/** The arguments that one word expands to. */
function fieldsOf(word: Word, state: State): string[] {
  if (/^"?\$(\{[@*](:-[^}]*)?\}|[@*])"?$/.test(word.text)) return state.args;
  const array = /^"?\$\{(\w+)\[@\]\}"?$/.exec(word.text)?.[1];
  const text = array === undefined ? textOf(word, state) : (state.env.get(array) ?? unknown);
  return array !== undefined || word.text.startsWith('$') ? text.split(/\s+/).filter(Boolean) : [text];
}

function outcomeOfExpression(expression: TestExpression, state: State): Outcome {
  if (expression.type === 'TestUnary') return outcomeOfTest([expression.operator, textOf(expression.operand, state)]);
  if (expression.type !== 'TestBinary' || /[*?]/.test(expression.right.text)) return undefined;
  return outcomeOfTest([textOf(expression.left, state), expression.operator, textOf(expression.right, state)]);
}

/** Decides the comparisons of strings that `test` knows. */
function outcomeOfTest(words: string[]): Outcome {
  const [first, second, third] = words;
  if (words.some((word) => word.includes(unknown))) return undefined;
  if (words.length === 2 && /^-[nz]$/.test(first ?? '')) return (second === '') === (first === '-z');
  if (words.length === 3 && /^(==?|!=)$/.test(second ?? '')) return (first === third) === (second !== '!=');
  return undefined;
}
