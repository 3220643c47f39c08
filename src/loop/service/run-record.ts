import { actions, type FollowUp, rebuilds } from '../../events/actions.ts';
import type { Container } from '../../platform/platform.ts';
import type { Rule } from '../../rules/rule.ts';
import { LastRunStore } from '../../state/ran.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { ServiceScope } from './scope.ts';

/** Something that a rule runs in an existing container. */
export type Step = Exclude<FollowUp, 'rebuild'> | 'before-restart';

export function stepsOf({ action, beforeRestart }: Rule): Step[] {
  const { followUp } = actions[action];
  if (!followUp || followUp === 'rebuild') return [];
  return beforeRestart ? ['before-restart', followUp] : [followUp];
}

/** When a container's app last started. That is later than the container's start if only the process was restarted. */
export function appStartOf({ appStartedAt, startedAt }: Container): string {
  return appStartedAt ?? startedAt;
}

/** Stands in for a signature. It equals none, so the step is pending whatever the files hold. */
const never = 'never';

/** The keys of the stored record. Released versions wrote them too, so they must not change. */
const keys = {
  step: (step: Step, rule: Rule): string => (step === 'before-restart' ? `before ${rule.key}` : rule.key),
  /** The container's start time when the restart signatures were stored. */
  process: 'run',
  /** The start time of a process that got files from this folder with no restart afterwards. */
  unread: (rule: Rule): string => `unread ${rule.root}`,
  /** The signature of a rebuild rule's files after the container itself changed them, as an install does. */
  made: (rule: Rule): string => `made ${rule.key}`,
};

/**
 * What each rule last ran with in one container: the signature of the rule's files at that moment. A step is pending
 * while the files have another signature.
 *
 * A step counts as run from the moment it begins, so that a save during the step makes it pending again and a failed
 * step is not repeated. It is stored only once it has succeeded, so the next run of devwatch repeats one that has not.
 */
export class RunRecord {
  readonly #stored: LastRunStore;
  readonly #current = new Map<string, { step: Step; signature: string }>();
  #hasSeenRules = false;

  /** `predatesRun` is for a container that existed before this run of devwatch. */
  constructor(
    private readonly scope: ServiceScope,
    private readonly container: () => Container,
    private readonly predatesRun: boolean,
  ) {
    this.#stored = new LastRunStore(scope.context.state.storeOf(scope.name), 'container', container().id);
  }

