import { allCredentials } from '../build/credentials.ts';
import { proxyVariables } from '../build/docker-config.ts';
import { imageNameOf } from '../build/settings.ts';
import { serviceHash } from '../compose/hash.ts';
import { Failure } from '../report/failure.ts';
import { networkKeysOf } from './endpoints.ts';
import { hasOurKindOfHash, label } from './labels.ts';
import { listReplicas, type Replica } from './replica.ts';
import { hasSameSettings } from './same-settings.ts';
import type { Scope } from './scope.ts';
import { appliedService, referencedServices } from './service.ts';
import { serviceFiles } from './service-files.ts';
import { type Blueprint, containerSpec } from './spec.ts';
import { volumeKeysOf } from './volumes.ts';

/** A service's containers as they are, beside what they should be. */
export interface Survey {
  blueprint: Blueprint;
  existing: Replica[];
  current: Set<Replica>;
}

/** `networkIds` has the id of each network that is known, by its name. */
export async function survey(scope: Scope, name: string, networkIds: Map<string, string>): Promise<Survey> {
  const { engine, project } = scope;
  const imageName = imageNameOf(project, name);
  const referenced = referencedServices(project.services[name] ?? {});
  const [existing, image, ...others] = await Promise.all([
    listReplicas(scope, name),
    engine.images.inspect(imageName),
    ...referenced.map((other) => listReplicas(scope, other)),
  ]);
  if (!image) throw new Failure(`services.${name}: the image ${imageName} is missing`, { hint: 'run  devwatch up' });

  const replicasOf = (other: string): Replica[] => others[referenced.indexOf(other)] ?? [];
  const service = appliedService(project, name, (other) => replicasOf(other)[0]?.id);
  const { remote, cliEnvironment, address } = engine.info;
  const credentials = service.use_api_socket ? await allCredentials(cliEnvironment) : undefined;
  const blueprint: Blueprint = {
    project,
    name,
    service,
    image,
    files: serviceFiles(project, name, service, { remote, credentials }),
    proxies: proxyVariables(cliEnvironment, address),
    containersOf: (other) => replicasOf(other).map((replica) => replica.name),
  };

  const hash = serviceHash(service);
  const isCurrent = async (replica: Replica): Promise<boolean> => {
    const content = replica.labels[label.content];
    if (replica.state === 'dead' || replica.imageId !== image.Id) return false;
    if ((content && content !== blueprint.files.digest) || !isAttached(blueprint, replica, networkIds)) return false;
    if (replica.labels[label.hash] === hash) return true;
    if (hasOurKindOfHash(replica.labels)) return false;
    const details = await engine.containers.inspect(replica.id);
    return details !== undefined && hasSameSettings(containerSpec(blueprint, replica.replica), details, image);
  };
  const verdicts = await Promise.all(existing.map(isCurrent));
  return { blueprint, existing, current: new Set(existing.filter((_, index) => verdicts[index])) };
}

/** The hash has the keys of networks and volumes, and not what they stand for on the engine. */
function isAttached({ project, service }: Blueprint, replica: Replica, networkIds: Map<string, string>): boolean {
  const onNetwork = (key: string): boolean => {
    const name = project.networks[key]?.name ?? key;
    const wanted = networkIds.get(name);
    const held = replica.networks[name];
    if (held === undefined) return Object.values(replica.networks).some((id) => id === wanted);
    return !held || !wanted || held === wanted;
  };
  const mounts = (key: string): boolean => replica.mounts.some(({ Name }) => Name === project.volumes[key]?.name);
  return networkKeysOf(service).every(onNetwork) && volumeKeysOf(service).every(mounts);
}
