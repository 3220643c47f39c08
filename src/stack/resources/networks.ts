import type { Network } from '../../compose/model.ts';
import { networkHash } from '../../compose/output/hash.ts';
import { isEngineRefusal, type NetworkDetails, type NetworkSpec } from '../../engine/engine.ts';
import { Failure } from '../../events/failure.ts';
import { label, ownerLabels } from '../labels.ts';
import { listReplicas } from '../replica.ts';
import type { StackScope } from '../scope.ts';
import { releaseToMatch } from '../spec/installed-compose.ts';

export function networkSpec(projectName: string, key: string, network: Network, release?: string): NetworkSpec {
  const { ipam } = network;
  const spec = {
    Name: network.name,
    Driver: network.driver,
    Options: network.driver_opts,
    Internal: network.internal,
    Attachable: network.attachable,
    EnableIPv4: network.enable_ipv4,
    EnableIPv6: network.enable_ipv6,
    Labels: {
      ...network.labels,
      ...ownerLabels(projectName, networkHash(network, release), release),
      [label.network]: key,
    },
    IPAM:
      Object.keys(ipam ?? {}).length === 0
        ? undefined
        : {
            Driver: ipam?.driver,
            Options: ipam?.options,
            Config: ipam?.config?.map((pool) => ({
              Subnet: pool.subnet,
              IPRange: pool.ip_range,
              Gateway: pool.gateway,
              AuxiliaryAddresses: pool.aux_addresses,
            })),
          },
  };
  return spec as NetworkSpec;
}

/** Makes sure that a network exists as declared. Gives its id, and the containers that were moved to a new one. */
export async function ensureNetwork(
  scope: StackScope,
  key: string,
  network: Network,
): Promise<{ id: string; moved: string[] }> {
  const { project } = scope;
  const place = project.placeOf(['networks', key]);
  const found = await find(scope, network.name);
  if (!found && network.external) {
    throw new Failure(`networks.${key}: the external network ${network.name} does not exist`, {
      place,
      hint: `create it with  docker network create ${network.name}`,
    });
  }
  if (!found) return { id: await create(scope, key, network), moved: [] };
  if (network.external) return { id: found.Id, moved: [] };
  const labels = found.Labels ?? {};
  if (labels[label.project] !== project.name) {
    const message = `networks.${key}: ${network.name} exists and was not made for this project, so it is used as it is`;
    scope.warn({ message, place, hint: 'say so with  external: true' });
  } else if (labels[label.hash] && labels[label.hash] !== networkHash(network, labels[label.version])) {
    return replace(scope, key, network, found);
  }
  return { id: found.Id, moved: [] };
}

async function find({ engine }: StackScope, name: string): Promise<NetworkDetails | undefined> {
  const found = await engine.networks.inspect(name);
  // The engine also answers to the start of an id, which a name such as "db" can be.
  return found?.Name === name || (name.length >= 12 && found?.Id.startsWith(name)) ? found : undefined;
}

async function create(scope: StackScope, key: string, network: Network): Promise<string> {
  const { engine, project, emit } = scope;
  const release = network.ipam?.options && (await releaseToMatch(engine.info.cliEnvironment));
  try {
    const id = await engine.networks.create(networkSpec(project.name, key, network, release));
    emit({ type: 'stack', resource: 'network', name: network.name, step: 'created' });
    return id;
  } catch (error) {
    if (!isEngineRefusal(error)) throw error;
    const madeMeanwhile = await find(scope, network.name);
    if (madeMeanwhile) return madeMeanwhile.Id;
    throw new Failure(`networks.${key}: ${network.name} cannot be created: ${error.message}`, {
      place: project.placeOf(['networks', key]),
      hint: /pool/i.test(error.message)
        ? 'choose a free subnet, or remove a network that is no longer used'
        : undefined,
    });
  }
}

/** A network cannot be changed, so the project's containers are moved to a new one, or back where that fails. */
async function replace(
  scope: StackScope,
  key: string,
  network: Network,
  old: NetworkDetails,
): Promise<{ id: string; moved: string[] }> {
  const { networks, containers } = scope.engine;
  const members = (await listReplicas(scope)).filter((replica) => old.Name in replica.networks);
  const outsiders = Object.entries(old.Containers ?? {}).filter(([id]) => !members.some((x) => x.id === id));
  if (outsiders.length > 0) {
    const names = outsiders.map(([, { Name }]) => Name).join(', ');
    throw new Failure(`networks.${key}: ${old.Name} has changed, and cannot be replaced while ${names} uses it`, {
      place: scope.project.placeOf(['networks', key]),
      hint: `disconnect it with  docker network disconnect ${old.Name} ${outsiders[0]?.[1].Name}`,
    });
  }
  const details = await Promise.all(members.map(({ id }) => containers.inspect(id)));
  await Promise.all(members.map(({ id }) => networks.disconnect(old.Id, id)));
  try {
    await networks.remove(old.Id);
    scope.emit({ type: 'stack', resource: 'network', name: old.Name, step: 'removed' });
    return { id: await create(scope, key, network), moved: members.map(({ id }) => id) };
  } catch (error) {
    const { Name, Driver, Options, Internal, Attachable, EnableIPv6, Labels, IPAM } = old;
    await networks.create({ Name, Driver, Options, Internal, Attachable, EnableIPv6, Labels, IPAM }).catch(() => {});
    throw error;
  } finally {
    // A container whose fixed address no longer fits stays disconnected, and the rollout then recreates it.
    await Promise.allSettled(
      members.map(({ id }, index) => {
        const { Aliases, Links, IPAMConfig } = details[index]?.NetworkSettings.Networks[old.Name] ?? {};
        return networks.connect(old.Name, id, { Aliases, Links, IPAMConfig });
      }),
    );
  }
}
