import type { FollowUp } from '../../events/actions.ts';
import { rebuilds } from '../../events/actions.ts';
import type { Explanation } from '../../events/failure.ts';
import { realPath, within } from '../../host/paths.ts';
import { hostPathOf } from '../../rules/rule.ts';
import type { ImageUse } from '../../stack/resources/lineage.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import { describeCause } from '../service/cause.ts';
import { appStartOf } from '../service/run-record.ts';
import type { ContainerChange, Job, JobHandler, JobScope, Outcome, Trigger } from './job.ts';

/** A rebuild that the user or another service's new image calls for. */
export interface RebuildRequest {
  kind: 'requested' | ImageUse;
  cause: string;
  /** The request is met once the service runs this image. */
  imageId?: string;
}

/** Each kind of request does everything that the later ones do. */
const strongestFirst: RebuildRequest['kind'][] = ['requested', 'built on', 'same build', 'runs'];

function stronger(newer: RebuildRequest | undefined, older: RebuildRequest | undefined): RebuildRequest | undefined {
  if (!newer || !older) return newer ?? older;
  return strongestFirst.indexOf(newer.kind) <= strongestFirst.indexOf(older.kind) ? newer : older;
}

interface RebuildJob extends Job {
  request: RebuildRequest | undefined;
  /** False once a later change calls for a restart, which should not have to wait for the build. */
  coversRestart: boolean;
}

const notReplaced = {
  unchanged: 'the image is unchanged, so the container stays',
  down: 'it was taken down during the build, and stays down',
};

/** Builds a new image in the background, and then replaces the service's containers. */
export class Rebuild implements JobHandler {
  #failure: Explanation | undefined;
  #request: RebuildRequest | undefined;
  #job: RebuildJob | undefined;
  /** The files and images that the last rebuild started from. The same ones are not tried twice. */
  #lastInputs: string | undefined;

  constructor(private readonly scope: JobScope) {}

  get isDue(): boolean {
    return this.#request !== undefined || this.hasStaleImage || (this.#cannotCompile && this.#hasNewInputs);
  }

  /** Undoing the edit that broke a build ends the failure without another build. */
  get failure(): Explanation | undefined {
    return this.#failure && (this.#request || this.hasStaleImage || this.#cannotCompile) ? this.#failure : undefined;
  }

  /** Whether a rebuild rule's files differ from those that an image in use was built from. */
  get hasStaleImage(): boolean {
    return this.#staleTrees().length > 0;
  }

  get coversRestart(): boolean {
    return this.#job?.coversRestart ?? false;
  }

  request(request: RebuildRequest = { kind: 'requested', cause: 'requested' }): void {
    this.#request = stronger(request, this.#request);
    if (request.kind === 'requested' || request.kind === 'built on') this.discardBuild();
    else this.#lastInputs = undefined;
  }

