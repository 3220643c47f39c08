import { randomUUID } from 'node:crypto';
import type { Project, Variables } from '../../compose/model.ts';
import { Failure } from '../../events/failure.ts';
import type { Container, Platform } from '../../platform/platform.ts';
import type { Target } from '../../sync/target.ts';
import { openPlatform, type PlatformFlags } from '../platform.ts';
import { findWatcher } from './find-watcher.ts';
import { connectionOf, inForeground } from './foreground.ts';
import { besideCommand, bringFilesBack, deliverLastSave } from './last-save.ts';

/** The flags that `exec` and `run` share. */
export interface CommandFlags extends PlatformFlags {
  detach?: boolean;
  env?: string[];
  user?: string;
  workdir?: string;
  tty?: boolean;
  interactive?: boolean;
  sync: boolean;
}

export interface ExecFlags extends CommandFlags {
  index?: number;
  privileged?: boolean;
}

/** A name alone takes its value from the project's environment, and is left out where it has none. */
export function variablesOf(given: string[], { environment }: Project): Variables {
  const pairs = given.map((text) => {
    const at = text.indexOf('=');
    return at < 0 ? [text, environment[text]] : [text.slice(0, at), text.slice(at + 1)];
  });
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}

/** A command goes where the folder's watcher has put the project. */
export async function platformOfWatcher(project: Project, flags: PlatformFlags): Promise<PlatformFlags> {
  const { choice } = (await findWatcher(project, flags)) ?? {};
  return choice ? { ...choice, node: flags.node ?? choice.node } : flags;
}

/** The running replicas of a service, or of all, in order. */
export async function runningContainers(platform: Platform, project: Project, service?: string): Promise<Container[]> {
  const found = new Map<string, Container>();
  const ignore = (): void => {};
  const listener = {
    onContainer: (container: Container) => void found.set(container.id, container),
    onRemoved: (id: string) => void found.delete(id),
    onConnection: ignore,
    onUnreachable: ignore,
  };
  await platform.open(project, { emit: ignore, listener }).refresh();
  return [...found.values()]
    .filter(
      (container) =>
        container.service === (service ?? container.service) && container.phase === 'running' && !container.isOneOff,
    )
    .sort((a, b) => a.replica - b.replica);
}

function choose(running: Container[], service: string, index: number | undefined): Container {
  const chosen = running.find(({ replica }) => index === undefined || replica === index);
  if (chosen) return chosen;
  if (running.length > 0) {
    const hint = `those that run are ${running.map(({ replica }) => replica).join(', ')}`;
    throw new Failure(`${service} has no running replica ${index}`, { hint });
  }
  const hint = `start it with  devwatch up ${service} , or use a new one with  devwatch run --rm ${service} COMMAND`;
  throw new Failure(`${service} has no running container`, { hint });
}

/** An engine cannot signal a command that it runs, so the command and its children are found by a variable. */
const killScript =
  'for p in /proc/[0-9]*; do grep -qs "$1" "$p/environ" && kill -s "$2" "${p#/proc/}" && s=0; done; exit ${s:-1}';

async function kill(target: Target, user: string | undefined, mark: string, signal: NodeJS.Signals): Promise<void> {
  const killing = await target.exec({ command: ['sh', '-c', killScript, 'sh', mark, signal.replace('SIG', '')], user });
  killing.stdout.resume();
  killing.stderr.resume();
  if ((await killing.exitCode()) !== 0) throw new Failure('the command could not be signalled');
}

/** Runs a command in a service's container once that has the last save, and gives its exit code. */
export async function exec(project: Project, service: string, command: string[], flags: ExecFlags): Promise<number> {
  const platform = await openPlatform(await platformOfWatcher(project, flags));
  const container = await besideCommand({}, async (emit, signal) => {
    if (flags.sync) await deliverLastSave(project, service, { platform, emit, env: process.env, signal });
    return choose(await runningContainers(platform, project, service), service, flags.index);
  });
  const connection = connectionOf(flags);
  const { user, privileged, workdir: workingDir } = flags;
  const mark = `DEVWATCH_EXEC=${randomUUID()}`;
  const variables = Object.entries(variablesOf(flags.env ?? [], project)).map(([name, value]) => `${name}=${value}`);
  const environment = [...variables, mark];
  const running = await container.exec({ command, user, privileged, workingDir, environment, ...connection });
  const code = flags.detach
    ? 0
    : await inForeground(running, connection, (signal) => kill(container, user, mark, signal));
  if (flags.sync && !flags.detach) await bringFilesBack(project, service, platform);
  platform.close();
  return code;
}
