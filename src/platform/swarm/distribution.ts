import { credentialsFor, registryOf } from '../../build/credentials.ts';
import { imageNameOf } from '../../build/settings.ts';
import type { Project } from '../../compose/model.ts';
import { jsonLines } from '../../engine/calls/client.ts';
import { type Call, type Engine, isEngineRefusal, isLostEngine, type RegistryAuth } from '../../engine/engine.ts';
import type { Emit } from '../../events/events.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { label as composeLabel } from '../../stack/labels.ts';
import { authHeader, type SwarmService } from './api.ts';
import type { Nodes, ReachedNode } from './nodes.ts';

/** The engine says nothing while it packs or unpacks an image. */
const patienceSeconds = 600;
/** Each load is a `docker save` on the manager, which costs it the image's size in disk and time. */
const loadsAtOnce = 4;

interface Message {
  status?: string;
  error?: string;
  aux?: { Digest?: string };
}

/** An image as a service names it. An id or a digest, since a node would take a tag for any image of that name. */
export interface PinnedImage {
  reference: string;
  auth?: RegistryAuth;
}

export function namesRegistry(image: string): boolean {
  return registryOf(image) !== 'docker.io' || /^((index|registry-1)\.)?docker\.io\//.test(image);
}

const isId = (reference: string): boolean => /^sha256:[0-9a-f]{64}$/.test(reference);

/** Reads the progress messages of a push or a load. A failure arrives among them, after a status of 200. */
async function messagesOf(engine: Engine, call: Call): Promise<Message[]> {
  const messages: Message[] = [];
  for await (const message of jsonLines<Message>((await engine.raw.request({ ...call, patienceSeconds })).body)) {
    if (message.error) throw new Failure(message.error);
    if (message.aux || message.status?.includes('digest:')) messages.push(message);
  }
  return messages;
}

/** Brings the images that the manager has built to the nodes. */
export class Distribution {
  readonly #loads = new WeakMap<ReachedNode, Map<string, Promise<void>>>();
  readonly #lanes: Promise<unknown>[] = [];
  readonly #replaced = new Set<string>();
  readonly #warned = new Set<string>();
  #turn = 0;

  constructor(
    private readonly manager: Engine,
    private readonly nodes: Nodes,
    private readonly emit: Emit,
  ) {}

