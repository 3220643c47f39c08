import type { AttributePath, Project, Service } from '../../compose/model.ts';
import type { EngineInfo } from '../../engine/engine.ts';
import { type Explanation, Failure } from '../../events/failure.ts';
import { networkKeysOf } from './endpoints.ts';
import { isPlainBind } from './mounts.ts';

/** Service attributes that devwatch cannot honour, each with its workaround. */
const refused = {
  provider: 'start it with  docker compose up -d , then watch with  devwatch --no-up',
  models: 'start the stack with  docker compose up -d , then watch with  devwatch --no-up',
};

/** Attributes that an engine with an older API would silently drop. */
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

type FileKind = 'secrets' | 'configs';
type EngineFacts = Pick<EngineInfo, 'apiVersion' | 'version' | 'remote'>;

/** The 44 of API version 1.44. */
export function apiLevelOf({ apiVersion }: EngineFacts): number {
  return Number(apiVersion.split('.')[1]);
}

interface Unsupported {
  path: AttributePath;
  problem: string;
  hint: string;
  exitCode?: 1 | 2;
}

/** Refuses a service that cannot be run as written, before anything is touched. */
export function assertSupported(project: Project, name: string, engine: EngineFacts): void {
  const [first] = [
    ...unsupportedFeatures(project, name),
    ...tooNewFor(engine, project, name),
    ...unsupportedFiles(project, name, 'secrets'),
    ...unsupportedFiles(project, name, 'configs'),
  ];
  if (!first) return;
  const { path, problem, hint, exitCode = 2 } = first;
  throw new Failure(`${path.join('.')}: ${problem}`, { place: project.placeOf(path), hint, exitCode });
}

function* unsupportedFeatures({ services }: Project, name: string): Iterable<Unsupported> {
  const service = services[name] ?? {};
  for (const [attribute, hint] of Object.entries(refused)) {
    if (Object.keys(service[attribute as keyof typeof refused] ?? {}).length === 0) continue;
    yield { path: ['services', name, attribute], problem: `devwatch cannot start a service with "${attribute}"`, hint };
  }
  const provider = Object.keys(service.depends_on ?? {}).find((other) => services[other]?.provider);
  if (provider) {
    const problem = `devwatch cannot give it the variables of "${provider}", which has a "provider"`;
    yield { path: ['services', name, 'depends_on', provider], problem, hint: refused.provider };
  }
  const perReplica = service.pre_start?.findIndex((step) => step.per_replica) ?? -1;
  if (perReplica >= 0) {
    yield {
      path: ['services', name, 'pre_start', perReplica, 'per_replica'],
      problem: 'is not supported, as under Compose',
      hint: 'remove it: the step then runs once for the service',
    };
  }
}

function tooNewFor(engine: EngineFacts, { services }: Project, name: string): Unsupported[] {
  return newerAttributes
    .filter(({ api, uses }) => apiLevelOf(engine) < api && uses(services[name] ?? {}))
    .map(({ path, engine: needed }) => ({
      path: ['services', name, ...path.split('.')],
      problem: `needs Docker Engine ${needed} or later, and this is ${engine.version}`,
      hint: 'remove the attribute, or upgrade the engine',
      exitCode: 1,
    }));
}

function* unsupportedFiles(project: Project, name: string, kind: FileKind): Iterable<Unsupported> {
  const service = project.services[name] ?? {};
  const path = ['services', name, kind];
  for (const { source, uid = '', gid = '' } of service[kind] ?? []) {
    const declared = project[kind][source];
    const swarmKey = (['external', 'driver', 'template_driver'] as const).find((key) => declared?.[key]);
    if (swarmKey) {
      yield {
        path: [kind, source, swarmKey],
        problem: 'only a Swarm can serve this',
        hint: 'use  file:  or  environment:',
      };
    }
    if (service.read_only && !declared?.file) {
      const problem = `"${source}" cannot be copied into a read-only container`;
      yield { path, problem, hint: 'give it a  file: , which is mounted' };
    }
    if (!/^\d*$/.test(`${uid}${gid}`)) {
      yield { path, problem: `the uid and gid of "${source}" must be numbers`, hint: 'for example  uid: "1000"' };
    }
  }
}

interface Ignored {
  attribute: string;
  problem: string;
  hint: string;
}

/** Attributes that have no effect, here as under Compose. */
const ignoredAttributes: (Ignored & { applies(service: Service, engine: EngineFacts): unknown })[] = [
  {
    attribute: 'build.secrets',
    problem: 'uid, gid and mode have no effect',
    hint: 'set them on the RUN --mount=type=secret',
    applies: ({ build }) => build?.secrets?.some(({ uid, gid, mode }) => uid || gid || mode),
  },
  {
    attribute: 'volumes_from',
    problem: '"ro" has no effect, as under Compose',
    hint: 'mount the volume itself with  read_only: true',
    applies: ({ volumes_from }) => volumes_from?.some((entry) => entry.endsWith(':ro')),
  },
  {
    attribute: 'volumes',
    problem: 'selinux applies only with create_host_path and no other bind option, as under Compose',
    hint: 'write the mount as  ./from:/to:z',
    applies: ({ volumes }) =>
      volumes?.some((mount) => mount.type === 'bind' && mount.bind?.selinux && !isPlainBind(mount)),
  },
  {
    attribute: 'mac_address',
    problem: "the primary network's own mac_address takes its place",
    hint: 'remove one of the two',
    applies(service) {
      const primaryAddress = service.networks?.[networkKeysOf(service)[0] ?? '']?.mac_address;
      return service.mac_address && primaryAddress && primaryAddress !== service.mac_address;
    },
  },
  {
    attribute: 'credential_spec',
    problem: 'has no effect, as under Compose',
    hint: 'use  security_opt: [credentialspec=file://NAME]',
    applies: (service) => service.credential_spec,
  },
  {
    attribute: 'build.isolation',
    problem: 'BuildKit has no such setting',
    hint: 'remove it',
    applies: ({ build }) => build?.isolation,
  },
  {
    attribute: 'volumes',
    problem: "a bind mount is a path on the engine's machine, not on this one",
    hint: 'add  --sync-binds  to have those inside the project synced instead',
    applies: ({ volumes }, { remote }) => remote && volumes?.some((mount) => mount.type === 'bind'),
  },
];

/** A warning for each thing that a service asks for and will not get. */
export function ignoredIn(project: Project, name: string, engine: EngineFacts): Explanation[] {
  const service = project.services[name] ?? {};
  const ignored = [
    ...ignoredFileOptions(project, service, 'secrets', engine),
    ...ignoredFileOptions(project, service, 'configs', engine),
    ...ignoredAttributes.filter(({ applies }) => applies(service, engine)),
  ];
  return ignored.map(({ attribute, problem, hint }) => ({
    message: `services.${name}.${attribute}: ${problem}`,
    place: project.placeOf(['services', name, ...attribute.split('.')]),
    hint,
  }));
}

function* ignoredFileOptions(
  project: Project,
  service: Service,
  kind: FileKind,
  engine: EngineFacts,
): Iterable<Ignored> {
  for (const { source, uid, gid, mode } of service[kind] ?? []) {
    const { file, labels, driver_opts } = project[kind][source] ?? {};
    if (file && !engine.remote && (uid || gid || mode)) {
      const problem = `"${source}" is mounted, so its uid, gid and mode have no effect`;
      yield { attribute: kind, problem, hint: 'set them on the host file' };
    }
    if (labels || driver_opts) {
      yield {
        attribute: kind,
        problem: `only a Swarm keeps the labels and options of "${source}"`,
        hint: 'remove them',
      };
    }
  }
}
