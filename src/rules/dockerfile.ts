import { posix } from 'node:path';
import { DockerfileParser, type Instruction, ModifiableInstruction } from 'dockerfile-ast';
import type { Build } from '../compose/model.ts';
import { baseImageOf } from './base-images.ts';
import { expandWord, type Lookup, quoteWord, splitWords, unknown } from './shell-words.ts';

/** A stage, with all that it inherits from the stages that it derives from. Paths may hold `unknown`. */
export interface Stage {
  /** Its name, or else its number. */
  name: string;
  /** The image at the start of its chain of `FROM`s. */
  image: string;
  steps: DockerfileStep[];
  workdir: string;
  env: Map<string, string>;
  args: Map<string, string | null>;
  /** Absent where the base image decides. So for the next two. */
  user?: string;
  entrypoint?: string[];
  command?: string[];
}

export type DockerfileStep = CopyStep | RunStep;

export interface Input {
  /** A stage, the name of an image or of an additional context, or undefined for the build context. */
  from: Stage | string | undefined;
  sources: string[];
}

export interface CopyStep extends Input {
  kind: 'COPY' | 'ADD';
  line: number;
  /** Absolute. It ends in `/` where it is known to be a folder. */
  destination: string;
  /** Whether a destination without that `/` seems to be a folder that the image already has. */
  seemsFolder: boolean;
  parents: boolean;
  excludes: string[];
  setsMode: boolean;
}

export interface RunStep {
  kind: 'RUN';
  line: number;
  /** As a shell script. */
  command: string;
  workdir: string;
  user: string | undefined;
  /** The build arguments and variables that it sees. */
  env: Map<string, string>;
  /** What `--mount=type=bind` shows it. */
  binds: Input[];
  /** The type of each `--mount`, such as `bind`, `cache` or `secret`. */
  mountTypes: string[];
}

/** An instruction, with functions that expand its words in the context of its stage. */
interface InstructionContext {
  text: string;
  line: number;
  stage: Stage;
  expand(word: string): string;
  split(text: string): string[];
  flag(name: string): string[];
  origin(name: string | undefined): Input['from'];
  argument(name: string, fallback: string | undefined): string | null;
}

const usualFolder = /\/(s?bin|etc|tmp|opt|srv|home|root|lib|html|www|nginx|webapps|[^/]+\.d)$/;

const readers: Record<string, (context: InstructionContext) => void> = {
  ARG({ text, stage, split, expand, argument }) {
    for (const [name, value] of split(text).map(pairOf)) stage.args.set(name, argument(name, value && expand(value)));
  },
  ENV({ text, stage, split, expand }) {
    const [first = '', ...rest] = split(text);
    const pairs = first.includes('=') ? [first, ...rest].map(pairOf) : [pairOf(`${first}=${rest.join(' ')}`)];
    // Every value is expanded before any is set.
    const expanded = pairs.map(([name, value = '']) => [name, expand(value)] as const);
    for (const [name, value] of expanded) stage.env.set(name, value);
  },
  WORKDIR({ text, stage, expand }) {
    stage.workdir = pathFrom(stage.workdir, expand(text));
  },
  COPY: (context) => readCopy('COPY', context),
  ADD: (context) => readCopy('ADD', context),
  RUN: readRun,
  USER({ text, stage, expand }) {
    stage.user = expand(text);
  },
  CMD({ text, stage }) {
    stage.command = argumentsOf(text);
  },
  ENTRYPOINT({ text, stage }) {
    stage.entrypoint = argumentsOf(text);
  },
};

