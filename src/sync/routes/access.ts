import { Failure } from '../../report/failure.ts';
import { locateMounts } from '../observe.ts';
import type { Target, TargetMount } from '../target.ts';
import { ArchiveRoute } from './archive-route.ts';
import { readOwner } from './owner.ts';
import type { Owner, Route } from './route.ts';
import { Shell } from './shell.ts';
import { ShellRoute } from './shell-route.ts';

/** The way into one container. */
export interface Access {
  /** Known once it has been seen running. */
  readonly lacksShell: boolean;
  update(target: Target): void;
  route(): Promise<Route>;
  /** Where its mounts really are. */
  mounts(): Promise<TargetMount[]>;
  owner(): Promise<Owner>;
  close(): void;
}

/** Chooses the best route for a container as it is now. */
export class BestAccess implements Access {
  lacksShell = false;
  #declared: Promise<TargetMount[]> | undefined;
  #shell: Shell | undefined;
  #route: Promise<Route> | undefined;
  #owner: Owner | undefined;

  constructor(
    private target: Target,
    private readonly isReadOnly: boolean,
  ) {}

  update(target: Target): void {
    const isSameRun = target.startedAt === this.target.startedAt && target.phase === this.target.phase;
    this.target = target;
    if (!isSameRun) this.close();
  }

  route(): Promise<Route> {
    if (this.#shell?.closed) this.close();
    if (!this.#route) {
      const opening: Promise<Route> = this.#open(() => this.#route === opening);
      this.#route = opening;
      opening.catch(() => this.#route === opening && this.close());
    }
    return this.#route;
  }

  async mounts(): Promise<TargetMount[]> {
    return locateMounts(await this.route(), await this.#declaredMounts());
  }

  async owner(): Promise<Owner> {
    this.#owner ??= await readOwner(await this.route(), this.target.user);
    return this.#owner;
  }

  close(): void {
    this.#shell?.close();
    this.#shell = undefined;
    this.#route = undefined;
  }

  #declaredMounts(): Promise<TargetMount[]> {
    this.#declared ??= this.target.mounts().catch((error) => {
      this.#declared = undefined;
      throw error;
    });
    return this.#declared;
  }

  async #open(isWanted: () => boolean): Promise<Route> {
    const { target } = this;
    const mayHaveShell = target.phase === 'running' && !this.lacksShell;
    const mounts = await this.#declaredMounts();
    const shell = mayHaveShell ? await Shell.open(target, target.privilegedUser) : undefined;
    const archive = target.archive && new ArchiveRoute(target.archive, target.isRemote, mounts);
    if (!shell || !ShellRoute.suits(shell)) {
      shell?.close();
      this.lacksShell ||= mayHaveShell;
      if (!archive) throw new Failure(mayHaveShell ? 'its image has no shell' : 'it is not running');
      return archive;
    }
    if (isWanted()) this.#shell = shell;
    else shell.close();
    const stagingName = `.devwatch-${target.service}-${target.replica}`;
    const route = new ShellRoute({ shell, target, archive, mounts, stagingName });
    if (!this.isReadOnly) await route.prepare();
    return route;
  }
}
