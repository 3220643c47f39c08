import type { AttributePath, Project, Service } from '../../compose/model.ts';
import type { EngineInfo } from '../../engine/engine.ts';
import { type Explanation, Failure } from '../../events/failure.ts';
import { networkKeysOf } from './endpoints.ts';
import { isPlainBind } from './mounts.ts';

/** Service attributes that devwatch cannot honour, and the way round each. */
const refused = {
  provider: 'start it with  docker compose up -d , then watch with  devwatch --no-up',
  models: 'start the stack with  docker compose up -d , then watch with  devwatch --no-up',
};

/** Attributes that an engine with an older API would drop without a word. */
const newerAttributes: { path: string; api: number; engine: string; uses(service: Service): unknown }[] = [
  { path: 'annotations', api: 43, engine: '24', uses: (s) => Object.keys(s.annotations ?? {}).length },
  { path: 'healthcheck.start_interval', api: 44, engine: '25', uses: (s) => s.healthcheck?.start_interval },
  { path: 'volumes.bind.recursive', api: 44, engine: '25', uses: (s) => s.volumes?.some((m) => m.bind?.recursive) },
  { path: 'volumes.volume.subpath', api: 45, engine: '26', uses: (s) => s.volumes?.some((m) => m.volume?.subpath) },
  { path: 'volumes.image', api: 48, engine: '28', uses: (s) => s.volumes?.some((m) => m.type === 'image') },
  {
    path: 'networks.gw_priority',
    api: 48,
    engine: '28',
    uses: (s) => Object.values(s.networks ?? {}).some((network) => network?.gw_priority),
  },
  {
    path: 'networks.interface_name',
    api: 49,
    engine: '28.1',
    uses: (s) => Object.values(s.networks ?? {}).some((network) => network?.interface_name),
  },
];

type EngineFacts = Pick<EngineInfo, 'apiVersion' | 'version' | 'remote'>;

/** The 44 of API version 1.44. */
export function apiLevelOf({ apiVersion }: EngineFacts): number {
  return Number(apiVersion.split('.')[1]);
}

/** Refuses a service that cannot be run as written, before anything is touched. */
export function assertSupported(project: Project, name: string, engine: EngineFacts): void {
  const service = project.services[name] ?? {};
  const refuse = (path: AttributePath, problem: string, hint: string, exitCode: 1 | 2 = 2): never => {
    throw new Failure(`${path.join('.')}: ${problem}`, { place: project.placeOf(path), hint, exitCode });
  };
  for (const [attribute, hint] of Object.entries(refused)) {
    if (Object.keys(service[attribute as keyof typeof refused] ?? {}).length === 0) continue;
    refuse(['services', name, attribute], `devwatch cannot start a service with "${attribute}"`, hint);
  }
  const provider = Object.keys(service.depends_on ?? {}).find((other) => project.services[other]?.provider);
  if (provider) {
    const problem = `devwatch cannot give it the variables of "${provider}", which has a "provider"`;
    refuse(['services', name, 'depends_on', provider], problem, refused.provider);
  }
  const perReplica = service.pre_start?.findIndex((step) => step.per_replica) ?? -1;
  if (perReplica >= 0) {
    const path = ['services', name, 'pre_start', perReplica, 'per_replica'];
    refuse(path, 'is not supported, as under Compose', 'remove it: the step then runs once for the service');
  }
  for (const { path, api, engine: needed, uses } of newerAttributes) {
    if (apiLevelOf(engine) >= api || !uses(service)) continue;
    const problem = `needs Docker Engine ${needed} or later, and this is ${engine.version}`;
    refuse(['services', name, ...path.split('.')], problem, 'remove the attribute, or upgrade the engine', 1);
  }
  for (const kind of ['secrets', 'configs'] as const) {
    for (const { source, uid, gid } of service[kind] ?? []) {
      const declared = project[kind][source];
      for (const key of ['external', 'driver', 'template_driver'] as const) {
        if (declared?.[key]) refuse([kind, source, key], 'only a Swarm can serve this', 'use  file:  or  environment:');
      }
      if (service.read_only && !declared?.file) {
        const problem = `"${source}" cannot be copied into a read-only container`;
        refuse(['services', name, kind], problem, 'give it a  file: , which is mounted');
      }
      if (!/^\d*$/.test(`${uid ?? ''}${gid ?? ''}`)) {
        refuse(['services', name, kind], `the uid and gid of "${source}" must be numbers`, 'for example  uid: "1000"');
      }
    }
  }
}

/** What a service asks for and will not get, here as under Compose. */
export function ignoredIn(project: Project, name: string, engine: EngineFacts): Explanation[] {
  const service = project.services[name] ?? {};
  const found: Explanation[] = [];
  const note = (attribute: string, problem: string, hint: string): void => {
    const place = project.placeOf(['services', name, ...attribute.split('.')]);
    found.push({ message: `services.${name}.${attribute}: ${problem}`, place, hint });
  };
  for (const kind of engine.remote ? [] : (['secrets', 'configs'] as const)) {
    for (const { source, uid, gid, mode } of service[kind] ?? []) {
      if (!project[kind][source]?.file || !(uid || gid || mode)) continue;
      note(kind, `"${source}" is mounted, so its uid, gid and mode have no effect`, 'set them on the host file');
    }
  }
  for (const kind of ['secrets', 'configs'] as const) {
    for (const { source } of service[kind] ?? []) {
      const { labels, driver_opts } = project[kind][source] ?? {};
      if (labels || driver_opts) note(kind, `only a Swarm keeps the labels and options of "${source}"`, 'remove them');
    }
  }
  if (service.build?.secrets?.some(({ uid, gid, mode }) => uid || gid || mode)) {
    note('build.secrets', 'uid, gid and mode have no effect', 'set them on the RUN --mount=type=secret');
  }
  if (service.volumes_from?.some((entry) => entry.endsWith(':ro'))) {
    note('volumes_from', '"ro" has no effect, as under Compose', 'mount the volume itself with  read_only: true');
  }
  if (service.volumes?.some((mount) => mount.type === 'bind' && mount.bind?.selinux && !isPlainBind(mount))) {
    const hint = 'write the mount as  ./from:/to:z';
    note('volumes', 'selinux applies only with create_host_path and no other bind option, as under Compose', hint);
  }
  const primaryAddress = service.networks?.[networkKeysOf(service)[0] ?? '']?.mac_address;
  if (service.mac_address && primaryAddress && primaryAddress !== service.mac_address) {
    note('mac_address', "the primary network's own mac_address takes its place", 'remove one of the two');
  }
  if (service.credential_spec) {
    note('credential_spec', 'has no effect, as under Compose', 'use  security_opt: [credentialspec=file://NAME]');
  }
  if (service.build?.isolation) note('build.isolation', 'BuildKit has no such setting', 'remove it');
  if (engine.remote && service.volumes?.some((mount) => mount.type === 'bind')) {
    note(
      'volumes',
      "a bind mount is a path on the engine's machine, not on this one",
      'add  --sync-binds  to have those inside the project synced instead',
    );
  }
  return found;
}
