import { Builder } from '../../build/builder.ts';
import { baseServicesOf, serviceNamed } from '../../build/settings.ts';
import { EngineError } from '../../engine/engine.ts';
import { label } from '../labels.ts';
import { withinParallelLimit } from '../parallel.ts';
import type { StackScope } from '../scope.ts';
import { together } from '../together.ts';
import { type BuildPolicy, ImageProvider } from './image-provider.ts';

export type { BuildPolicy };

/** Pulls and builds a project's images, and removes those that it has replaced. */
export class Images {
  readonly #scope: StackScope;
  readonly #builder: Builder;
  readonly #replaced = new Set<string>();

  constructor(scope: StackScope) {
    this.#scope = scope;
    this.#builder = new Builder(scope.engine, scope.project, scope.emit, (id) => this.#replaced.add(id));
  }

  /** Makes sure that each of these services has its image. Returns whether any image had to be built. */
  async ensure(names: string[], policy: BuildPolicy, signal?: AbortSignal): Promise<boolean> {
    const provider = new ImageProvider(this.#scope, policy, (name, inner) => this.#buildAlone(name, inner));
    await together(names, (name, inner) => provider.provide(name, inner), signal);
    return provider.built.size > 0;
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
    const build = (): Promise<string> => withinParallelLimit(this.#scope, () => this.#builder.build(name, signal));
    return name in project.services && hooks.aroundBuild ? hooks.aroundBuild(name, build) : build();
  }
}
