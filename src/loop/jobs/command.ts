import type { Hook } from '../../compose/model.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import type { Rule } from '../../rules/rule.ts';
import { runHook } from '../../stack/containers/hooks.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import { describeCause } from '../service/cause.ts';
import type { SyncedContainer } from '../service/synced-container.ts';
import type { Job, JobHandler, JobScope, Outcome, Trigger } from './job.ts';

/** Where a rule keeps each kind of command, and that command's key in the Compose file. */
const commands = {
  exec: { key: 'exec', of: (rule: Rule): Hook | undefined => rule.exec },
  'before-restart': { key: 'x-before-restart', of: (rule: Rule): Hook | undefined => rule.beforeRestart },
};

/** One rule's command in one container. */
interface Command {
  replica: SyncedContainer;
  tree: HostTree;
}

interface Attempt extends Command {
  signature: string;
  /** The container's count when the attempt began. */
  interruptions: number;
  hasSucceeded?: boolean;
  error?: Explanation;
}

const isSame = (a: Command, b: Command): boolean => a.replica === b.replica && a.tree.rule.key === b.tree.rule.key;

/** Runs the `exec` or the `x-before-restart` command of each rule whose files have changed, in every running replica. */
export class RuleCommand implements JobHandler {
  #failed: Attempt[] = [];

  constructor(
    private readonly scope: JobScope,
    private readonly step: keyof typeof commands,
  ) {}

  get isDue(): boolean {
    return this.#dueCommands().length > 0;
  }

  /** A failure lasts until its own command is due again, whatever the other rules do. */
  get failure(): Explanation | undefined {
    const { replicas, trees } = this.scope;
    const exists = ({ replica, tree }: Command): boolean =>
      replicas().includes(replica) &&
      trees().some(({ rule }) => rule.key === tree.rule.key && commands[this.step].of(rule));
    return this.#failed.find((failed) => exists(failed) && !this.#dueCommands().some((due) => isSame(due, failed)))
      ?.error;
  }

  next({ isAllowed, cause }: Trigger): Job | undefined {
    const due = isAllowed ? this.#dueCommands().filter(({ replica }) => !replica.outage) : [];
    if (due.length === 0) return undefined;
    this.#failed = this.#failed.filter((failed) => !due.some((command) => isSame(command, failed)));
    const attempts = due.map(({ replica, tree }): Attempt => {
      return { replica, tree, signature: replica.record.begin(this.step, tree), interruptions: replica.interruptions };
    });
    return {
      cause: describeCause(cause),
      run: (signal) => this.#runAll(attempts, signal),
      finish: (outcome) => {
        for (const attempt of attempts) this.#record(attempt, outcome);
      },
    };
  }

  /** A compile step may have failed because of a file under another rule, so any save tries it again. */
  onChange(): void {
    if (this.step === 'before-restart') this.retry();
  }

  retry(): void {
    for (const { replica, tree } of this.#failed) replica.record.invalidate(this.step, tree.rule);
    if (this.step === 'before-restart') this.#failed = [];
  }

  #dueCommands(): Command[] {
    const running = this.scope.replicas().filter(({ isUp }) => isUp);
    return this.scope
      .trees()
      .flatMap((tree) =>
        running.filter(({ record }) => record.isPending(this.step, tree)).map((replica) => ({ replica, tree })),
      );
  }

  /** The rules take turns, and each rule's command runs in all of its containers at once. */
  async #runAll(attempts: Attempt[], signal: AbortSignal): Promise<Outcome> {
    const { deployment } = this.scope.context;
    this.scope.beforeCommand();
    for (const tree of new Set(attempts.map((attempt) => attempt.tree))) {
      await Promise.all(attempts.filter((each) => each.tree === tree).map((each) => this.#run(each, signal)));
      signal.throwIfAborted();
      this.scope.afterCommand();
    }
    const [first] = attempts.flatMap(({ error }) => error ?? []);
    if (!first) return { kind: 'done' };
    if (!(await deployment.isReachable())) throw new Error(first.message);
    // Shows whether someone has stopped or removed a container under its command.
    await deployment.refresh().catch(() => {});
    const error = attempts.find((attempt) => attempt.error && !wasInterrupted(attempt))?.error;
    return error ? { kind: 'failed', error } : { kind: 'cancelled' };
  }

  async #run(attempt: Attempt, signal: AbortSignal): Promise<void> {
    const { context, name } = this.scope;
    const { rule } = attempt.tree;
    const { key, of } = commands[this.step];
    const hook = of(rule);
    try {
      if (hook) await runHook(attempt.replica.container, hook, context.emit, signal);
      attempt.hasSucceeded = true;
    } catch (cause) {
      const { message, ...rest } = explanationOf(cause);
      const place = context.project.placeOf(['services', name, 'develop', 'watch', rule.index, key]);
      attempt.error = { ...rest, message: `develop.watch[${rule.index}].${key}: ${message}`, place };
    }
  }

  #record(attempt: Attempt, outcome: Outcome): void {
    const { record } = attempt.replica;
    const { rule } = attempt.tree;
    if (attempt.hasSucceeded) {
      record.succeed(this.step, rule, attempt.signature);
      // The process may have started before the command made its output.
      if (this.step === 'before-restart') record.invalidate('restart', rule);
    } else if (outcome.kind === 'failed' && attempt.error && !wasInterrupted(attempt)) this.#failed.push(attempt);
    else record.invalidate(this.step, rule);
  }
}

/** A command that a restart, a stop or a rebuild cut short has not failed, and runs again. */
function wasInterrupted({ replica, interruptions }: Attempt): boolean {
  return replica.interruptions !== interruptions;
}
