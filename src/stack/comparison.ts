import fs from 'node:fs';
import { allCredentials } from '../build/credentials.ts';
import { proxyVariables } from '../build/docker-config.ts';
import { imageNameOf } from '../build/settings.ts';
import type { Service } from '../compose/model.ts';
import { serviceHash } from '../compose/output/hash.ts';
import { releaseHas } from '../compose/release.ts';
import type { ImageDetails } from '../engine/engine.ts';
import { Failure } from '../events/failure.ts';
import { lacksWantedSupervisor } from '../supervisor/plan.ts';
import { hasOurKindOfHash, label } from './labels.ts';
import { listReplicas, type Replica } from './replica.ts';
import { volumeKeysOf } from './resources/volumes.ts';
import type { StackScope } from './scope.ts';
import { appliedService, referencedServices } from './service.ts';
import { networkKeysOf } from './spec/endpoints.ts';
import { releaseToMatch } from './spec/installed-compose.ts';
import { hasSameSettings } from './spec/same-settings.ts';
import { serviceFiles } from './spec/service-files.ts';
import { type Blueprint, containerSpec } from './spec/spec.ts';

/** A service's existing containers, compared with the configuration that they should have. */
export interface Comparison {
  blueprint: Blueprint;
  existing: Replica[];
  current: Set<Replica>;
}

/** `networkIds` has the id of each network that is known, by its name. */
export async function compareContainers(
  scope: StackScope,
  name: string,
  networkIds: Map<string, string>,
): Promise<Comparison> {
  const { engine } = scope;
  const project = (await scope.hooks.binds?.projectFor(scope, name)) ?? scope.project;
  const imageName = imageNameOf(project, name);
  const referenced = referencedServices(project.services[name] ?? {});
  const [existing, image, ...others] = await Promise.all([
    listReplicas(scope, name),
    engine.images.inspect(imageName, project.services[name]?.platform),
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
    ...(await releaseFacts(scope, service, image)),
    files: serviceFiles(project, name, service, { remote, credentials }),
    proxies: proxyVariables(cliEnvironment, address),
    containersOf: (other) => replicasOf(other).map((replica) => replica.name),
  };

  const isCurrent = async (replica: Replica): Promise<boolean> => {
    const content = replica.labels[label.content];
    if (replica.state === 'dead' || replica.imageId !== image.Id) return false;
    if (lacksWantedSupervisor(service, replica.labels)) return false;
    if ((content && content !== blueprint.files.digest) || !isAttached(blueprint, replica, networkIds)) return false;
    if (replica.labels[label.hash] === serviceHash(service, replica.labels[label.version])) return true;
    if (hasOurKindOfHash(replica.labels)) return false;
    const details = await engine.containers.inspect(replica.id);
    return details !== undefined && hasSameSettings(containerSpec(blueprint, replica.replica), details, image);
  };
  const verdicts = await Promise.all(existing.map(isCurrent));
  return { blueprint, existing, current: new Set(existing.filter((_, index) => verdicts[index])) };
}

/** The settings that depend on the installed version of Compose. That version is looked up only if one applies. */
async function releaseFacts(
  { engine }: StackScope,
  service: Service,
  image: ImageDetails,
): Promise<Pick<Blueprint, 'release' | 'imageLabel' | 'createsSource'>> {
  const hasManifests = Boolean(image.Descriptor);
  if (!hasManifests && !service.volumes?.some((mount) => mount.bind)) return {};
  const release = await releaseToMatch(engine.info.cliEnvironment);
  const labelsManifest = hasManifests && releaseHas(release, 'labelsManifest');
  return {
    release,
    imageLabel: labelsManifest ? await engine.images.manifestOf(image.Id, service.platform) : undefined,
    // An earlier Compose would fail for a missing source, so creating it breaks nothing for its users.
    createsSource: (source) =>
      releaseHas(release, 'createsBindSource') || !(engine.info.remote || fs.existsSync(source)),
  };
}

/** Checks the networks and volumes, because the hash covers only their keys in the file and not the engine's objects. */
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
