import { posix } from 'node:path';
import type { Service } from '../../compose/model.ts';
import { baseImageOf } from '../../rules/base-images.ts';
import type { Stage } from '../../rules/dockerfile.ts';
import { unknown } from '../../rules/shell-words.ts';
import { toolKindOf } from '../build/tools.ts';
import { type Command, type Expansion, expandCommand, type FileView } from '../commands/commands.ts';
import type { ShellContext } from '../commands/shell.ts';
import type { ImageConfig, ProcessInfo, ServiceEvidence } from '../evidence/store.ts';
import { readTextOrEmpty } from '../files.ts';
import { type Toolchain, toolchains } from '../toolchains.ts';
import { type ProgramKind, programs } from './programs.ts';

/** A program that keeps running in the container. */
export interface Server {
  command: Command;
  /** For the user, such as `gunicorn`. */
  name: string;
  /** A `plain` program is known to have no reloader. An `unknown` one is treated as if it had none. */
  kind: ProgramKind | 'plain' | 'unknown';
  language: Toolchain | undefined;
  /** The files whose changes it picks up, as patterns from its working directory. */
  watches: string[];
  /** The files that it picks up wherever they are. */
  follows: string[];
}

/** What a service's container runs. */
export interface Runtime extends Omit<Expansion, 'commands'>, ShellContext {
  /** The entrypoint and the command. Empty where only the image could tell. */
  start: string[];
  /** The commands that run to their end before the servers start. */
  setup: Command[];
  /** Empty where the program is not known. */
  servers: Server[];
}

/** Commands that return at once, and leave a server running in the background. */
const daemon = /^(nginx|httpd|php-fpm\S*|pm2 start|service|supervisord) (?!-[tv] )| --(detach|daemon) /;

export function runtimeOf(
  service: Service,
  stage: Stage | undefined,
  view: FileView,
  evidence: ServiceEvidence = {},
): Runtime {
  const context = contextOf(service, stage, evidence.image);
  const start = startCommandOf(service, stage, evidence.image);
  // Flags alone are for an entrypoint that only the image knows.
  const { commands, ...files } = expandCommand(start[0]?.startsWith('-') ? [] : start, context, view);
  const running = runningAmong(commands, view);
  const declared = running.map((command) => serverOf(command, view));
  const observed = evidence.reloaders?.start.join() === start.join() ? evidence.reloaders.processes : undefined;
  const servers = observed ? corrected(declared, observedServers(observed, context, view)) : declared;
  return { ...context, ...files, start, setup: commands.filter((command) => !running.includes(command)), servers };
}

/** The reloaders that were seen running settle what the start command left open. */
function corrected(declared: Server[], reloaders: Server[]): Server[] {
  if (reloaders.length > 0) return declared.length > 0 && declared.every(picksUpChanges) ? declared : reloaders;
  return declared.map((server) =>
    isPythonScript(server) ? { ...server, kind: 'plain', watches: [], follows: [] } : server,
  );
}

/** Such a server has a reloader only if its code starts one, and reading the code can get that wrong. */
export function isPythonScript({ command }: Server): boolean {
  return /^python[\d.]* (-\w+ )*\S+\.py (?!runserver)/.test(command.line);
}

/** The servers that these running processes are. */
export function observedServers(processes: ProcessInfo[], { env }: ShellContext, view: FileView): Server[] {
  return processes
    .flatMap(({ words, cwd }) => expandCommand(words, { env, cwd }, view).commands)
    .map((command) => serverOf(command, view));
}

/** False for a server that has to be restarted to see any change. */
export function picksUpChanges({ kind }: Server): boolean {
  return kind !== 'plain' && kind !== 'unknown';
}

/** The entrypoint followed by the command. A new entrypoint drops the command that came with the old one. */
export function startCommandOf(service: Service, stage: Stage | undefined, image?: ImageConfig): string[] {
  if (service.entrypoint) return [...service.entrypoint, ...(service.command ?? [])];
  const inherited = image?.command ?? baseImageOf(stage?.image ?? service.image ?? '').command;
  const command = service.command ?? stage?.command ?? (stage?.entrypoint ? [] : inherited);
  return [...(stage?.entrypoint ?? image?.entrypoint ?? []), ...(command ?? [])];
}

function contextOf(service: Service, stage: Stage | undefined, image: ImageConfig | undefined): ShellContext {
  const declared = stage?.workdir ?? baseImageOf(service.image ?? '').workdir;
  const cwd = service.working_dir ?? (declared.includes(unknown) ? image?.workdir || '/' : declared);
  const own = Object.entries(service.environment ?? {}).map(([name, value]) => [name, value ?? ''] as const);
  return { cwd, env: new Map([...Object.entries(image?.env ?? {}), ...(stage?.env ?? []), ...own]) };
}

/** The commands that keep running once the container has started. */
function runningAmong(commands: Command[], view: FileView): Command[] {
  const isIdle = (command: Command): boolean => serverOf(command, view).kind === 'idle';
  const working = commands.filter(
    (command) => !['harmless', 'install', 'file operation'].includes(toolKindOf(command)),
  );
  const last = working.filter((command) => command.staysRunning && !isIdle(command));
  const daemons = working.filter((command) => !last.includes(command) && daemon.test(command.line));
  if (last.length > 0) return [...last, ...daemons];
  // What comes before `sleep infinity`, or before a final `echo`, may well be the app.
  const earlier = working.filter((command) => !isIdle(command));
  if (earlier.length > 0) return earlier;
  const final = commands.findLast(isIdle) ?? commands.at(-1);
  return final ? [final] : [];
}

function serverOf(command: Command, view: FileView): Server {
  const { line, cwd, words } = command;
  const read = (file: string): string => readTextOrEmpty(view.hostPathOf(posix.resolve(cwd, file)) ?? '');
  const program = programs.find(({ match, isOn }) => match.test(line) && (isOn?.(command, read) ?? true));
  const language = toolchains.find(({ runsOnce }) => runsOnce?.test(line));
  const watches = program?.watches(command, read) ?? [];
  const [name = '', argument = ''] = line.split(' ');
  const needsArgument = /^(node|python[\d.]*|php|ruby|go|cargo|dotnet|npm|yarn|pnpm|tsx|next)$/.test(name);
  return {
    command,
    name:
      /\brunserver\w*/.exec(line)?.[0] ??
      (needsArgument && words.length > 1 ? `${name} ${argument}` : name).replaceAll(unknown, '...'),
    kind: program?.kind ?? (language ? 'plain' : 'unknown'),
    language: language ?? languageWatchedBy(watches),
    watches,
    follows: program?.follows ?? [],
  };
}

function languageWatchedBy(patterns: string[]): Toolchain | undefined {
  return toolchains.find(({ source }) => patterns.some((pattern) => source.test(pattern)));
}
