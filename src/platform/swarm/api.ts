import { jsonLines, jsonOf, labelFilter } from '../../engine/calls/client.ts';
import type { Call, Engine, Labels, RegistryAuth } from '../../engine/engine.ts';
import { unlessMissing } from '../../engine/faults.ts';

// The parts of the Engine API's objects that are read here. A spec is sent back whole, with all that is not listed.

export interface SwarmNode {
  ID: string;
  CreatedAt: string;
  Description: { Hostname: string };
  Spec: { Availability: 'active' | 'pause' | 'drain' };
  Status: { State: 'unknown' | 'down' | 'ready' | 'disconnected' };
}

export interface UpdateConfig {
  Parallelism: number;
  Delay?: number;
  FailureAction?: string;
  Monitor?: number;
  MaxFailureRatio?: number;
  Order?: string;
}

export interface ServiceSpec {
  Name: string;
  Labels: Labels;
  Mode: { Replicated?: { Replicas: number }; Global?: object; ReplicatedJob?: object; GlobalJob?: object };
  UpdateConfig?: UpdateConfig;
  EndpointSpec?: { Ports?: { PublishMode?: string; PublishedPort?: number }[] };
  TaskTemplate: {
    ForceUpdate?: number;
    ContainerSpec: {
      Image: string;
      Command?: string[];
      Args?: string[];
      Env?: string[];
      Labels?: Labels;
      Mounts?: { Type: string; Source?: string; Target?: string; ReadOnly?: boolean }[];
    };
    Placement?: { Constraints?: string[]; MaxReplicas?: number };
    Resources?: { Reservations?: object };
    RestartPolicy?: { Condition?: string; MaxAttempts?: number };
    Networks?: { Target: string; Aliases?: string[] }[];
  };
}

export interface SwarmService {
  ID: string;
  Version: { Index: number };
  Spec: ServiceSpec;
  UpdateStatus?: { State?: string };
}

export interface Task {
  ID: string;
  ServiceID: string;
  CreatedAt: string;
  /** Absent until it is scheduled. */
  NodeID?: string;
  /** Absent in a global service. */
  Slot?: number;
  DesiredState: string;
  Status: { State: string; Err?: string; ContainerStatus?: { ContainerID?: string } };
}

export interface SwarmInfo {
  NodeID?: string;
  LocalNodeState?: string;
  ControlAvailable?: boolean;
  Cluster?: { ID: string };
  RemoteManagers?: { Addr: string }[] | null;
}

export const swarmLabel = {
  stack: 'com.docker.stack.namespace',
  /** `docker stack deploy` leaves a service's image alone while the file's is the one named here. */
  image: 'com.docker.stack.image',
  service: 'com.docker.swarm.service.name',
  task: 'com.docker.swarm.task.id',
  taskName: 'com.docker.swarm.task.name',
  /** The service's own update settings, while quick ones stand in for them. */
  updateConfig: 'devwatch.update-config',
  /** On a container: the folder of the project that deployed it. */
  folder: 'devwatch.project-folder',
  /** How many replicas a stopped service had. */
  stopped: 'devwatch.stopped',
} as const;

async function ask<T>(engine: Engine, call: Call): Promise<T> {
  return (await jsonOf<T>(await engine.raw.request(call))) as T;
}

export async function swarmInfoOf(engine: Engine): Promise<SwarmInfo> {
  return (await ask<{ Swarm?: SwarmInfo }>(engine, { method: 'GET', path: '/info' })).Swarm ?? {};
}

/** The engine wants the URL alphabet with padding, which Node's base64url leaves off. */
export function authHeader(auth: RegistryAuth | undefined): Record<string, string> {
  const encoded = Buffer.from(JSON.stringify(auth ?? {})).toString('base64');
  return { 'X-Registry-Auth': encoded.replaceAll('+', '-').replaceAll('/', '_') };
}

export function listNodes(manager: Engine): Promise<SwarmNode[]> {
  return ask(manager, { method: 'GET', path: '/nodes' });
}

/** A manager's calls on one stack. Only what carries the stack's label is ever found, and so changed. */
export class StackApi {
  readonly labels: Labels;

  constructor(
    readonly manager: Engine,
    readonly stack: string,
  ) {
    this.labels = { [swarmLabel.stack]: stack };
  }

  /** A service's name in the project, from its name in the swarm. */
  shortName(name: string): string {
    return name.startsWith(`${this.stack}_`) ? name.slice(this.stack.length + 1) : name;
  }

  /** The stack's services, by their names in the project. */
  async services(): Promise<Map<string, SwarmService>> {
    const services = await this.list<SwarmService>('services');
    return new Map(services.map((service) => [this.shortName(service.Spec.Name), service]));
  }

  async service(name: string): Promise<SwarmService | undefined> {
    return (await this.services()).get(name);
  }

  tasks(service?: SwarmService): Promise<Task[]> {
    const filters = service ? { service: [service.ID] } : labelFilter(this.labels);
    return ask(this.manager, { method: 'GET', path: '/tasks', query: { filters } });
  }

  async update({ ID, Version }: SwarmService, spec: ServiceSpec, auth?: RegistryAuth): Promise<void> {
    await ask(this.manager, {
      method: 'POST',
      path: `/services/${ID}/update`,
      query: { version: Version.Index },
      headers: { 'Content-Type': 'application/json', ...(auth && authHeader(auth)) },
      body: Buffer.from(JSON.stringify(spec)),
    });
  }

  list<T = { ID: string; Spec: { Name: string } }>(kind: 'services' | 'secrets' | 'configs'): Promise<T[]> {
    return ask(this.manager, { method: 'GET', path: `/${kind}`, query: { filters: labelFilter(this.labels) } });
  }

  async remove(kind: 'services' | 'secrets' | 'configs', id: string): Promise<void> {
    await unlessMissing(ask(this.manager, { method: 'DELETE', path: `/${kind}/${id}` }));
  }

  /** Gives an item whenever a service or a node changes. The manager has no events for tasks. */
  async changes(signal: AbortSignal): Promise<AsyncIterable<{ Type: 'service' | 'node' }>> {
    const query = { filters: { type: ['service', 'node'] } };
    const { body } = await this.manager.raw.request({ method: 'GET', path: '/events', query, signal, lasting: true });
    return jsonLines(body);
  }
}
