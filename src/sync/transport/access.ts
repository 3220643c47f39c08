import { Failure } from '../../events/failure.ts';
import { locateMounts } from '../observe.ts';
import type { Target, TargetMount } from '../target.ts';
import { ArchiveTransport } from './archive-transport.ts';
import { readOwner } from './owner.ts';
import { Shell } from './shell.ts';
import { ShellTransport } from './shell-transport.ts';
import type { Owner, Transport } from './transport.ts';

/** The way into one container. */
export interface Access {
  /** Known once it has been seen running. */
  readonly lacksShell: boolean;
  update(target: Target): void;
  transport(): Promise<Transport>;
  /** Where its mounts really are. */
  mounts(): Promise<TargetMount[]>;
  owner(): Promise<Owner>;
  close(): void;
}

/** Chooses the best transport for a container as it is now. */
export class BestAccess implements Access {
  lacksShell = false;
  #declared: Promise<TargetMount[]> | undefined;
  #shell: Shell | undefined;
  #transport: Promise<Transport> | undefined;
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

  transport(): Promise<Transport> {
    if (this.#shell?.closed) this.close();
    if (!this.#transport) {
      const opening: Promise<Transport> = this.#open(() => this.#transport === opening);
      this.#transport = opening;
      opening.catch(() => this.#transport === opening && this.close());
    }
    return this.#transport;
  }

  async mounts(): Promise<TargetMount[]> {
    return locateMounts(await this.transport(), await this.#declaredMounts());
  }

  async owner(): Promise<Owner> {
    this.#owner ??= await readOwner(await this.transport(), this.target.user);
    return this.#owner;
  }

  close(): void {
    this.#shell?.close();
    this.#shell = undefined;
    this.#transport = undefined;
  }

  #declaredMounts(): Promise<TargetMount[]> {
    this.#declared ??= this.target.mounts().catch((error) => {
      this.#declared = undefined;
      throw error;
    });
    return this.#declared;
  }

  async #open(isWanted: () => boolean): Promise<Transport> {
    const { target } = this;
    const mayHaveShell = target.phase === 'running' && !this.lacksShell;
    const mounts = await this.#declaredMounts();
    const shell = mayHaveShell ? await Shell.open(target, target.privilegedUser) : undefined;
    const archive = target.archive && new ArchiveTransport(target.archive, target.isRemote, mounts);
    if (!shell || !ShellTransport.suits(shell)) {
      shell?.close();
      this.lacksShell ||= mayHaveShell;
      if (!archive) throw new Failure(mayHaveShell ? 'its image has no shell' : 'it is not running');
      return archive;
    }
    if (isWanted()) this.#shell = shell;
    else shell.close();
    const stagingName = `.devwatch-${target.service}-${target.replica}`;
    const transport = new ShellTransport({ shell, target, archive, mounts, stagingName });
    if (!this.isReadOnly) await transport.prepare();
    return transport;
  }
}
