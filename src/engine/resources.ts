import { type Client, labelFilter } from './client.ts';
import type { NetworkSpec, Networks, VolumeSpec, Volumes } from './engine.ts';
import { unlessMissing } from './faults.ts';

export function networksOf(client: Client): Networks {
  return {
    list: (labels) => client().listNetworks({ filters: labelFilter(labels) }),
    inspect: (name) => unlessMissing(client().getNetwork(name).inspect()),
    async create(spec) {
      // Engines before 25 make a second network of the same name unless told not to.
      const split = { _body: { CheckDuplicate: true, ...spec } };
      return (await client().createNetwork(split as unknown as NetworkSpec)).id;
    },
    async connect(network, container, settings) {
      await client().getNetwork(network).connect({ Container: container, EndpointConfig: settings });
    },
    async disconnect(network, container) {
      await unlessMissing(client().getNetwork(network).disconnect({ Container: container, Force: true }));
    },
    async remove(name) {
      await unlessMissing(client().getNetwork(name).remove());
    },
  };
}

export function volumesOf(client: Client): Volumes {
  return {
    list: async (labels) => (await client().listVolumes({ filters: labelFilter(labels) })).Volumes ?? [],
    inspect: (name) => unlessMissing(client().getVolume(name).inspect()),
    async create(spec) {
      await client().createVolume({ _body: spec } as VolumeSpec);
    },
    async remove(name) {
      await unlessMissing(client({ patienceSeconds: 300 }).getVolume(name).remove());
    },
  };
}
