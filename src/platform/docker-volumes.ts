import type { ContainerSummary, Engine, Labels, VolumeDetails } from '../engine/engine.ts';
import { Failure } from '../events/failure.ts';
import { isHelper, withHelper } from '../stack/resources/helper-container.ts';
import { type ProjectVolume, type Storage, volumePath } from '../sync/project-volume.ts';
import { dockerTarget } from './docker-target.ts';

/** A project on one engine. */
export interface VolumeHome {
  engine: Engine;
  project: string;
  node?: string;
}

export function dockerVolume({ engine, project, node }: VolumeHome, details: VolumeDetails): ProjectVolume {
  const { Name: name, Labels: labels, CreatedAt = '' } = details as VolumeDetails & { CreatedAt?: string };
  return {
    name,
    node,
    id: `${engine.info.id} ${name} ${CreatedAt}`,
    labels: labels ?? {},
    open: (task) =>
      withHelper(engine, { project, volume: name, path: volumePath }, async (id) => {
        const helper = await engine.containers.inspect(id);
        if (!helper)
          throw new Failure(`the container that reads the volume ${name} was removed`, { hint: 'try again' });
        return task(dockerTarget(engine, helper, { service: '', replica: 0, name, node }));
      }),
  };
}

function bindsOf({ Mounts, Names }: ContainerSummary): Storage['binds'] {
  const container = Names[0]?.replace(/^\//, '') ?? '';
  return (Mounts ?? []).filter(({ Type }) => Type === 'bind').map(({ Source }) => ({ source: Source, container }));
}

/** Lists the volumes with these labels, and what the containers with them mount. `counts` can leave containers out. */
export async function storageOn(
  home: VolumeHome,
  labels: Labels,
  counts = (_: ContainerSummary): boolean => true,
): Promise<Storage> {
  const [found, listed] = await Promise.all([home.engine.volumes.list(labels), home.engine.containers.list(labels)]);
  const containers = listed.filter((container) => !isHelper(container) && counts(container));
  const mounts = containers.flatMap(({ Mounts }) => Mounts ?? []);
  return {
    volumes: found.map((details) => ({
      ...dockerVolume(home, details),
      isMounted: mounts.some(({ Name }) => Name === details.Name),
    })),
    binds: containers.filter(({ State }) => State === 'running' || State === 'paused').flatMap(bindsOf),
    hasContainers: containers.length > 0,
  };
}
