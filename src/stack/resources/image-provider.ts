import { imageNameOf, serviceNamed } from '../../build/settings.ts';
import type { Project, Service } from '../../compose/model.ts';
import type { ImageDetails } from '../../engine/engine.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { withinParallelLimit } from '../parallel.ts';
import type { StackScope } from '../scope.ts';
import { together } from '../together.ts';
import { fitsPlatform, mustPull } from './image-policy.ts';
import { basesOf } from './lineage.ts';
import { type Pull, pullImage } from './pull.ts';

/** Which images are built: the `missing` ones, those too whose sources have changed (`stale`), or all (`always`). */
export type BuildPolicy = 'missing' | 'stale' | 'always';

/** The service that builds the image which this one only runs. */
function builderOf(project: Project, name: string): string | undefined {
  if (serviceNamed(project, name).build) return undefined;
  const image = imageNameOf(project, name);
  return Object.keys(project.services).find(
    (other) => project.services[other]?.build && imageNameOf(project, other) === image,
  );
}

/** Gets the images for one start of a stack. Each is pulled or built at most once, however many services need it. */
export class ImageProvider {
  /** The services whose images were built. */
  readonly built = new Set<string>();
  readonly #tasks = new Map<string, Promise<void>>();

  constructor(
    private readonly scope: StackScope,
    private readonly policy: BuildPolicy,
    private readonly build: (service: string, signal: AbortSignal) => Promise<unknown>,
  ) {}

  /** Resolves when the engine has every image that the service needs. */
  provide(name: string, signal: AbortSignal): Promise<void> {
    return this.#once(name, async () => {
      await this.#pullExtraImages(name, signal);
      const builder = builderOf(this.scope.project, name);
      return builder ? this.provide(builder, signal) : this.#provideOwnImage(name, signal);
    });
  }

  async #provideOwnImage(name: string, signal: AbortSignal): Promise<void> {
    const { project, hooks } = this.scope;
    const service = serviceNamed(project, name);
    const image = imageNameOf(project, name);
    const local = await this.#localImage(image, service.platform);
    if (this.#prefersPull(service, local) && (await this.#tryPull(name, local, signal))) return;
    if (!service.build) {
      if (local) return;
      throw new Failure(`services.${name}: the image ${image} is missing, and pull_policy forbids a pull`, {
        place: project.placeOf(['services', name, 'pull_policy']),
        hint: `run  docker pull ${image} , or remove pull_policy`,
      });
    }
    if (!local || this.#alwaysBuilds(service)) return this.#buildAfterBases(name, false, signal);
    if (this.policy === 'missing') return;
    return this.#buildAfterBases(name, (await hooks.isImageCurrent?.(name, local.Id)) ?? false, signal);
  }

  /** An image that `isCurrent` is built only if one of its bases had to be. */
  async #buildAfterBases(name: string, isCurrent: boolean, signal: AbortSignal): Promise<void> {
    const { project } = this.scope;
    // A base service that is not selected has no build record of its own. This service's record covers it.
    const bases = basesOf(project, name).filter((base) => !isCurrent || base in project.services);
    await together(bases, (base, inner) => this.provide(base, inner), signal);
    if (isCurrent && !bases.some((base) => this.built.has(base))) return;
    await this.build(name, signal);
    this.built.add(name);
  }

  #alwaysBuilds({ build, pull_policy }: Service): boolean {
    return build !== undefined && (this.policy === 'always' || pull_policy === 'build');
  }

  #prefersPull(service: Service, local: ImageDetails | undefined): boolean {
    // A registry's image was not made from the sources that are about to be watched.
    const isWatched = service.build && this.policy === 'stale' && service.develop?.watch?.length;
    return !isWatched && !this.#alwaysBuilds(service) && mustPull(service, local, Date.now());
  }

  /** Returns false where the pull failed and the service can do without it. */
  async #tryPull(name: string, local: ImageDetails | undefined, signal: AbortSignal): Promise<boolean> {
    const { project, warn } = this.scope;
    const { build, platform, pull_policy } = serviceNamed(project, name);
    try {
      await this.#pull({ service: name, image: imageNameOf(project, name), platform }, signal);
      return true;
    } catch (error) {
      // An image that can be built is often in no registry, and one that is only due a refresh still runs.
      const hasFallback = build || (local && pull_policy !== 'always');
      if (signal.aborted || !hasFallback) throw error;
      if (local) warn(explanationOf(error), name);
      return false;
    }
  }

  /** Pulls the images that the service mounts, and those of its `pre_start` steps. */
  async #pullExtraImages(name: string, signal: AbortSignal): Promise<void> {
    const { project } = this.scope;
    const service = serviceNamed(project, name);
    for (const { type, source: image = '' } of service.volumes ?? []) {
      if (type === 'image' && !(await this.#localImage(image)))
        await this.#pull({ service: name, image, platform: service.platform }, signal);
    }
    const pull_policy = service.pull_policy === 'build' ? undefined : service.pull_policy;
    for (const { image } of service.pre_start ?? []) {
      if (!image || image === imageNameOf(project, name)) continue;
      if (mustPull({ ...service, image, pull_policy }, await this.#localImage(image), Date.now()))
        await this.#pull({ service: name, image }, signal);
    }
  }

  async #localImage(name: string, platform?: string): Promise<ImageDetails | undefined> {
    const image = await this.scope.engine.images.inspect(name, platform);
    return image && fitsPlatform(image, platform) ? image : undefined;
  }

  #pull(pull: Pull, signal: AbortSignal): Promise<void> {
    return this.#once(`${pull.image} ${pull.platform}`, () =>
      withinParallelLimit(this.scope, () => pullImage(this.scope, pull, signal)),
    );
  }

  #once(key: string, task: () => Promise<void>): Promise<void> {
    const started = this.#tasks.get(key) ?? task();
    this.#tasks.set(key, started);
    return started;
  }
}
