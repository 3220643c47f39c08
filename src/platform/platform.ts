import type { Project } from '../compose/model.ts';
import type { LogLine, LogOptions } from '../engine/engine.ts';
import type { ContainerEvent, Emit } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import type { HealthCheck } from '../readiness/health-check.ts';
import type { StackHooks } from '../stack/scope.ts';
import type { StopOptions } from '../stack/stack.ts';
import type { DownOptions } from '../stack/teardown.ts';
import type { FileRecord } from '../state/file-record.ts';
import type { ProjectVolume, Storage } from '../sync/project-volume.ts';
import type { Target } from '../sync/target.ts';

export type { DownOptions, LogLine, LogOptions, StopOptions };

/** Why a container's process is not running: it exited with 0, it failed by itself, or someone asked it to end. */
export type Ending = 'finished' | 'crashed' | 'stopped';

/** A sync target, with the state that the loop and the screen need. */
export interface Container extends Target {
  /** It is `stopped` from the moment a stop is requested. Absent on a Swarm, which replaces ended tasks itself. */
  readonly ending?: Ending;
  readonly exitCode?: number;
  /**
   * When the app last started. It differs from `startedAt` once this deployment has restarted the process alone, or has
   * released a held start. Absent means `startedAt`.
   */
  readonly appStartedAt?: string;
  /** The supervisor runs its app, so a restart leaves no tmpfs empty. */
  readonly isSupervised?: boolean;
  /**
   * The container runs, but the supervisor is holding the app back until `beforeStart` has resolved. Files that arrive
   * now call for no restart, just as in a container that is only created.
   */
  readonly isHeld?: boolean;
  /** When its process last ended, as the platform prints it. */
  readonly finishedAt: string;
  readonly health?: ContainerEvent['health'];
  readonly healthCheck?: HealthCheck;
  /** The TCP ports that its image or its service exposes. */
  readonly exposedPorts?: number[];
  readonly ports: ContainerEvent['ports'];
  /** Created for one command, as by `docker compose run`. It is synced, but does not count as a replica. */
  readonly isOneOff?: boolean;
  /** The folder of the project that made it, where the platform records that. */
  readonly projectFolder?: string;
  /** The image's name and the command line, as `ps` shows them. */
  readonly runs?: { image: string; command: string[] };
  /** When its image was built, by the clock of the builder, or 0 where that is not known. */
  imageCreatedMs(): Promise<number>;
  /** Runs a quick script as the app's user, in a shell that stays open. Undefined where the image has no shell. */
  runScript?(script: string): Promise<string | undefined>;
  /** What its image runs by default, before the service overrides it. */
  imageConfig?(): Promise<{ entrypoint: string[]; command: string[]; workdir: string; env: string[] } | undefined>;
  /** Fails with a `Refusal` where its logs are not kept. */
  logs(options: LogOptions): AsyncIterable<LogLine[]>;
}

export interface DeploymentListener {
  /** A container is new or may have changed. Reporting it at `created` lets its files arrive before it starts. */
  onContainer(container: Container): void;
  /** A container is gone, or will never run again. */
  onRemoved(id: string): void;
  /** The connection to the platform was lost, or is back. Events from the time between are not replayed. */
  onConnection(isLost: boolean): void;
  /**
   * Why some of a service's containers cannot be seen now, as on a lost node. The service counts as failed until
   * `reasons` is empty. With `isStarting`, more containers are about to run, and the service is pending.
   */
  onUnreachable(service: string, reasons: Explanation[], isStarting?: boolean): void;
}

/** A platform calls `beforeStart` only where it can hold the start back until the hook has resolved. */
export interface DeploymentHooks extends Omit<StackHooks, 'mayRemoveVolume'> {
  /** Keeps copies of what only this volume holds, and returns whether it may be removed. */
  beforeRemoveVolume?(volume: ProjectVolume): Promise<boolean>;
  /** What was synced to a container. A platform that copies those files to its successor notes them there too. */
  recordOf?(service: string, containerId: string): FileRecord;
}

