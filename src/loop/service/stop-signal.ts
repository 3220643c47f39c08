import fs from 'node:fs';
import type { Notices } from '../../events/notices.ts';
import { hostPathOf, isInDependencyFolder } from '../../rules/rule.ts';
import type { Store } from '../../state/store.ts';
import type { HostTree } from '../../watch/host-tree.ts';

const recordKey = 'signal';
const largestSource = 1024 * 1024;

interface StopRecord {
  /** The image and the command. */
  subject: string;
  /** Files that changed before this time have been checked for a signal handler. */
  checkedMs: number;
}

/** Node removes a `once` handler as it calls it, so a process that is shutting down with one looks as if it had none. */
function addsHiddenHandler(file: string): boolean {
  try {
    const text = fs.readFileSync(file, 'utf8');
    return /\bonce\b/.test(text) && /\bSIG(TERM|INT|QUIT)\b/.test(text);
  } catch {
    return false;
  }
}

function hasGainedHandler(trees: HostTree[], sinceMs: number): boolean {
  for (const { rule, snapshot } of trees) {
    for (const [relative, { kind, size, ctimeMs }] of snapshot.entries()) {
      const isScript =
        kind === 'file' && ctimeMs >= sinceMs && size <= largestSource && /\.[cm]?[jt]sx?$/.test(relative);
      if (isScript && !isInDependencyFolder(relative) && addsHiddenHandler(hostPathOf(rule, relative))) return true;
    }
  }
  return false;
}

interface Service {
  trees(): HostTree[];
  /** When each replica's container started. */
  startTimes(): string[];
}

/** Remembers that a service ignores its stop signal, so that restarts can skip the timeout, in later runs too. */
export class IgnoredStopSignal {
  #record: StopRecord | undefined;
  #reviewedStart: string | undefined;

  constructor(
    private readonly store: Store,
    private readonly notices: Notices,
    private readonly service: Service,
  ) {
    this.#record = store.readLine('stop', recordKey) as StopRecord | undefined;
  }

  /** `subject` names an image and a command. */
  isIgnoredBy(subject: string): boolean {
    return this.#record?.subject === subject;
  }

  /** The running process had to be killed. */
  noteIgnored(subject: string): void {
    const starts = this.service.startTimes().map((time) => Date.parse(time));
    const startedMs = Math.min(Date.now(), ...starts.filter((ms) => ms > 0));
    if (hasGainedHandler(this.service.trees(), startedMs)) return;
    this.#record = { subject, checkedMs: startedMs };
    this.store.write('stop', recordKey, [this.#record]);
    this.notices.once('info', {
      message: 'its process ignored the stop signal for 10 s, so from now on it is killed without that wait',
      hint: 'to let it shut down, handle SIGTERM or set  init: true ; to keep the wait, set  stop_grace_period',
    });
  }

  forget(): void {
    this.#record = undefined;
    this.store.remove('stop', recordKey);
  }

  /** Checks once for each new process whether it has read files that give it a signal handler. */
  review(): void {
    const [start] = this.#record ? this.service.startTimes() : [];
    if (!this.#record || start === undefined || start === this.#reviewedStart) return;
    this.#reviewedStart = start;
    if (hasGainedHandler(this.service.trees(), this.#record.checkedMs)) this.forget();
    else this.#record.checkedMs = Math.max(this.#record.checkedMs, Date.parse(start) || 0);
  }
}
