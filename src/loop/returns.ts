import type { FilesBackCommand, ServiceCommand } from '../events/commands.ts';
import { explanationOf } from '../events/failure.ts';
import { Notices } from '../events/notices.ts';
import type { Mirrored } from '../sync-back/bring.ts';
import { GeneratedSources } from '../sync-back/generated.ts';
import { SyncBack } from '../sync-back/sync-back.ts';
import type { ContainerHooks, Pair } from './context.ts';
import type { ProjectLoop } from './project-loop.ts';
import type { ServiceLoop } from './service/service-loop.ts';

export function mirroredOf({ host, containers }: ServiceLoop): Mirrored {
  return { files: host.files, mirrors: containers.replicas.map(({ mirror }) => mirror) };
}

/** The way from a watcher's containers back to the host: `x-sync-back`, the screen's keys, and generated sources. */
export class Returns implements ContainerHooks {
  readonly #services = new Map<ServiceLoop, SyncBack>();
  #generated: GeneratedSources | undefined;
  #isClosed = false;

  constructor(private readonly loop: () => ProjectLoop) {}

  /** Brings back what is due now. Call it again whenever the services or their rules have changed. */
  async poll(names?: string[]): Promise<void> {
    const { services } = this.loop();
    for (const [service, back] of this.#services) {
      if (services.get(service.name) === service) continue;
      back.close();
      this.#services.delete(service);
    }
    if (!this.#isClosed) await this.loop().each((service) => this.#of(service).poll(), names);
  }

  send({ type, service: name }: ServiceCommand | FilesBackCommand): void {
    const { services, context } = this.loop();
    for (const service of services.values()) {
      if (name === undefined ? service.host.files.desired.isEmpty : service.name !== name) continue;
      const back = this.#of(service);
      if (type === 'pause' || type === 'resume') back.setPaused(type === 'pause');
      const asked = type === 'diff' ? back.list() : type === 'fetch' ? back.fetch() : undefined;
      asked?.catch((error) =>
        context.emit({ type: 'notice', level: 'error', service: service.name, ...explanationOf(error) }),
      );
    }
  }

  beforeRemove({ mirror, files }: Pair): Promise<void> {
    const { state, emit } = this.loop().context;
    this.#generated ??= new GeneratedSources(state, emit);
    return this.#generated.keep(mirror, files);
  }

  /** It is not awaited, since it needs the container's turn that this hook holds. */
  async afterExec({ container }: Pair): Promise<void> {
    void this.poll([container.service]);
  }

  close(): void {
    this.#isClosed = true;
    for (const back of this.#services.values()) back.close();
  }

  #of(service: ServiceLoop): SyncBack {
    const { context } = this.loop();
    const back =
      this.#services.get(service) ??
      new SyncBack({
        service: service.name,
        emit: context.emit,
        notices: new Notices(context.emit, service.name),
        // What a one-off container makes comes back too, as a migration does from `devwatch run`.
        current: () => ({ files: service.host.files, mirrors: service.containers.all.map(({ mirror }) => mirror) }),
        withFiles: (task) => service.withFiles((files, mirrors) => task({ files, mirrors })),
        isReplica: (mirror) => service.containers.mirrors.includes(mirror),
        projectSources: () => context.project.sources,
      });
    this.#services.set(service, back);
    return back;
  }
}