export interface DeploymentOptions {
  emit: Emit;
  hooks?: DeploymentHooks;
  listener?: DeploymentListener;
}

export interface UpOptions {
  /** `stale` builds unless `isImageCurrent` says that there is no need. */
  build: 'missing' | 'stale' | 'always';
  /** Return only when every service is running or healthy, and every job has finished. */
  wait?: boolean;
  /** Remove the images that builds replace. */
  prune?: boolean;
  /** Bring up only these services. Others are touched only if they have to restart with a dependency. */
  only?: string[];
  /** Replace these services' containers even where they are up to date. */
  forceRecreate?: string[];
  /** Remove the containers of services that are no longer in the project. */
  removeOrphans?: boolean;
  signal?: AbortSignal;
}

export interface ReplaceOptions {
  /** The user asked: replace even what is current, stopped or gone. */
  force: boolean;
  prune: boolean;
  signal: AbortSignal;
}

export interface RestartOptions extends StopOptions {
  /** Do not restart the services that depend on it. */
  noDeps?: boolean;
  /** The user asked: start what was stopped too. */
  force: boolean;
  /** Set if the only reason for the restart is that these containers started before their first sync. */
  startedBeforeSync?: string[];
  signal: AbortSignal;
}

/** `down` is a service that was stopped or removed on purpose, and was left so. */
export type Replacement = 'replaced' | 'unchanged' | 'down';

/**
 * One project on a platform. An action resolves when its containers have started, and a `refresh` after it reports
 * them. An action that fails leaves the old containers running where it can, and rejects with a `Failure`.
 */
export interface Deployment {
  /** Takes a reloaded project. Actions that are under way go on with the earlier one. */
  configure(project: Project): void;
  /** Resolves once the listener knows every container. It keeps following them, and reconnects, until `signal`. */
  follow(signal: AbortSignal): Promise<void>;
  /** Resolves when the listener has been told how the containers are now. It works without `follow`. */
  refresh(): Promise<void>;
  /** Whether the platform answers, which distinguishes a failed action from a lost connection. Never rejects. */
  isReachable(): Promise<boolean>;

  up(options: UpOptions): Promise<void>;
  /** Builds a service's image after its bases, through `aroundBuild`. Rejects with the signal's reason when cancelled. */
  build(service: string, signal: AbortSignal): Promise<string>;
  /** Recreates the service's containers from the latest image of its name, which another service may have built. */
  replace(service: string, options: ReplaceOptions): Promise<Replacement>;
  /**
   * Gives each replica a new process, in the same container or a new one. The loop asks again for as long as files
   * reach a process after it has started, and after a failure waits for the next change.
   */
  restart(service: string, options: RestartOptions): Promise<void>;
  /** Starts the service's replicas that are not running, or only those with these ids. */
  start(service: string, options: { only?: string[]; noDeps?: boolean; signal: AbortSignal }): Promise<void>;
  /** Stops the services and keeps their data. It also accepts services that have left the project. */
  stop(services: string[], options?: StopOptions): Promise<void>;
  /** The services that exist, on a platform where a service can exist without a container. */
  deployedServices?(): Promise<string[]>;
  /** Waits for the conditions in the service's `depends_on`. Absent on a platform that ignores them. */
  waitForDependencies?(service: string, signal: AbortSignal): Promise<void>;
  down(options: DownOptions): Promise<void>;
}

/** Where a project's containers run. */
export interface Platform {
  /** The same for every address that reaches it. With a project's name, it names the lock and the state folder. */
  readonly id: string;
  readonly address: string;
  /** Creates the deployment object, without calling the engine. */
  open(project: Project, options: DeploymentOptions): Deployment;
  storageOf(projectName: string): Promise<Storage>;
  /** Drops every connection. */
  close(): void;
}
