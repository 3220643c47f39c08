import path from 'node:path';
import { localHost } from '../host/paths.ts';
import { stateFolder } from '../host/variables.ts';
import { Copies } from './copies.ts';
import { FileRecord } from './file-record.ts';
import { Store, shortHash } from './store.ts';

/** A volume outlives its containers, and without its record the app's changes in it pass for unknown ones. */
const spareVolumeRecords = 200;

/** A project's kept copies on every engine that it has run on. Finding them needs no engine. */
export function copiesOnEveryEngine(env: NodeJS.ProcessEnv, projectName: string): Copies[] {
  const isProjects = (name: string): boolean => name.slice(0, -17) === projectName && /-[0-9a-f]{16}$/.test(name);
  const folders = localHost.namesIn(stateFolder(env)).filter(isProjects);
  return folders.map((name) => new Copies(path.join(stateFolder(env), name, 'kept'), env));
}

export function downloadsBeside({ home }: Copies): string {
  return path.join(path.dirname(home), 'downloads');
}

/** All that is stored of one project on one platform. */
export class ProjectState {
  readonly folder: string;
  readonly copies: Copies;
  /** Where files wait on their way from a container to the host. */
  readonly downloads: string;
  readonly #volumeStore: Store;
  readonly #volumes = new Map<string, FileRecord>();

  /** Without `onError` nothing is written. */
  constructor(
    env: NodeJS.ProcessEnv,
    projectName: string,
    platformId: string,
    private readonly onError: ((error: Error) => void) | undefined,
  ) {
    this.folder = path.join(stateFolder(env), `${projectName}-${shortHash(platformId)}`);
    this.copies = new Copies(path.join(this.folder, 'kept'), env);
    this.downloads = downloadsBeside(this.copies);
    this.#volumeStore = new Store(path.join(this.folder, 'volumes'), onError);
  }

  storeOf(service: string): Store {
    return new Store(path.join(this.folder, `service-${service}`), this.onError);
  }

  /** Of its root file system and its tmpfs mounts. */
  containerRecord(service: string, id: string): FileRecord {
    return new FileRecord(this.storeOf(service), id);
  }

  volumeRecord(id: string): FileRecord {
    const record = this.#volumes.get(id) ?? new FileRecord(this.#volumeStore, id);
    this.#volumes.set(id, record);
    return record;
  }

  /** Removes old copies, and the oldest records that none of a service's containers needs. */
  prune(service: string, containers: { id: string; imageId: string }[]): void {
    if (!this.onError) return;
    const store = this.storeOf(service);
    const ids = containers.map(({ id }) => id);
    for (const kind of ['files', 'ran', 'container'] as const) store.prune(kind, [...ids, 'execs']);
    store.prune(
      'image',
      containers.map(({ imageId }) => imageId),
    );
    this.#volumeStore.prune('files', [...this.#volumes.keys()], spareVolumeRecords);
    this.copies.expire();
  }
}
