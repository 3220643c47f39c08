import { stringify } from 'yaml';
import { imageNameOf } from '../../build/settings.ts';
import type { AttributePath, FileObject, Network, Project, Service } from '../../compose/model.ts';
import { formatPath } from '../../compose/problem.ts';
import { SwarmOnlyNotice } from '../../compose/resolve/swarm.ts';
import type { Explanation } from '../../events/failure.ts';
import { hints, separate } from './attributes.ts';
import { hostNetwork, type Note, serviceEntry } from './service-entry.ts';

export type StackFile = Pick<Project, 'services' | 'networks' | 'volumes' | 'secrets' | 'configs'>;

export const fileKinds = ['secrets', 'configs'] as const;
export type FileKind = (typeof fileKinds)[number];

export interface Rendering {
  file: StackFile;
  /** One for each attribute that Swarm cannot honour. */
  notices: (Explanation & { service?: string })[];
  /** The secrets and configs whose content is in no file. A stack file can only call them external. */
  inline: { kind: FileKind; key: string }[];
}

function mapKeys<T>(keys: (string | undefined)[], entryOf: (key: string) => T): Record<string, T> {
  return Object.fromEntries(keys.flatMap((key) => (key === undefined ? [] : [[key, entryOf(key)]])));
}

function networkEntry(project: Project, key: string, note: Note): Network {
  const network = project.networks[key];
  if (!network) return key === hostNetwork ? { name: 'host', external: true } : { name: `${project.name}_${key}` };
  if (network.external) return { name: network.name, external: true };
  const isBridge = network.driver === 'bridge';
  if (isBridge) note(['networks', key, 'driver'], 'a bridge spans no nodes, so this is an overlay', 'remove it');
  if (network.enable_ipv4 === false) note(['networks', key, 'enable_ipv4'], 'Swarm cannot honour this', 'remove it');
  return { ...network, external: undefined, enable_ipv4: undefined, driver: isBridge ? undefined : network.driver };
}

/** These services, and what they use, as `docker stack deploy` takes them. It reads no file and asks no engine. */
export function renderStack(project: Project, names = Object.keys(project.services)): Rendering {
  const notices: Rendering['notices'] = [];
  const inline: Rendering['inline'] = [];
  const note: Note = (path, problem, hint) => {
    const service = path[0] === 'services' ? String(path[1]) : undefined;
    notices.push({ service, message: `${formatPath(path)}: ${problem}`, place: project.placeOf(path), hint });
  };
  const isProvided = (name: string): boolean => project.services[name]?.provider !== undefined;
  for (const name of names.filter(isProvided)) {
    note(
      ['services', name, 'provider'],
      'Swarm runs no provider, so the service is left out',
      'start it by other means',
    );
  }
  const services = mapKeys(
    names.filter((name) => !isProvided(name)),
    (name) => {
      const within: Note = (path, ...said) => note(['services', name, ...path], ...said);
      return serviceEntry(project, name, imageNameOf(project, name), within);
    },
  );
  const used = (keysIn: (service: Service) => (string | undefined)[]): (string | undefined)[] => [
    ...new Set(Object.values(services).flatMap(keysIn)),
  ];
  const files = (kind: FileKind): Record<string, FileObject> =>
    mapKeys(
      used((service) => (service[kind] ?? []).map(({ source }) => source)),
      (key) => {
        const { content, environment, external, ...declared } = project[kind][key] ?? { name: key };
        if (!external && declared.driver) return { ...declared, file: undefined };
        if (!external && declared.file) return declared;
        if (!external) inline.push({ kind, key });
        return { name: declared.name, external: true };
      },
    );
  const { kept, dropped } = separate<StackFile>({
    services,
    networks: mapKeys(
      used(({ networks }) => Object.keys(networks ?? {})),
      (key) => networkEntry(project, key, note),
    ),
    volumes: mapKeys(
      used(({ volumes = [] }) => volumes.map(({ type, source }) => (type === 'volume' && source) || undefined)),
      (key) => project.volumes[key] ?? { name: key },
    ),
    secrets: files('secrets'),
    configs: files('configs'),
  });
  for (const path of dropped) note(path, 'Swarm cannot honour this, so it is left out', hintFor(path));
  return { file: kept, notices, inline };
}

function hintFor(path: AttributePath): string {
  return hints[String(path.at(-1))] ?? 'remove it, or keep it in a Compose file that  --swarm  is not given';
}

/** `docker stack deploy` interpolates values, and reads YAML 1.1, in which a bare `no` is false. */
export function printStack(file: StackFile, format: 'yaml' | 'json'): string {
  const sections = Object.fromEntries(Object.entries(file).filter(([, section]) => Object.keys(section).length > 0));
  const escaped = (_key: unknown, value: unknown): unknown =>
    typeof value === 'string' ? value.replaceAll('$', '$$$$') : value;
  const json = JSON.stringify(sections, escaped, 2);
  return format === 'json' ? `${json}\n` : stringify(JSON.parse(json), { version: '1.1', lineWidth: 0 });
}

/** What `config --swarm` prints, and what it says beside that. */
export function stackConfig(project: Project, format: 'yaml' | 'json'): { text: string; notices: Explanation[] } {
  const { file, notices, inline } = renderStack(project);
  const external = inline.map(({ kind, key }) => ({
    message: `${kind}.${key}: a stack file cannot hold its content, so it is printed as external`,
    place: project.placeOf([kind, key]),
    hint: `devwatch creates it when it deploys; by hand, run  docker ${kind.slice(0, -1)} create ${file[kind][key]?.name} -`,
  }));
  return { text: printStack(file, format), notices: [...notices, ...external] };
}

/** Whether this is the loader's notice of the settings that a single engine ignores. */
export function isSwarmNotice(notice: Explanation): boolean {
  return notice instanceof SwarmOnlyNotice;
}