  /** Works out what each new rule last ran with, and forgets the rules that are gone. */
  setRules(trees: HostTree[], isInitialSync: boolean): void {
    const gone = new Set(this.#current.keys());
    const startedAt = this.#stored.get(keys.process);
    const isSameProcess = startedAt === undefined || startedAt === this.container().startedAt;
    for (const tree of trees) {
      const isSkipped = isInitialSync && !this.#hasSeenRules && tree.rule.initialSync === false;
      if (isSkipped && rebuilds(tree.rule)) this.scope.images.assumeFresh(this.container().imageId, tree);
      for (const step of stepsOf(tree.rule).filter((each) => !gone.delete(keys.step(each, tree.rule)))) {
        const signature = isSkipped ? undefined : this.#lastRunOf(step, tree, isSameProcess);
        this.#set(step, tree.rule, signature ?? tree.signature());
      }
    }
    for (const key of gone) this.#current.delete(key);
    this.#hasSeenRules = true;
  }

  isPending(step: Step, tree: HostTree): boolean {
    const last = this.#current.get(keys.step(step, tree.rule));
    return last?.step === step && last.signature !== tree.signature();
  }

  needsRebuild(tree: HostTree): boolean {
    return (
      this.#hasSeenRules &&
      this.scope.images.isStale(this.container().imageId, tree) &&
      this.#stored.get(keys.made(tree.rule)) !== tree.signature()
    );
  }

  /** Gives the signature that the step runs with. */
  begin(step: Step, tree: HostTree): string {
    const signature = tree.signature();
    if (step !== 'restart') this.#store(step, keys.step(step, tree.rule), never);
    this.#current.set(keys.step(step, tree.rule), { step, signature });
    return signature;
  }

  /** Stores that a command has succeeded, unless its files have changed since it began. */
  succeed(step: Step, rule: Rule, signature: string): void {
    if (this.#current.get(keys.step(step, rule))?.signature === signature) this.#set(step, rule, signature);
  }

  /** Stores the restart signatures for the process that has just started. */
  confirmRestart(): void {
    for (const [key, { step, signature }] of this.#current) if (step === 'restart') this.#store(step, key, signature);
  }

  /** Makes a step pending even if the host's files stay the same. */
  invalidate(step: Step, rule: Rule): void {
    this.#set(step, rule, never);
  }

  /**
   * A container without a process needs no restart, because it reads its files when it starts. An invalidated restart
   * may mean that it has started and the engine's event is still on its way, so that is cleared only if `isCertain`.
   */
  noteNoProcess(trees: HostTree[], isCertain: boolean): void {
    for (const tree of trees.filter((each) => this.isPending('restart', each))) {
      const isInvalidated = this.#current.get(tree.rule.key)?.signature === never;
      if (isCertain || !isInvalidated) this.#set('restart', tree.rule, tree.signature());
    }
  }

  /** Remembers that the process has not read these files, in case the rule later becomes a restart rule. */
  noteSyncedWithoutRestart(rule: Rule): void {
    this.#stored.set(keys.unread(rule), appStartOf(this.container()));
  }

  /** Call before files from a container are scanned on the host. The result, called afterwards, cancels their effect. */
  exemptNextChange(tree: HostTree): () => void {
    const { rule } = tree;
    const steps = stepsOf(rule).filter(
      (step) => this.#current.has(keys.step(step, rule)) && !this.isPending(step, tree),
    );
    const hasFreshImage = rebuilds(rule) && !this.needsRebuild(tree);
    return () => {
      for (const step of steps) this.#set(step, rule, tree.signature());
      if (hasFreshImage) this.#stored.set(keys.made(rule), tree.signature());
    };
  }

  #set(step: Step, rule: Rule, signature: string): void {
    this.#current.set(keys.step(step, rule), { step, signature });
    this.#store(step, keys.step(step, rule), signature);
  }

  #store(step: Step, key: string, signature: string): void {
    this.#stored.set(key, signature);
    if (step === 'exec') this.scope.lastExecs.set(key, signature);
    if (step === 'restart') this.#stored.set(keys.process, this.container().startedAt);
  }

  /** For a step that this run has not seen before. Undefined if it counts as up to date. */
  #lastRunOf(step: Step, tree: HostTree, isSameProcess: boolean): string | undefined {
    const stored = this.#stored.get(keys.step(step, tree.rule));
    if (step === 'restart') return this.#lastRestartOf(tree, stored, isSameProcess);
    if (stored !== undefined) return stored;
    // What a command did in an earlier container is gone with it, even if a volume has kept the synced files.
    const { images, lastExecs } = this.scope;
    const { imageId } = this.container();
    if (step === 'before-restart') return images.isStale(imageId, tree) ? never : undefined;
    const inherited = lastExecs.get(tree.rule.key);
    return inherited !== undefined && images.isOlderThan(imageId, tree) ? never : inherited;
  }

  #lastRestartOf(tree: HostTree, stored: string | undefined, isSameProcess: boolean): string | undefined {
    const { phase, isHeld } = this.container();
    const startedAt = appStartOf(this.container());
    if (isHeld || (phase !== 'running' && phase !== 'paused')) return undefined;
    if (stored !== undefined && (isSameProcess || stored === tree.signature())) return stored;
    if (this.#stored.get(keys.unread(tree.rule)) === startedAt) return never;
    // A container that has only just appeared is not judged by age, because the engine's clock may be behind ours.
    const isJudgedByAge = this.predatesRun || this.#hasSeenRules;
    return isJudgedByAge && tree.hasChangedSince(Date.parse(startedAt)) ? never : undefined;
  }
}
