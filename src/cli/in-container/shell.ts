import { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Project } from '../../compose/model.ts';
import type { Terminal, TerminalSize } from '../../events/commands.ts';
import { Failure } from '../../events/failure.ts';
import { OneOff } from '../../stack/containers/one-off.ts';
import type { RunningCommand, Target } from '../../sync/target.ts';
import { bindHooks } from '../../sync-binds/hooks.ts';
import { runningContainers } from '../containers.ts';
import { connectForOneOff, openPlatform, type PlatformFlags } from '../platform.ts';

const bestShell = ['sh', '-c', 'command -v bash >/dev/null && exec bash; exec sh'];
const ignore = (): void => {};
const term = (): string => process.env.TERM ?? 'xterm';

function terminalOf(command: RunningCommand, size: TerminalSize, cleanUp: () => unknown): Terminal {
  command.stderr.resume();
  const resize = ({ columns, rows }: TerminalSize): void => void command.resize(columns, rows).catch(ignore);
  resize(size);
  const stream = Duplex.from({ readable: command.stdout, writable: command.stdin }).on('error', ignore);
  const closed = finished(command.stdout).finally(command.close).finally(cleanUp).catch(ignore);
  return { stream, resize, closed };
}

async function shellIn(container: Target): Promise<RunningCommand> {
  const probe = await container.exec({ command: ['sh', '-c', ':'] });
  probe.stdout.resume();
  probe.stderr.resume();
  if ((await probe.exitCode()) !== 0) throw new Failure(`the image of ${container.service} has no shell`);
  return container.exec({ command: bestShell, environment: [`TERM=${term()}`], tty: true, input: true });
}

interface ShellOptions {
  flags: PlatformFlags;
  size: TerminalSize;
  /** Makes the watcher sync the service's containers. */
  flush(): Promise<unknown>;
}

async function oneOffShell(project: Project, service: string, { flags, size, flush }: ShellOptions): Promise<Terminal> {
  if (flags.swarm) throw new Failure(`${service} has no running task`);
  const engine = await connectForOneOff(flags);
  // The entrypoint is replaced, because it may be the reason that no container runs.
  const options = { entrypoint: bestShell, command: [], environment: { TERM: term() }, tty: true, input: true };
  const oneOff = new OneOff({ engine, project, emit: ignore, hooks: { binds: bindHooks } }, service, options);
  const cleanUp = (): Promise<void> => oneOff.remove().finally(engine.close);
  try {
    await oneOff.create({ build: false, signal: new AbortController().signal });
    await flush();
    return { ...terminalOf(await oneOff.startAttached(), size, cleanUp), isOneOff: true };
  } catch (error) {
    await cleanUp();
    throw error;
  }
}

/** Opens bash or sh in a service's first running container, or in a one-off container if none runs. */
export async function openShell(project: Project, service: string, options: ShellOptions): Promise<Terminal> {
  const platform = await openPlatform(options.flags);
  try {
    const [container] = await runningContainers(platform, project, service);
    if (container) return terminalOf(await shellIn(container), options.size, () => platform.close());
  } catch (error) {
    platform.close();
    throw error;
  }
  platform.close();
  return oneOffShell(project, service, options);
}
