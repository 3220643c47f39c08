import { createHash } from 'node:crypto';
import { encodeJson } from './encode.ts';
import type { Network, Service, Volume } from './model.ts';
import { present } from './present.ts';

function hashOf(value: object, section: string): string {
  return createHash('sha256')
    .update(encodeJson(present(value, [section, '*'], 'json')))
    .digest('hex');
}

/** What does not call for a new container is left out. */
function hashOfService(service: Service): string {
  const ignored = {
    build: undefined,
    pull_policy: undefined,
    scale: undefined,
    depends_on: undefined,
    profiles: undefined,
  };
  const deploy = service.deploy && { ...service.deploy, replicas: undefined };
  return hashOf({ ...service, ...ignored, deploy, develop: (service.declared ?? service).develop }, 'services');
}

/** The value of a container's `com.docker.compose.config-hash` label. */
export function serviceHash(service: Service): string {
  return hashOfService({ ...service, env_file: undefined });
}

/** What `docker compose config --hash` prints. Unlike the label, it covers the names of env files and not their content. */
export function printedServiceHash(service: Service): string {
  return hashOfService({ ...service, environment: (service.declared ?? service).environment, label_file: undefined });
}

export function networkHash(network: Network): string {
  return hashOf(network, 'networks');
}

export function volumeHash(volume: Volume): string {
  return hashOf({ ...volume, driver: volume.driver || 'local' }, 'volumes');
}
