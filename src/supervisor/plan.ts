import { posix } from 'node:path';
import type { Project, Service } from '../compose/model.ts';
import type { Engine, ImageDetails, Labels } from '../engine/engine.ts';
import { rebuilds, restarts, syncs } from '../events/actions.ts';
import { launchOf, programPathsOf, type SupervisedLaunch, shellPath, supervisedLaunch } from './command.ts';
import { pathsInImage } from './image-files.ts';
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
  return isSwarm ? (service.develop?.watch ?? []).some((rule) => !rebuilds(rule)) : syncsToTmpfs(project, service);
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
    const hasRestartRule = rules.some(restarts);
    return { labels: hasRestartRule ? { [supervisorLabel.restart]: 'container' } : {} };
  }
  const defaults = image.Config ?? {};
  const { entrypoint, command } = launchOf(service, defaults);
  // The engine has a clear message for a container with no command.
  if (entrypoint.length + command.length === 0) return { labels: {} };
  const programPaths = programPathsOf(service, defaults);
  const mustFindProgram = !programPaths.some((path) => isFilledLater(service, path));
  const found = await pathsInImage(engine, image.Id, project.name, [
    shellPath,
    ...(mustFindProgram ? programPaths : []),
  ]);
  const obstacle = processRestartObstacle(service, {
    command: [...entrypoint, ...command],
    hasShell: found.includes(shellPath),
    hasProgram: !mustFindProgram || programPaths.some((path) => found.includes(path)),
  });
  if (obstacle) return { labels: { [supervisorLabel.restart]: 'container', [supervisorLabel.obstacle]: obstacle } };
  // On one engine, files reach every other target between the container's creation and its start.
  const holds = isSwarm ? syncTargetsOf(service).length > 0 : syncsToTmpfs(project, service);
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
  return syncTargetsOf(service).some((target) => folders.some((folder) => isWithin(folder, target)));
}

/** Whether a mount or a sync may put a file at this path. */
function isFilledLater(service: Service, path: string): boolean {
  const { volumes = [], configs = [], secrets = [], volumes_from = [] } = service;
  const folders = [...volumes.map(({ target }) => target), ...syncTargetsOf(service)];
  return configs.length + secrets.length + volumes_from.length > 0 || folders.some((folder) => isWithin(folder, path));
}

function syncTargetsOf({ develop }: Service): string[] {
  return (develop?.watch ?? []).flatMap((rule) => (syncs(rule) && rule.target) || []);
}

function isWithin(folder: string, path: string): boolean {
  return !posix.relative(posix.resolve('/', folder), posix.resolve('/', path)).startsWith('..');
}
