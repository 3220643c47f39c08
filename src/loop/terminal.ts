import { Duplex } from 'node:stream';
import type { ContainerDetails, Engine } from '../engine/engine.ts';
import { isLive } from '../engine/engine.ts';
import { dockerTarget } from '../platform/docker-target.ts';
import type { Terminal, TerminalSize } from '../report/commands.ts';
import { Failure } from '../report/failure.ts';
import { replicaOf } from '../stack/labels.ts';
import { Shell } from '../sync/routes/shell.ts';

/** Opens the best shell of a service's first running container, as the container's own user. */
export async function openTerminal(
  engine: Engine,
  service: string,
  containers: ContainerDetails[],
  size: TerminalSize,
  term = 'xterm',
): Promise<Terminal> {
  const [container] = containers.filter(isLive).sort((a, b) => replicaOf(a.Config.Labels) - replicaOf(b.Config.Labels));
  if (!container) throw new Failure(`${service} has no running container`, { hint: 'restart it first' });
  const probe = await Shell.open(dockerTarget(engine, container, { service, replica: 1 }), container.Config.User);
  probe?.close();
  if (!probe) throw new Failure(`the image of ${service} has no shell`);
  const exec = await engine.containers.exec(container.Id, {
    command: ['sh', '-c', 'command -v bash >/dev/null && exec bash; exec sh'],
    environment: [`TERM=${term}`],
    tty: true,
    input: true,
  });
  exec.stderr.resume();
  const resize = ({ columns, rows }: TerminalSize): void => void exec.resize(columns, rows).catch(() => {});
  resize(size);
  const ignore = (): void => {};
  const stream = Duplex.from({ readable: exec.stdout, writable: exec.stdin }).on('error', ignore);
  return { stream, resize, closed: exec.exitCode().then(ignore, ignore).finally(exec.close) };
}
