import { setTimeout as sleep } from 'node:timers/promises';
import { imageNameOf } from '../../build/settings.ts';
import type { PreStartHook } from '../../compose/model.ts';
import { type ContainerSpec, isLostEngine } from '../../engine/engine.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { label } from '../labels.ts';
import type { StackScope } from '../scope.ts';
import { endpointsOf } from '../spec/endpoints.ts';
import { type Blueprint, environmentOf } from '../spec/spec.ts';
import { apiLevelOf } from '../spec/support.ts';
import type { HookTarget } from './hooks.ts';

const keptLines = 10;
const exitPollMs = 50;

/** Runs a service's `pre_start` steps beside the container that is about to start. */
export type PreStart = (container: HookTarget) => Promise<void>;

/**
 * The steps run once for a service, and not at all where `isRunning` says that a replica stays up. Each replica that is
 * to start calls the result, and waits for the first one's run.
 */
export function preStartOf(
  scope: StackScope,
  blueprint: Blueprint,
  isRunning: boolean,
  signal?: AbortSignal,
): PreStart {
  const steps = isRunning ? [] : (blueprint.service.pre_start ?? []);
  const runAll = async (container: HookTarget): Promise<void> => {
    if (steps.length > 0) await removeStepContainers(scope, blueprint.name);
    for (const [index, step] of steps.entries()) {
      await runStep(scope, stepSpec(blueprint, step, container.id), container, signal).catch((error) => {
        if (isLostEngine(error) || signal?.aborted) throw error;
        const { message, output } = explanationOf(error);
        const place = scope.project.placeOf(['services', blueprint.name, 'pre_start', index]);
        throw new Failure(`services.${blueprint.name}.pre_start[${index}]: ${message}`, {
          place,
          output,
          cause: error,
        });
      });
    }
  };
  let run: Promise<void> | undefined;
  return (container) => {
    run ??= runAll(container);
    return run;
  };
}

/** A step has the volumes and networks of the service's container, and its variables. */
export function stepSpec(
  { project, name, service }: Blueprint,
  step: PreStartHook,
  containerId: string,
): ContainerSpec {
  // Without the service's names and addresses, which belong to its own containers.
  const networks = endpointsOf(project, service, [], undefined).map(([network]) => network);
  return {
    Image: step.image || imageNameOf(project, name),
    platform: step.image && step.image !== service.image ? undefined : service.platform,
    Cmd: step.command,
    User: step.user,
    WorkingDir: step.working_dir,
    Env: environmentOf({ ...service.environment, ...step.environment }),
    Labels: { [label.project]: project.name, [label.service]: name, [label.hook]: 'pre_start' },
    HostConfig: {
      Privileged: step.privileged,
      VolumesFrom: [containerId],
      NetworkMode: service.network_mode || (networks[0] ?? 'none'),
    },
    NetworkingConfig: { EndpointsConfig: Object.fromEntries(networks.map((network) => [network, {}])) },
  };
}

/** Removes those that a killed devwatch left, or that Compose kept after a failure. */
export async function removeStepContainers({ engine, project }: StackScope, service: string): Promise<void> {
  const labels = { [label.project]: project.name, [label.service]: service, [label.hook]: 'pre_start' };
  for (const { Id } of await engine.containers.list(labels)) await engine.containers.remove(Id, { force: true });
}

async function runStep(scope: StackScope, spec: ContainerSpec, owner: HookTarget, signal?: AbortSignal): Promise<void> {
  const { containers, networks, info } = scope.engine;
  const endpoints = Object.entries(spec.NetworkingConfig?.EndpointsConfig ?? {});
  // Before Engine 25, a container is created on one network only.
  const later = apiLevelOf(info) < 44 ? endpoints.splice(1) : [];
  const id = await containers.create({ ...spec, NetworkingConfig: { EndpointsConfig: Object.fromEntries(endpoints) } });
  try {
    for (const [network, settings] of later) await networks.connect(network, id, settings);
    await containers.start(id);
    const { service, name: container, replica } = owner;
    const output: string[] = [];
    try {
      for await (const lines of containers.logs(id, { follow: true, signal })) {
        for (const { text: line } of lines) {
          scope.emit({ type: 'log', service, container, replica, stream: 'exec', line });
          if (output.push(line) > keptLines) output.shift();
        }
      }
    } catch (error) {
      // The engine's logging driver may keep nothing to read.
      if (isLostEngine(error)) throw error;
    }
    const code = await exitCodeOf(scope, id, signal);
    if (code !== 0) throw new Failure(`"${spec.Cmd?.join(' ') ?? spec.Image}" exited with code ${code}`, { output });
  } finally {
    // The engine keeps the volumes that the service's container has too.
    await containers.remove(id, { force: true, volumes: true }).catch(() => {});
  }
}

async function exitCodeOf({ engine }: StackScope, id: string, signal?: AbortSignal): Promise<number> {
  for (; ; await sleep(exitPollMs)) {
    signal?.throwIfAborted();
    const details = await engine.containers.inspect(id);
    if (!details) throw new Failure('its container was removed');
    if (!details.State.Running) return details.State.ExitCode;
  }
}