  /** Pushes or loads the service's image. One that came from a registry is left for the nodes to pull. */
  async publish(project: Project, service: string, signal?: AbortSignal): Promise<PinnedImage> {
    const name = imageNameOf(project, service);
    const isBuilt = Object.entries(project.services).some(
      ([other, { build }]) => build && imageNameOf(project, other) === name,
    );
    const image = await this.manager.images.inspect(name);
    if (!image || (!isBuilt && (image.RepoDigests?.length || namesRegistry(name)))) return { reference: name };
    if (namesRegistry(name)) return this.#push(name, project.placeOf(['services', service, 'image']), signal);
    const loadOrLose = (node: ReachedNode): Promise<void> =>
      this.#load(node, image.Id, service).catch(async (error: unknown) => {
        if (!isLostEngine(error)) throw error;
        await this.manager.ping();
        this.nodes.lose(node, explanationOf(error).message);
      });
    await Promise.all((await this.#nodesTakingTasks()).map(loadOrLose));
    signal?.throwIfAborted();
    return { reference: image.Id };
  }

  /** Gives a node that has joined or come back the images that it missed. Swarm tries its tasks again by itself. */
  supply(services: SwarmService[]): void {
    for (const id of services.map(({ Spec }) => Spec.TaskTemplate.ContainerSpec.Image).filter(isId)) {
      for (const node of this.nodes.reached.filter((each) => this.#takesTasks(each))) {
        this.#load(node, id).catch((error: unknown) => {
          const explanation = explanationOf(error);
          if (isLostEngine(error) || this.#warned.has(explanation.message)) return;
          this.#warned.add(explanation.message);
          this.emit({ type: 'notice', level: 'warning', ...explanation });
        });
      }
    }
  }

  /** Notes an image that is to be pruned once no service runs it. */
  release(reference: string): void {
    if (isId(reference) || reference.includes('@')) this.#replaced.add(reference);
  }

  /** Removes the project's replaced images from the nodes. One that an ended task still holds waits for the next time. */
  async prune(project: string, services: SwarmService[]): Promise<void> {
    const inUse = services.map(({ Spec }) => Spec.TaskTemplate.ContainerSpec.Image);
    for (const reference of [...this.#replaced].filter((each) => !inUse.includes(each))) {
      const removals = this.nodes.reached.map(async (node) => {
        const image = await node.engine.images.inspect(reference);
        if (image?.Config?.Labels?.[composeLabel.project] !== project || image.RepoTags?.length) return;
        await node.engine.images.remove(image.Id);
        this.#loads.get(node)?.delete(image.Id);
      });
      const outcomes = await Promise.allSettled(removals);
      if (outcomes.every(({ status }) => status === 'fulfilled')) this.#replaced.delete(reference);
    }
  }

  async #nodesTakingTasks(): Promise<ReachedNode[]> {
    return (await this.nodes.reach()).filter((node) => this.#takesTasks(node));
  }

  #takesTasks({ id }: ReachedNode): boolean {
    return this.nodes.all.some(({ ID, Spec }) => ID === id && Spec.Availability !== 'drain');
  }

  /** Loads an image onto a node once. With `service` it always checks again, since the node may have been pruned. */
  #load(node: ReachedNode, id: string, service?: string): Promise<void> {
    const loads = this.#loads.get(node) ?? new Map<string, Promise<void>>();
    const earlier = loads.get(id);
    if (earlier && service === undefined) return earlier;
    const load = async (): Promise<void> => {
      if (await node.engine.images.inspect(id)) return;
      const lane = this.#turn++ % loadsAtOnce;
      const copy = (): Promise<void> => this.#copy(node, id);
      this.#lanes[lane] = (this.#lanes[lane] ?? Promise.resolve()).then(copy, copy);
      await this.#lanes[lane];
    };
    const loading = earlier ? earlier.then(load, load) : load();
    this.#loads.set(node, loads.set(id, loading));
    return loading;
  }

  /** Copies an image by its id, so that no tag on the node is taken from another image. */
  async #copy(node: ReachedNode, id: string): Promise<void> {
    const subject = `the image ${id.slice(7, 19)} cannot be loaded on the node ${node.name}`;
    try {
      const { body } = await this.manager.raw.request({ method: 'GET', path: `/images/${id}/get`, patienceSeconds });
      const headers = { 'Content-Type': 'application/x-tar' };
      await messagesOf(node.engine, { method: 'POST', path: '/images/load', query: { quiet: true }, headers, body });
    } catch (error) {
      if (isLostEngine(error)) throw error;
      const hint =
        isEngineRefusal(error) && error.status === 404
          ? 'build it with  devwatch up --swarm --build'
          : "check the node's disk";
      throw new Failure(`${subject}: ${explanationOf(error).message}`, { hint, cause: error });
    }
    if (await node.engine.images.inspect(id)) return;
    throw new Failure(`${subject}: its image store gives it another id`, {
      hint: "name a registry in the service's  image , or use one kind of image store on all nodes",
    });
  }

  async #push(name: string, place: string | undefined, signal: AbortSignal | undefined): Promise<PinnedImage> {
    const registry = registryOf(name);
    const auth = await credentialsFor(this.manager.info.cliEnvironment, registry);
    const [, repository = name, tag = 'latest'] = /^(.+?)(?::([^:/]+))?$/.exec(name) ?? [];
    try {
      const call = {
        method: 'POST',
        path: `/images/${repository}/push`,
        query: { tag },
        headers: authHeader(auth),
        signal,
      };
      const said = (await messagesOf(this.manager, call)).map(({ aux, status }) => aux?.Digest ?? status).join(' ');
      const digest = said.match(/sha256:[0-9a-f]{64}/g)?.at(-1);
      if (!digest) throw new Failure('the engine named no digest');
      return { reference: `${repository}:${tag}@${digest}`, auth };
    } catch (error) {
      if (signal?.aborted || isLostEngine(error)) throw error;
      throw new Failure(`the image ${name} cannot be pushed: ${explanationOf(error).message}`, {
        place,
        hint: `check that the manager reaches the registry, and run  docker login ${registry} ; an image that names no registry is loaded onto the nodes`,
        cause: error,
      });
    }
  }
}
