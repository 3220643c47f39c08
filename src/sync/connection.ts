import { SerialQueue } from '../async/serial-queue.ts';
import type { ProjectState } from '../state/project-state.ts';
import { AncestorFinder, type ImageFacts } from './ancestor-finder.ts';
import type { Direction } from './decide/reconcile.ts';
import type { HostFiles } from './host-files.ts';
import type { InspectScope } from './inspect.ts';
import { KnownFolders } from './known-folders.ts';
import type { Records } from './records.ts';
import type { Target } from './target.ts';
import type { Access } from './transport/access.ts';

/** What a sync needs to know of the host. */
export type HostView = Pick<HostFiles, 'desired' | 'markIn' | 'isOnHost'>;

export interface ConnectionOptions {
  target(): Target;
  state: Pick<ProjectState, 'storeOf'>;
  image(): Promise<ImageFacts>;
  /** The container's records, which all of its connections share. */
  records(access: Access): Promise<Records>;
}

/** One way into a container, which serves one task at a time. Saves have one, and reads for sync-back another. */
export class Connection {
  readonly #queue = new SerialQueue();
  readonly #knownFolders = new KnownFolders();

  constructor(
    readonly access: Access,
    private readonly options: ConnectionOptions,
  ) {}

  run<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.#queue.run(task);
  }

  /** Opens the connection if need be. Call it inside `run`. */
  async scopeFor({ desired, isOnHost }: HostView, direction: Direction): Promise<InspectScope> {
    const { state, image } = this.options;
    const target = this.options.target();
    const transport = await this.access.transport();
    const records = await this.options.records(this.access);
    return {
      target,
      transport,
      records,
      knownFolders: this.#knownFolders,
      ancestors: new AncestorFinder({ target, desired, records, store: state.storeOf(target.service), image }),
      policy: { service: target.service, desired, isOnHost, direction },
      isThorough: false,
    };
  }

  /** Closes it now, and again after the running task, which may have opened it anew. */
  close(): Promise<void> {
    this.access.close();
    return this.run(async () => this.access.close());
  }
}