  /** The user has asked for a stop, which cancels the running build and any rebuild that they asked for. */
  withdrawRequest(): void {
    if (this.#request?.kind === 'requested') this.#request = undefined;
    if (this.#job?.request?.kind === 'requested') this.#job.request = undefined;
    if (this.#job) this.discardBuild();
  }

  /** Gives a failed build another try, and also a running one if it fails. This alone triggers no build. */
  forgetFailure(): void {
    this.#lastInputs = this.#failure = undefined;
  }

  /** Cancels the running build, whose result would be out of date. A replacement that has begun goes on. */
  discardBuild(): void {
    this.forgetFailure();
    if (this.#job?.isNonBlocking) this.scope.cancel('rebuild');
  }

  onChange(followUp: FollowUp | undefined): void {
    if (followUp === 'rebuild' || (followUp === 'restart' && this.#cannotCompile)) this.discardBuild();
    else if (followUp === 'restart' && this.#job) this.#job.coversRestart = false;
  }

  /** A service that was taken down during its build is rebuilt once it is back. */
  onContainer(_replica: unknown, { isBack }: ContainerChange): void {
    if (isBack && !this.#failure && !this.#job) this.#lastInputs = undefined;
  }

  next({ isAllowed, cause }: Trigger): Job | undefined {
    const { replicas, isImageOnly } = this.scope;
    const wanted = this.#request?.imageId;
    if (wanted && replicas().every(({ container }) => container.imageId === wanted)) this.#request = undefined;
    this.#failure = this.failure;
    const request = this.#request;
    const isDown = replicas().every(({ ending }) => ending === 'stopped') && !isImageOnly();
    if (!this.isDue || !this.#hasNewInputs) return undefined;
    if (request?.kind !== 'requested' && (isDown || !isAllowed)) return undefined;
    const job: RebuildJob = {
      cause: request && (request.kind === 'requested' || !cause) ? request.cause : describeCause(cause),
      request,
      isNonBlocking: true,
      coversRestart: true,
      run: (signal) => this.#run(job, signal),
      finish: (outcome) => this.#finish(job, outcome),
    };
    this.#lastInputs = this.#inputs();
    this.#request = this.#failure = undefined;
    this.#job = job;
    return job;
  }

  #staleTrees(): HostTree[] {
    const { trees, replicas, images, isImageOnly } = this.scope;
    const isStale = (tree: HostTree): boolean =>
      isImageOnly() ? images.isLatestStale(tree) : replicas().some(({ record }) => record.needsRebuild(tree));
    return trees().filter((tree) => rebuilds(tree.rule) && isStale(tree));
  }

  /**
   * `x-before-restart` cannot run in a container whose process has ended, and starting it would only run the program
   * that has just crashed. A new image is then the only way to compile the fix.
   */
  get #cannotCompile(): boolean {
    const { context, name, trees, replicas } = this.scope;
    if (!context.project.services[name]?.build) return false;
    const ended = replicas().filter(({ ending }) => ending === 'crashed' || ending === 'finished');
    return ended.some(({ record }) => trees().some((tree) => record.isPending('before-restart', tree)));
  }

  get #hasNewInputs(): boolean {
    return this.#inputs() !== this.#lastInputs;
  }

  #inputs(): string {
    const trees = this.scope.trees().filter(({ rule }) => rebuilds(rule));
    const active = this.scope.replicas().filter(({ ending }) => ending !== 'stopped');
    return [
      ...trees.map((tree) => tree.signature()),
      ...new Set(active.map(({ container }) => container.imageId)),
    ].join();
  }

  async #run(job: RebuildJob, signal: AbortSignal): Promise<undefined> {
    const { context, name, replicas, isImageOnly } = this.scope;
    const { deployment, prune } = context;
    const kind = job.request?.kind;
    const stale = this.#staleTrees();
    const force = kind === 'requested' || this.#cannotCompile;
    const isOrigin = stale.length > 0 || force || kind === 'built on';
    const id = isOrigin || kind === 'same build' ? await deployment.build(name, signal) : undefined;
    signal.throwIfAborted();

    job.isNonBlocking = false;
    for (const replica of replicas()) replica.interruptions++;
    await this.scope.waitFor(['restart', 'start', 'stop']);
    const result = isImageOnly() ? 'replaced' : await deployment.replace(name, { force, prune, signal });
    if (result !== 'unchanged') context.announceImage(name, { id, isOrigin });
    if (result !== 'replaced')
      context.emit({ type: 'notice', level: 'info', service: name, message: notReplaced[result] });
    if (result === 'unchanged' && stale.some((tree) => this.#hasUnreadMountedFile(tree)))
      await deployment.restart(name, { force: false, signal });
  }

  /** A file in a bind mount reaches the container without a new image, but the running process has not read it. */
  #hasUnreadMountedFile({ rule, snapshot }: HostTree): boolean {
    const { context, name, trees, replicas } = this.scope;
    const binds = (context.project.services[name]?.volumes ?? []).filter(({ type }) => type === 'bind');
    const synced = trees().flatMap((tree) => (tree.rule.bind ? [tree.rule.root] : []));
    const mounted = [...binds.map(({ source = '' }) => realPath(source)), ...synced];
    const startedMs = Math.min(...replicas().map(({ container }) => Date.parse(appStartOf(container))));
    return [...snapshot.entries()].some(
      ([relative, { kind, ctimeMs }]) =>
        kind !== 'folder' &&
        ctimeMs > startedMs &&
        mounted.some((source) => within(source, hostPathOf(rule, relative)) !== undefined),
    );
  }

  #finish({ request }: RebuildJob, outcome: Outcome): void {
    this.#job = undefined;
    if (outcome.kind === 'done') return;
    this.#request = stronger(this.#request, request);
    // If something has changed since the build began, its failure means nothing and it is tried again.
    if (outcome.kind === 'failed' && this.#lastInputs !== undefined) this.#failure = outcome.error;
    else this.#lastInputs = undefined;
  }
}