/** The stage that a build ends in, or undefined where the Dockerfile has no such stage. */
export function parseDockerfile(text: string, build: Pick<Build, 'args' | 'target'>): Stage | undefined {
  // The parser takes a comment between continued lines for arguments.
  const dockerfile = DockerfileParser.parse(text.replace(/^[ \t]*#(?!\s*(syntax|escape|check)\s*=).*/gim, ''));
  const escapeCharacter = dockerfile.getEscapeCharacter();
  const split = (words: string): string[] => splitWords(words, escapeCharacter);
  const preamble = stageFrom('scratch', '');
  const stages: Stage[] = [];
  const named = (name: string): Stage | undefined => stages.findLast((stage) => stage.name === name.toLowerCase());
  const expandIn = (stage: Stage, word: string): string => {
    const lookup: Lookup = (name) => stage.env.get(name) ?? stage.args.get(name);
    return expandWord(word, lookup, escapeCharacter);
  };
  const argument: InstructionContext['argument'] = (name, fallback) =>
    build.args?.[name] ??
    fallback ??
    preamble.args.get(name) ??
    (/^(TARGET|BUILD)(OS|ARCH|PLATFORM|VARIANT)$/.test(name) ? unknown : null);

  // All stages are named first, since `--from` may name a later one.
  const bodies = new Map<Stage, { base: Stage | undefined; instructions: Instruction[] }>();
  const read = (stage: Stage, instruction: Instruction): void =>
    readers[instruction.getKeyword()]?.({
      text: instruction.getArgumentsContent()?.trim() ?? '',
      line: instruction.getRange().start.line + 1,
      stage,
      split,
      argument,
      expand: (word) => expandIn(stage, word),
      flag: (name) => flagsOf(instruction, name).map((value) => expandIn(stage, value)),
      origin: (name) =>
        name === undefined ? undefined : (named(name) ?? (/^\d+$/.test(name) ? stages[Number(name)] : name) ?? name),
    });
  for (const instruction of dockerfile.getInstructions()) {
    const current = stages.at(-1);
    if (instruction.getKeyword() === 'FROM') {
      const [written = '', , name = String(stages.length)] = split(instruction.getArgumentsContent() ?? '');
      const image = expandIn(preamble, written);
      const stage = stageFrom(image, name.toLowerCase());
      bodies.set(stage, { base: named(image), instructions: [] });
      stages.push(stage);
    } else if (current) bodies.get(current)?.instructions.push(instruction);
    else read(preamble, instruction);
  }
  for (const [stage, { base, instructions }] of bodies) {
    if (base)
      Object.assign(stage, base, {
        name: stage.name,
        steps: [...base.steps],
        env: new Map(base.env),
        args: new Map(base.args),
      });
    for (const instruction of instructions) read(stage, instruction);
  }
  return build.target ? named(build.target) : stages.at(-1);
}

/** A stage and every stage that it copies or mounts from, however indirectly. */
export function stagesBehind(target: Stage): Stage[] {
  const stages = new Set([target]);
  for (const stage of stages) {
    for (const { from } of stage.steps.flatMap(inputsOf)) if (typeof from === 'object') stages.add(from);
  }
  return [...stages];
}

export function inputsOf(step: DockerfileStep): Input[] {
  return step.kind === 'RUN' ? step.binds : [step];
}

function stageFrom(image: string, name: string): Stage {
  const { workdir, env = {} } = baseImageOf(image);
  return { name, image, steps: [], workdir, env: new Map(Object.entries(env)), args: new Map() };
}

function readRun({ text, line, stage, flag, origin }: InstructionContext): void {
  const mounts = flag('mount').map((mount) => new Map(mount.split(',').map(pairOf)));
  const mountTypes = mounts.map((mount) => mount.get('type') ?? 'bind');
  const binds = mounts
    .filter((_, index) => mountTypes[index] === 'bind')
    .map((mount) => ({ from: origin(mount.get('from')), sources: [mount.get('source') ?? mount.get('src') ?? '.'] }));
  const args = [...stage.args].map(([name, value]) => [name, value ?? ''] as const);
  const { workdir, user } = stage;
  const env = new Map([...args, ...stage.env]);
  stage.steps.push({ kind: 'RUN', line, command: scriptOf(text), workdir, user, env, binds, mountTypes });
}

function readCopy(kind: CopyStep['kind'], { text, line, stage, expand, flag, origin }: InstructionContext): void {
  // What follows the first line is the body of a heredoc.
  const [head = ''] = text.split('\n');
  const words = jsonArrayOf(head) ?? head.split(/\s+/);
  const written = expand(words.pop() ?? '');
  const sources = words.filter((word) => !word.startsWith('<<')).map(expand);
  const path = pathFrom(stage.workdir, written);
  const isFolder = /(^|\/)\.{0,2}$/.test(written) || words.length > 1 || `${stage.workdir}/`.startsWith(`${path}/`);
  stage.steps.push({
    kind,
    line,
    from: origin(flag('from')[0]),
    sources: sources.filter((source) => !source.includes(unknown) && !/^(\w+:\/\/|git@)/.test(source)),
    destination: isFolder ? posix.join(path, '/') : path,
    seemsFolder: usualFolder.test(path) || stage.steps.some((step) => makesFolder(step, path)),
    parents: flag('parents').some((value) => value !== 'false'),
    excludes: flag('exclude'),
    setsMode: flag('chmod').length > 0,
  });
}

function makesFolder(step: DockerfileStep, path: string): boolean {
  if (step.kind !== 'RUN') {
    return step.destination.startsWith(`${path}/`) || (step.destination === path && posix.extname(path) === '');
  }
  const words = step.command.match(/\bmkdir\s[^&;|\n]*/g)?.flatMap((command) => command.split(/\s+/)) ?? [];
  return words.some((word) => `${word}/`.startsWith(`${path}/`));
}

/** An unknown variable at the start may hide an absolute path. */
function pathFrom(workdir: string, path: string): string {
  return posix.resolve(path.startsWith(unknown) ? '/' : workdir, path);
}

function flagsOf(instruction: Instruction, name: string): string[] {
  const flags = instruction instanceof ModifiableInstruction ? instruction.getFlags() : [];
  return flags.filter((flag) => flag.getName() === name).map((flag) => flag.getValue() ?? '');
}

function pairOf(word: string): [string, string | undefined] {
  const equals = word.indexOf('=');
  return equals < 0 ? [word, undefined] : [word.slice(0, equals), word.slice(equals + 1)];
}

function argumentsOf(text: string): string[] {
  return jsonArrayOf(text) ?? ['/bin/sh', '-c', text];
}

/** A heredoc that is fed to the shell is the script itself. */
function scriptOf(text: string): string {
  const heredoc =
    /^(?:(?:ba)?sh\s+(?:-\w+\s+)*)?<<-?["']?(\w+)["']?(?: +(?:ba)?sh\b.*)? *\n([\s\S]*?)(?:^\s*\1\s*)?$(?![\s\S])/m;
  return jsonArrayOf(text)?.map(quoteWord).join(' ') ?? heredoc.exec(text)?.[2] ?? text;
}

function jsonArrayOf(text: string): string[] | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return Array.isArray(value) ? value.map(String) : undefined;
  } catch {
    return undefined;
  }
}
