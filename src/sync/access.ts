import { type ContainerDetails, type Engine, isLive } from '../engine/engine.ts';
import { ArchiveRoute } from './archive-route.ts';
import type { Mount } from './mounts.ts';
import { readOwner } from './owner.ts';
import type { Owner, Route } from './route.ts';
import { Shell } from './shell.ts';
import { ShellRoute } from './shell-route.ts';

/** Root can change what the image left owned by root. Without its capabilities, the app's own user can do more. */
function shellUserOf({ HostConfig, Config }: ContainerDetails): string {
  const dropped: string[] = HostConfig.CapDrop ?? [];
  return dropped.some((name) => /^(CAP_)?(ALL|DAC_OVERRIDE)$/i.test(name)) ? Config.User : '0';
}

/** The best way into one container as it is now. */
export class Access {
  /** Known once it has been seen running. */
  lacksShell = false;
  readonly #archive: ArchiveRoute;
  #shell: Shell | undefined;
  #route: Promise<Route> | undefined;
  #owner: Owner | undefined;

  /** Without a `stagingName` the container is only read. */
  constructor(
    private readonly engine: Engine,
    private container: ContainerDetails,
    private readonly mounts: Mount[],
    private readonly stagingName: string | undefined,
  ) {
    this.#archive = new ArchiveRoute(engine, container.Id, mounts);
  }

  get isLive(): boolean {
    return isLive(this.container);
  }

  update(container: ContainerDetails): void {
    const isSameRun = container.State.StartedAt === this.container.State.StartedAt && isLive(container) === this.isLive;
    this.container = container;
    if (!isSameRun) this.close();
  }

  route(): Promise<Route> {
    if (!this.isLive || this.lacksShell) return Promise.resolve(this.#archive);
    if (this.#shell?.closed) this.close();
    if (!this.#route) {
      const opening: Promise<Route> = this.#open(() => this.#route === opening);
      this.#route = opening;
      opening.catch(() => this.#route === opening && this.close());
    }
    return this.#route;
  }

  async owner(): Promise<Owner> {
    this.#owner ??= await readOwner(await this.route(), this.container.Config.User);
    return this.#owner;
  }

  close(): void {
    this.#shell?.close();
    this.#shell = undefined;
    this.#route = undefined;
  }

  async #open(isWanted: () => boolean): Promise<Route> {
    const user = shellUserOf(this.container);
    const shell = await Shell.open(this.engine.containers, this.container, user);
    if (!shell || !ShellRoute.suits(shell)) {
      shell?.close();
      this.lacksShell = true;
      return this.#archive;
    }
    if (isWanted()) this.#shell = shell;
    else shell.close();
    const { mounts, stagingName } = this;
    const route = new ShellRoute({ shell, user, archive: this.#archive, mounts, stagingName: stagingName ?? '' });
    if (stagingName) await route.tidy();
    return route;
  }
}
