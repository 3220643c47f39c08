import type { Project, Service } from '../../compose/model.ts';
import type { EndpointSettings } from '../../engine/engine.ts';
import { splitOnce } from './mounts.ts';

/** The keys of a service's networks, the primary one first. */
export function networkKeysOf({ network_mode, networks = {} }: Service): string[] {
  const priority = (key: string): number => networks[key]?.priority ?? 0;
  return network_mode ? [] : Object.keys(networks).sort((a, b) => priority(b) - priority(a) || (a < b ? -1 : 1));
}

/** A container's settings on each network, by the network's name on the engine, the primary one first. */
export function endpointsOf(
  project: Project,
  service: Service,
  names: string[],
  links: string[] | undefined,
): [string, EndpointSettings][] {
  return networkKeysOf(service).map((key, index) => {
    const settings = service.networks?.[key];
    const interfaceName = settings?.interface_name;
    const endpoint = {
      Aliases: [...names, ...(settings?.aliases ?? [])],
      Links: links,
      IPAMConfig: settings && {
        IPv4Address: settings.ipv4_address,
        IPv6Address: settings.ipv6_address,
        LinkLocalIPs: settings.link_local_ips,
      },
      MacAddress: settings?.mac_address || (index === 0 ? service.mac_address : undefined),
      DriverOpts: interfaceName
        ? { ...settings.driver_opts, 'com.docker.network.endpoint.ifname': interfaceName }
        : settings?.driver_opts,
      GwPriority: settings?.gw_priority,
    };
    return [project.networks[key]?.name ?? key, endpoint as EndpointSettings];
  });
}

/** `links` and `external_links`, each as `container:alias`. */
export function linksOf(
  project: Project,
  service: Service,
  replica: number,
  containersOf: (service: string) => string[],
): string[] {
  const internal = (service.links ?? []).flatMap((link) => {
    const [other, alias] = splitOnce(link, ':');
    const aliases = [alias || other, `${other}-${replica}`, `${project.name}-${other}-${replica}`];
    return containersOf(other).flatMap((container) => aliases.map((name) => `${container}:${name}`));
  });
  const external = (service.external_links ?? []).map((link) => (link.includes(':') ? link : `${link}:${link}`));
  return [...internal, ...external];
}
