import { type ContainerDetails, type Engine, EngineError } from '../engine/engine.ts';
import { healthCheckOf } from '../readiness/health-check.ts';
import { isSupervised } from '../supervisor/plan.ts';
import { Refusal } from '../sync/target.ts';
import { dockerTarget, type Identity } from './docker-target.ts';
import type { Container } from './platform.ts';

const notImplemented = 501;

function portsOf({ NetworkSettings }: ContainerDetails): Container['ports'] {
  return Object.entries(NetworkSettings.Ports ?? {}).flatMap(([port, bindings]) => {
    const [target, protocol = 'tcp'] = port.split('/');
    return (bindings ?? []).map(({ HostIp, HostPort }) => ({
      hostIp: HostIp,
      published: Number(HostPort),
      target: Number(target),
      protocol,
    }));
  });
}

/** Builds the fields of `Container` that are the same under Compose and on a Swarm. */
export function dockerContainer(engine: Engine, details: ContainerDetails, identity: Identity): Container {
  const target = dockerTarget(engine, details, identity);
  const { State } = details;
  return {
    ...target,
    exitCode: target.phase === 'exited' || target.phase === 'restarting' ? State.ExitCode : undefined,
    finishedAt: State.FinishedAt,
    health: (target.phase === 'running' && (State.Health?.Status as Container['health'])) || undefined,
    healthCheck: healthCheckOf(details),
    exposedPorts: Object.keys(details.Config.ExposedPorts ?? {}).flatMap((port) =>
      port.endsWith('/tcp') ? Number.parseInt(port, 10) : [],
    ),
    ports: portsOf(details),
    isSupervised: isSupervised(details.Config.Labels),
    runs: { image: details.Config.Image, command: [details.Path, ...(details.Args ?? [])] },
    imageCreatedMs: async () => Date.parse((await engine.images.inspect(details.Image))?.Created ?? '') || 0,
    async imageConfig() {
      const config = (await engine.images.inspect(details.Image))?.Config;
      if (!config) return undefined;
      const entrypoint = [config.Entrypoint ?? []].flat();
      return { entrypoint, command: config.Cmd ?? [], workdir: config.WorkingDir ?? '', env: config.Env ?? [] };
    },
    async *logs(options) {
      try {
        yield* engine.containers.logs(details.Id, options);
      } catch (error) {
        if (!(error instanceof EngineError && error.status === notImplemented)) throw error;
        throw new Refusal('its logging driver keeps no logs to show', { cause: error });
      }
    },
  };
}
