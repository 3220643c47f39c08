import { isDeepStrictEqual } from 'node:util';
import type { ContainerDetails, ContainerSpec, ImageDetails } from '../../engine/engine.ts';
import { splitOnce } from './mounts.ts';
import { capabilitiesOf, expandExposed } from './spec.ts';

type Settings = Record<string, unknown>;

/** What an engine reports for a setting that it was not given. */
const engineDefaults: Record<string, unknown[]> = {
  CgroupnsMode: ['host', 'private'],
  IpcMode: ['private', 'shareable'],
  LogConfig: ['json-file', 'local', 'journald'].map((Type) => ({ Type })),
  RestartPolicy: [{ Name: 'no' }],
  Runtime: ['runc'],
  ShmSize: [64 * 1024 * 1024],
};

/** Settings that are compared in another form. `Links` are compared on each network. */
const comparedApart = new Set(['Binds', 'Mounts', 'Links', 'MaskedPaths', 'ReadonlyPaths']);

/**
 * Whether a container already has the settings that `spec` would give it. This decides for a container whose hash comes
 * from another version of Compose. In doubt the answer is no, which costs a recreate.
 */
export function hasSameSettings(spec: ContainerSpec, container: ContainerDetails, image: ImageDetails): boolean {
  const wanted = spec.HostConfig as Settings;
  const { CapAdd, CapDrop } = container.HostConfig;
  const actual: Settings = {
    ...container.HostConfig,
    CapAdd: capabilitiesOf(CapAdd),
    CapDrop: capabilitiesOf(CapDrop),
  };
  const isDefault = (key: string): boolean =>
    (key === 'MemorySwap' ? [2 * Number(wanted.Memory), -1] : (engineDefaults[key] ?? [])).some((value) =>
      same(value, actual[key]),
    );
  const isUnmasked = (host: Settings): boolean => (host.MaskedPaths as string[] | null)?.length === 0;
  const networks = container.NetworkSettings.Networks;
  return (
    container.Name === `/${spec.name}` &&
    same(processOf(withImageDefaults(spec, container, image)), processOf(container.Config as ContainerSpec)) &&
    Object.keys(wanted).every(
      (key) => comparedApart.has(key) || same(wanted[key], actual[key]) || (!plain(wanted[key]) && isDefault(key)),
    ) &&
    isUnmasked(wanted) === isUnmasked(actual) &&
    same(Object.keys(wanted.Tmpfs ?? {}), Object.keys(actual.Tmpfs ?? {})) &&
    same(mountsIn(wanted), mountsIn(actual)) &&
    (!spec.NetworkingConfig || sameEndpoints(spec.NetworkingConfig.EndpointsConfig ?? {}, networks, container.Id))
  );
}

function withImageDefaults(spec: ContainerSpec, container: ContainerDetails, image: ImageDetails): ContainerSpec {
  const base = (image.Config ?? {}) as ContainerSpec;
  const sharedHostname = /^(host$|container:)/.test(spec.HostConfig?.NetworkMode ?? '') || spec.HostConfig?.UTSMode;
  const variables = [...(base.Env ?? []), ...(spec.Env ?? [])].map((entry) => [splitOnce(entry, '=')[0], entry]);
  return {
    ...spec,
    Cmd: spec.Cmd?.length || spec.Entrypoint?.length ? spec.Cmd : base.Cmd,
    Entrypoint: spec.Entrypoint ?? base.Entrypoint,
    Env: Object.values(Object.fromEntries(variables)),
    User: spec.User || base.User,
    WorkingDir: spec.WorkingDir || base.WorkingDir,
    StopSignal: spec.StopSignal || base.StopSignal,
    Hostname: spec.Hostname || (sharedHostname ? container.Config.Hostname : container.Id.slice(0, 12)),
    Labels: { ...base.Labels, ...spec.Labels },
    ExposedPorts: { ...base.ExposedPorts, ...spec.ExposedPorts },
    Healthcheck: { ...base.Healthcheck, ...JSON.parse(JSON.stringify(spec.Healthcheck ?? {})) },
  };
}

/** Lists whose order matters are turned into text, since `same` sorts lists. */
function processOf(config: ContainerSpec): Settings {
  const { Env, User, WorkingDir, StopSignal, Hostname, Domainname, Tty, OpenStdin, Healthcheck } = config;
  return {
    ...{ Env, User, WorkingDir, StopSignal, Hostname, Domainname, Tty, OpenStdin },
    command: JSON.stringify([config.Entrypoint ?? [], config.Cmd ?? []]),
    health: { ...Healthcheck, Test: Healthcheck?.Test?.join('\0') },
    stopTimeout: String(config.StopTimeout ?? ''),
    ports: [
      ...new Set(
        Object.keys(config.ExposedPorts ?? {})
          .flatMap(expandExposed)
          .map((port) => port.replace('/tcp', '')),
      ),
    ],
    labels: Object.entries(config.Labels ?? {})
      .filter(([name]) => !/^(com\.docker\.compose|devwatch|desktop\.docker\.io)\b/.test(name))
      .map((entry) => entry.join('=')),
  };
}

/** Versions of Compose differ in which mounts they send as text. */
function mountsIn(host: Settings): unknown[] {
  const fromText = ((host.Binds ?? []) as string[]).map((text) => {
    const [, Source = '', Target, options = ''] = /^(.+?):(\/[^:]*)(?::(.*))?$/.exec(text) ?? [];
    const flags = options.split(',').filter((flag) => flag !== 'rw' && flag !== 'ro');
    const Type = /[\\/]/.test(Source) ? 'bind' : 'volume';
    return { Type, Source, Target, ReadOnly: options.split(',').includes('ro'), flags };
  });
  return [...fromText, ...((host.Mounts ?? []) as Settings[])].map((mount) => ({
    ...mount,
    Source: /^[0-9a-f]{64}$/.test(String(mount.Source)) ? undefined : mount.Source,
  }));
}

function sameEndpoints(wanted: Record<string, object>, actual: Record<string, object>, id: string): boolean {
  const facts = ({ Aliases, Links, IPAMConfig, DriverOpts, GwPriority }: Settings): Settings => ({
    ...{ Links, IPAMConfig, DriverOpts, GwPriority },
    Aliases: [...new Set((Aliases ?? []) as string[])].filter((alias) => alias !== id.slice(0, 12)),
  });
  return (
    same(Object.keys(wanted), Object.keys(actual)) &&
    Object.entries(wanted as Record<string, Settings>).every(([name, endpoint]) => {
      const held = actual[name] as Settings;
      return same(facts(endpoint), facts(held)) && (!endpoint.MacAddress || endpoint.MacAddress === held.MacAddress);
    })
  );
}

function same(a: unknown, b: unknown): boolean {
  return isDeepStrictEqual(plain(a), plain(b));
}

/** Sorts lists, and drops everything that is empty, false or zero. */
function plain(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value || undefined;
  if (Array.isArray(value)) return value.length > 0 ? value.map((x) => JSON.stringify(plain(x))).sort() : undefined;
  const entries = Object.keys(value)
    .sort()
    .map((key) => [key, plain((value as Settings)[key])])
    .filter(([, inner]) => inner !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
