import { Builder } from '../../build/builder.ts';
import { credentialsFor, registryOf } from '../../build/credentials.ts';
import { baseServicesOf, imageNameOf, serviceNamed } from '../../build/settings.ts';
import type { Service } from '../../compose/model.ts';
import { EngineError, type ImageDetails } from '../../engine/engine.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { label } from '../labels.ts';
import type { StackScope } from '../scope.ts';
import { together } from '../together.ts';
import { fitsPlatform, mustPull } from './image-policy.ts';
import { basesOf } from './lineage.ts';

export type BuildPolicy = 'missing' | 'stale' | 'always';

/** Pulls and builds a project's images, and removes those that it has replaced. */
export class Images {
  readonly #scope: StackScope;
  readonly #builder: Builder;
  readonly #replaced = new Set<string>();

  constructor(scope: StackScope) {
    this.#scope = scope;
    this.#builder = new Builder(scope.engine, scope.project, scope.emit, (id) => this.#replaced.add(id));
  }

  /** Makes sure that each of these services has its image. False where none had to be built. */
  async ensure(names: string[], policy: BuildPolicy, outer?: AbortSignal): Promise<boolean> {
    const { project } = this.#scope;
    const built = new Set<string>();
    const tasks = new Map<string, Promise<void>>();
    const once = (key: string, task: () => Promise<void>): Promise<void> => {
      if (!tasks.has(key)) tasks.set(key, task());
      return tasks.get(key) as Promise<void>;
    };
    const ensureOne = (name: string, signal: AbortSignal): Promise<void> =>
      once(name, async () => {
        const service = serviceNamed(project, name);
        const image = imageNameOf(project, name);
        const pull = (reference: string): Promise<void> =>
          once(`${reference} ${service.platform}`, () => this.#pull(name, reference, service, signal));
        for (const { type, source = '' } of service.volumes ?? []) {
          if (type === 'image' && !(await this.#local(source, {}))) await pull(source);
        }
        for (const { image: own } of service.pre_start ?? []) {
          if (!own || own === image) continue;
          const pull_policy = service.pull_policy === 'build' ? undefined : service.pull_policy;
          if (!mustPull({ ...service, image: own, pull_policy }, await this.#local(own, {}), Date.now())) continue;
          await once(`${own} undefined`, () => this.#pull(name, own, {}, signal));
        }
        const maker = Object.keys(project.services).find(
          (other) => project.services[other]?.build && imageNameOf(project, other) === image,
        );
        if (!service.build && maker) return ensureOne(maker, signal);
        const local = await this.#local(image, service);
        const forced = service.build && (policy === 'always' || service.pull_policy === 'build');
        // What a registry has was not made from the sources that are about to be watched.
        const watched = service.build && policy === 'stale' && service.develop?.watch?.length;
        if (!forced && !watched && mustPull(service, local, Date.now())) {
          try {
            return await pull(image);
          } catch (error) {
            // An image that can be built is often in no registry, and one that is only due a refresh still runs.
            if (signal.aborted || !(service.build || (local && service.pull_policy !== 'always'))) throw error;
            if (local) this.#scope.warn(explanationOf(error), name);
          }
        }
        if (!service.build) {
          if (local) return;
          throw new Failure(`services.${name}: the image ${image} is missing, and pull_policy forbids a pull`, {
            place: project.placeOf(['services', name, 'pull_policy']),
            hint: `run  docker pull ${image} , or remove pull_policy`,
          });
        }
        if (local && !forced && policy === 'missing') return;
        const isCurrent = local && !forced && (await this.#scope.hooks.isImageCurrent?.(name, local.Id));
        // A base that is not in play has no record of its own, and this service's covers it.
        const bases = basesOf(project, name).filter((base) => !isCurrent || base in project.services);
        await together(bases, ensureOne, signal);
        if (isCurrent && !bases.some((base) => built.has(base))) return;
        await this.#buildAlone(name, signal);
        built.add(name);
      });
    await together(names, ensureOne, outer);
    return built.size > 0;
  }

  /** Builds a service's image, after those that it names as `service:` contexts. */
  async build(name: string, signal?: AbortSignal): Promise<string> {
    const bases = baseServicesOf(serviceNamed(this.#scope.project, name));
    await together(bases, (base, inner) => this.build(base, inner), signal);
    return this.#buildAlone(name, signal);
  }

  /** Notes that a container no longer runs this image. */
  release(id: string): void {
    this.#replaced.add(id);
  }

  /** Removes the replaced images that were built for this project, and that no name or container holds on to. */
  async prune(): Promise<void> {
    const { engine, project, emit } = this.#scope;
    await together([...this.#replaced], async (id) => {
      const image = await engine.images.inspect(id);
      try {
        if (image?.Config?.Labels?.[label.project] === project.name && !image.RepoTags?.length) {
          await engine.images.remove(id);
          emit({ type: 'stack', resource: 'image', name: id.replace('sha256:', '').slice(0, 12), step: 'removed' });
        }
        this.#replaced.delete(id);
      } catch (error) {
        if (!(error instanceof EngineError && error.status === 409)) throw error;
      }
    });
  }

  #buildAlone(name: string, signal: AbortSignal | undefined): Promise<string> {
    const { hooks, project } = this.#scope;
    const build = (): Promise<string> => this.#builder.build(name, signal);
    return name in project.services && hooks.aroundBuild ? hooks.aroundBuild(name, build) : build();
  }

  async #local(name: string, { platform }: Service): Promise<ImageDetails | undefined> {
    const image = await this.#scope.engine.images.inspect(name, platform);
    return image && fitsPlatform(image, platform) ? image : undefined;
  }

  async #pull(service: string, image: string, { platform }: Service, signal: AbortSignal): Promise<void> {
    const { engine, project, emit } = this.#scope;
    const progress = { type: 'progress', service, task: 'pull', subject: image, current: 0, total: 0 } as const;
    let last = { current: 0, total: 0 };
    emit({ ...progress, done: false });
    try {
      await engine.images.pull(image, {
        platform: platform || project.environment.DOCKER_DEFAULT_PLATFORM || undefined,
        auth: await credentialsFor(engine.info.cliEnvironment, registryOf(image)),
        signal,
        onProgress(current, total): void {
          last = { current, total };
          emit({ ...progress, ...last, done: false });
        },
      });
    } catch (error) {
      signal.throwIfAborted();
      const { message, hint } = explanationOf(error);
      const denied = /denied|unauthorized|credentials|401|403/i.test(message);
      throw new Failure(`services.${service}: the image ${image} cannot be pulled: ${message}`, {
        place: project.placeOf(['services', service, 'image']),
        hint:
          hint ??
          `check its name, and ${denied ? `run  docker login ${registryOf(image)}` : 'that the engine can reach the registry'}`,
        cause: error,
      });
    } finally {
      emit({ ...progress, ...last, done: true });
    }
  }
}
