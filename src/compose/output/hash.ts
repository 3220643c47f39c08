import { createHash } from 'node:crypto';
import type { Network, Service, Volume } from '../model.ts';
import { releaseHas } from '../release.ts';
import { encodeJson } from './encode.ts';
import { type Ordered, present } from './present.ts';

type Fields = Map<string, Ordered>;

function fieldsOf(value: object, section: string): Fields {
  return present(value, [section, '*'], 'json') as Fields;
}

function hashOf(fields: Fields): string {
  return createHash('sha256').update(encodeJson(fields)).digest('hex');
}

/** Hashes a service, without the attributes whose change does not need a new container. */
function hashOfService(service: Service, release?: string): string {
  const ignored = {
    build: undefined,
    pull_policy: undefined,
    scale: undefined,
    depends_on: undefined,
    profiles: undefined,
  };
  const deploy = service.deploy && { ...service.deploy, replicas: undefined };
  const develop = (service.declared ?? service).develop;
  const fields = fieldsOf({ ...service, ...ignored, deploy, develop }, 'services');
  for (const [index, { bind }] of (service.volumes ?? []).entries()) {
    if (!bind || !releaseHas(release, 'hashesBindOptOut')) continue;
    const creates = bind.create_host_path ?? releaseHas(release, 'createsBindSource');
    const { selinux, propagation, recursive } = bind;
    const written = { selinux, propagation, create_host_path: creates && undefined, recursive };
    const kept = Object.entries(written).filter(([, value]) => value !== undefined && value !== '');
    (fields.get('volumes') as Fields[])[index]?.set('bind', new Map(kept) as Fields);
  }
  return hashOf(fields);
}

/** The value of a container's `com.docker.compose.config-hash` label, by default as Compose 2.40 writes it. */
export function serviceHash(service: Service, release?: string): string {
  return hashOfService({ ...service, env_file: undefined }, release);
}

/** What `docker compose config --hash` prints. Unlike the label, it covers the names of env files and not their content. */
export function printedServiceHash(service: Service): string {
  return hashOfService({ ...service, environment: (service.declared ?? service).environment, label_file: undefined });
}

export function networkHash(network: Network, release?: string): string {
  const fields = fieldsOf(network, 'networks');
  const options = Object.entries(network.ipam?.options ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  if (options.length > 0 && releaseHas(release, 'hashesIpamOptions')) {
    (fields.get('ipam') as Fields).set('options', new Map(options));
  }
  return hashOf(fields);
}

export function volumeHash(volume: Volume): string {
  return hashOf(fieldsOf({ ...volume, driver: volume.driver || 'local' }, 'volumes'));
}
