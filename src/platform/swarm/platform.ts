import type { Engine } from '../../engine/engine.ts';
import { Failure } from '../../events/failure.ts';
import type { Storage } from '../../sync/project-volume.ts';
import { storageOn } from '../docker-volumes.ts';
import type { Platform } from '../platform.ts';
import { listNodes, StackApi, type SwarmInfo, swarmInfoOf } from './api.ts';
import { SwarmDeployment } from './deployment.ts';
import { assertNodesExist, type NodeOptions, Nodes, type ReachedNode } from './nodes.ts';

function notManager(address: string, { LocalNodeState, RemoteManagers }: SwarmInfo): Failure {
  const choose = 'choose a manager with  --context NAME  or DOCKER_HOST';
  const failure = (state: string, hint: string): Failure => new Failure(`the engine at ${address} ${state}`, { hint });
  if (LocalNodeState === 'locked') return failure('is in a swarm that is locked', 'run  docker swarm unlock');
  if (LocalNodeState === 'active') {
    const managers = (RemoteManagers ?? []).map(({ Addr }) => Addr.replace(/:\d+$/, '')).join(', ');
    return failure(
      'is a worker, and not a Swarm manager',
      managers ? `${choose}; there is one at ${managers}` : choose,
    );
  }
  return failure('is not a Swarm manager', `${choose}, make it one with  docker swarm init , or leave out  --swarm`);
}

/** The swarm that this engine manages. */
export async function swarmPlatform(manager: Engine, options: NodeOptions): Promise<Platform> {
  const { address } = manager.info;
  const info = await swarmInfoOf(manager);
  if (!info.ControlAvailable || !info.NodeID) throw notManager(address, info);
  assertNodesExist(await listNodes(manager), options);
  const nodes = new Nodes(manager, info.NodeID, options);
  const closed = new AbortController();
  return {
    id: `swarm ${info.Cluster?.ID}`,
    address,
    open: (project, how) =>
      new SwarmDeployment(new StackApi(manager, project.name), nodes, project, how, closed.signal),
    async storageOf(project) {
      const { labels } = new StackApi(manager, project);
      const read = ({ engine, name: node }: ReachedNode): Promise<Storage> =>
        storageOn({ engine, project, node }, labels, ({ State }) => State === 'running');
      const all = await Promise.all((await nodes.reach()).map(read));
      return {
        volumes: all.flatMap(({ volumes }) => volumes),
        binds: all.flatMap(({ binds }) => binds),
        hasContainers: all.some(({ hasContainers }) => hasContainers),
      };
    },
    close(): void {
      closed.abort();
      nodes.close();
      manager.close();
    },
  };
}
