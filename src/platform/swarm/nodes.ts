import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../engine/connect.ts';
import type { Engine } from '../../engine/engine.ts';
import { type Explanation, explanationOf, Failure } from '../../events/failure.ts';
import { listNodes, type SwarmNode, swarmInfoOf } from './api.ts';

/** How long anything waits for one node to answer before it goes on with the others. */
const patienceMs = 3000;
const firstRetryMs = 250;
const lastRetryMs = 5000;

export interface NodeOptions {
  env: NodeJS.ProcessEnv;
  /** From `--node`, by host name or node id. */
  addresses: Map<string, string>;
}

/** A node that has answered, and proved to be that node. */
export interface ReachedNode {
  id: string;
  name: string;
  engine: Engine;
}

interface Link {
  reached?: ReachedNode;
  attempt?: Promise<boolean>;
  problem?: Explanation;
  retryMs: number;
  retryAt: number;
}

export const nodeNameOf = (node: SwarmNode): string => node.Description.Hostname || node.ID;
export const isNodeUp = (node: SwarmNode): boolean => node.Status.State !== 'down';

export function waitBriefly(task: Promise<unknown>): Promise<unknown> {
  return Promise.race([task, sleep(patienceMs, undefined, { ref: false })]);
}

export function assertNodesExist(nodes: SwarmNode[], { addresses }: NodeOptions): void {
  for (const name of addresses.keys()) {
    if (nodes.some((node) => node.ID === name || nodeNameOf(node) === name)) continue;
    const hint = `the nodes are ${nodes.map(nodeNameOf).sort().join(', ')}`;
    throw new Failure(`--node ${name}: the swarm has no such node`, { hint, exitCode: 2 });
  }
}

/** The connections to a swarm's nodes. A task's container answers only on its own node. */
export class Nodes {
  readonly #links = new Map<string, Link>();
  #listed: SwarmNode[] = [];
  #isClosed = false;

  constructor(
    private readonly manager: Engine,
    private readonly managerId: string,
    private readonly options: NodeOptions,
  ) {}

  /** As last listed, in the order in which they joined. */
  get all(): SwarmNode[] {
    return this.#listed;
  }

  get reached(): ReachedNode[] {
    return this.#listed.filter(isNodeUp).flatMap(({ ID }) => this.#links.get(ID)?.reached ?? []);
  }

  /** The nodes that the swarm considers up, and that devwatch cannot reach. */
  get unreached(): SwarmNode[] {
    return this.#listed.filter((node) => isNodeUp(node) && !this.#links.get(node.ID)?.reached);
  }

  nameOf(id: string): string {
    const node = this.#listed.find(({ ID }) => ID === id);
    return node ? nodeNameOf(node) : id;
  }

  /** Why a node is not reached, with the way to add it. */
  problemOf(id: string): Explanation {
    return this.#links.get(id)?.problem ?? this.#explain(this.nameOf(id), 'it has not answered yet');
  }

  hasFailed(id: string): boolean {
    return this.#links.get(id)?.problem !== undefined;
  }

  /** Lists the nodes, and starts the connection attempts that are due. Gives the outcome of each attempt. */
  async list(): Promise<Promise<boolean>[]> {
    this.#listed = (await listNodes(this.manager)).sort((a, b) => Date.parse(a.CreatedAt) - Date.parse(b.CreatedAt));
    return this.unreached.flatMap((node) => {
      const link = this.#links.get(node.ID) ?? { retryMs: firstRetryMs, retryAt: 0 };
      this.#links.set(node.ID, link);
      if (link.attempt || link.retryAt > performance.now()) return [];
      link.attempt = this.#attempt(node, link);
      return [link.attempt];
    });
  }

  /** The nodes that answer now. One that has failed before is tried again, and is not waited for. */
  async reach(): Promise<ReachedNode[]> {
    await this.list();
    const firstAttempts = [...this.#links.values()].map(({ attempt, problem }) => (problem ? undefined : attempt));
    await waitBriefly(Promise.all(firstAttempts));
    for (const { ID } of this.unreached) {
      const link = this.#links.get(ID);
      if (link) link.problem ??= this.problemOf(ID);
    }
    return this.reached;
  }

  /** Drops a node's connection. Its identity is checked again on reconnecting, since the address may have changed hands. */
  lose(node: ReachedNode, cause: string): void {
    if (this.#links.get(node.id)?.reached !== node) return;
    if (node.engine !== this.manager) node.engine.close();
    const problem = { message: `cannot reach the node ${node.name}: ${cause}`, hint: 'check that it is running' };
    this.#links.set(node.id, { problem, retryMs: firstRetryMs, retryAt: 0 });
  }

  /** Cancels the backoff, so that the next listing retries every failed node. */
  retryNow(): void {
    for (const link of this.#links.values()) Object.assign(link, { retryMs: firstRetryMs, retryAt: 0 });
  }

  close(): void {
    this.#isClosed = true;
    for (const { reached } of this.#links.values()) reached?.engine.close();
  }

  async #attempt(node: SwarmNode, link: Link): Promise<boolean> {
    try {
      link.reached = { id: node.ID, name: nodeNameOf(node), engine: await this.#connect(node) };
      link.problem = undefined;
      if (this.#isClosed) link.reached.engine.close();
    } catch (error) {
      link.problem = this.#explain(nodeNameOf(node), explanationOf(error).message);
      link.retryAt = performance.now() + link.retryMs;
      link.retryMs = Math.min(link.retryMs * 2, lastRetryMs);
    }
    link.attempt = undefined;
    return link.reached !== undefined;
  }

  async #connect(node: SwarmNode): Promise<Engine> {
    const { env, addresses } = this.options;
    const address = addresses.get(node.ID) ?? addresses.get(nodeNameOf(node));
    if (!address && node.ID === this.managerId) return this.manager;
    const engine = await connect(
      address ? { env: { ...env, DOCKER_HOST: address } } : { env, context: nodeNameOf(node) },
    );
    try {
      const { NodeID } = await swarmInfoOf(engine);
      if (NodeID === node.ID) return engine;
      const isMember = this.#listed.some(({ ID }) => ID === NodeID);
      const found = isMember ? `the node ${this.nameOf(NodeID ?? '')}` : 'no node of this swarm';
      throw new Failure(`the engine at ${engine.info.address} is ${found}`);
    } catch (error) {
      engine.close();
      throw error;
    }
  }

  #explain(name: string, cause: string): Explanation {
    const address = `ssh://USER@${name}`;
    return {
      message: `cannot reach the node ${name}: ${cause.replace(' (from DOCKER_HOST)', ' (from --node)')}`,
      hint: `add it with  docker context create ${name} --docker host=${address}  or  --node ${name}=${address}`,
    };
  }
}
