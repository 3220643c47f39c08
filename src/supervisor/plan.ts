import { posix } from 'node:path';
import type { Project, Service } from '../compose/model.ts';
import type { Engine, ImageDetails, Labels } from '../engine/engine.ts';
import { launchOf, type SupervisedLaunch, supervisedLaunch } from './command.ts';
import { hasShell } from './image-shell.ts';
import { processRestartObstacle, wantedRestartMode } from './mode.ts';

export const supervisorLabel = {
  /** `process` on a supervised container. `container` on one that has restart rules and was created without it. */
  restart: 'devwatch.restart',
  /** Why the container has no supervisor although it should. */
  obstacle: 'devwatch.restart-obstacle',
  /** The supervisor holds each first start until the files have arrived. */
  hold: 'devwatch.hold',
} as const;

/** How a service's new containers start. Without `launch`, they run their own entrypoint. */
export interface SupervisorPlan {
  launch?: SupervisedLaunch;
  labels: Labels;
}

export function isSupervised(labels: Labels): boolean {
  return labels[supervisorLabel.restart] === 'process';
}

/** Whether a service should run under the supervisor: for process restarts, or to fill a tmpfs before its start. */
export function wantsSupervisor(project: Project, name: string, isSwarm = false): boolean {
  const service = project.services[name] ?? {};
  if (service['x-restart']) return service['x-restart'] === 'process';
  return isSwarm ? Boolean(service.develop?.watch?.length) : syncsToTmpfs(project, service);
}

/** Whether devwatch created this container for container restarts, and the user has since asked for the other mode. */
export function lacksWantedSupervisor(service: Service, labels: Labels): boolean {
  const wasChosen = labels[supervisorLabel.restart] === 'container' && !labels[supervisorLabel.obstacle];
  return wasChosen && wantedRestartMode(service) === 'process';
}

export async function planSupervisor(
  { engine, project, isSwarm = false }: { engine: Engine; project: Project; isSwarm?: boolean },
  name: string,
  image: ImageDetails,
): Promise<SupervisorPlan> {
  const service = project.services[name] ?? {};
  const rules = service.develop?.watch ?? [];
  if (!wantsSupervisor(project, name, isSwarm)) {
    const restarts = rules.some(({ action }) => action.endsWith('restart'));
    return { labels: restarts ? { [supervisorLabel.restart]: 'container' } : {} };
  }
  const defaults = image.Config ?? {};
  const { entrypoint, command } = launchOf(service, defaults);
  // The engine has a clear message for a container with no command.
  if (entrypoint.length + command.length === 0) return { labels: {} };
  const obstacle = processRestartObstacle(service, {
    command: [...entrypoint, ...command],
    hasShell: await hasShell(engine, image.Id, project.name),
  });
  if (obstacle) return { labels: { [supervisorLabel.restart]: 'container', [supervisorLabel.obstacle]: obstacle } };
  // On one engine, files reach every other target between the container's creation and its start.
  const holds = isSwarm ? rules.some(({ action }) => action.startsWith('sync')) : syncsToTmpfs(project, service);
  return {
    launch: supervisedLaunch(service, defaults, holds),
    labels: { [supervisorLabel.restart]: 'process', ...(holds && { [supervisorLabel.hold]: 'true' }) },
  };
}

function syncsToTmpfs({ volumes }: Project, service: Service): boolean {
  const mounts = (service.volumes ?? []).filter(
    ({ type, source = '' }) =>
      type === 'tmpfs' || (type === 'volume' && volumes[source]?.driver_opts?.type === 'tmpfs'),
  );
  const folders = [...(service.tmpfs ?? []).map((entry) => entry.replace(/:.*/, '')), ...mounts.map((m) => m.target)];
  const isInMemory = (target: string): boolean =>
    folders.some((folder) => `${posix.resolve('/', target)}/`.startsWith(`${posix.resolve('/', folder)}/`));
  return (service.develop?.watch ?? []).some(
    ({ action, target }) => action.startsWith('sync') && isInMemory(target ?? ''),
  );
}
