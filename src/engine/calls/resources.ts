import type { NetworkCalls, NetworkSpec, VolumeCalls, VolumeSpec } from '../engine.ts';
import { unlessMissing } from '../faults.ts';
import { type Client, hasLabels, labelFilter, replyOf } from './client.ts';

/** Discards a reply that carries no information, and that some engines do not send as JSON. */
async function discardReply(call: Promise<unknown>): Promise<void> {
  (await replyOf(call)).body.resume();
}

export function networksOf(client: Client): NetworkCalls {
  return {
    async list(labels) {
      const listed = await client().listNetworks({ filters: labelFilter(labels) });
      return listed.filter(({ Labels }) => hasLabels(Labels, labels));
    },
    inspect: (name) => unlessMissing(client().getNetwork(name).inspect()),
    async create(spec) {
      // Engines before 25 make a second network of the same name unless told not to.
      const split = { _body: { CheckDuplicate: true, ...spec } };
      return (await client().createNetwork(split as unknown as NetworkSpec)).id;
    },
    async connect(network, container, settings) {
      await discardReply(
        client({ streamed: true }).getNetwork(network).connect({ Container: container, EndpointConfig: settings }),
      );
    },
    async disconnect(network, container) {
      await unlessMissing(
        discardReply(client({ streamed: true }).getNetwork(network).disconnect({ Container: container, Force: true })),
      );
    },
    async remove(name) {
      await unlessMissing(client().getNetwork(name).remove());
    },
  };
}

export function volumesOf(client: Client): VolumeCalls {
  return {
    async list(labels) {
      const listed = await client().listVolumes({ filters: labelFilter(labels) });
      return (listed.Volumes ?? []).filter(({ Labels }) => hasLabels(Labels, labels));
    },
    inspect: (name) => unlessMissing(client().getVolume(name).inspect()),
    async create(spec) {
      await client().createVolume({ _body: spec } as VolumeSpec);
    },
    async remove(name) {
      await unlessMissing(client({ patienceSeconds: 300 }).getVolume(name).remove());
    },
  };
}
