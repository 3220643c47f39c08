import fs from 'node:fs';
import type { Notices } from '../../events/notices.ts';
import { hostPathOf, isInDependencyFolder } from '../../rules/rule.ts';
import type { Store } from '../../state/store.ts';
import type { HostTree } from '../../watch/host-tree.ts';

const recordKey = 'signal';
const largestSource = 1024 * 1024;

interface Lesson {
  /** The image and the command. */
  subject: string;
  /** No file that changed before this has given the process a handler. */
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

/** That a service's process ignores its stop signal. It outlasts rebuilds, and devwatch itself. */
export class StopLesson {
  #lesson: Lesson | undefined;
  #reviewedRun: string | undefined;

  constructor(
    private readonly store: Store,
    private readonly notices: Notices,
  ) {
    this.#lesson = store.readLine('stop', recordKey) as Lesson | undefined;
  }

  isIgnored(subject: string): boolean {
    return this.#lesson?.subject === subject;
  }

  /** The process that started at `startedMs` had to be killed. */
  learn(subject: string, trees: HostTree[], startedMs: number): void {
    if (hasGainedHandler(trees, startedMs)) return;
    this.#lesson = { subject, checkedMs: startedMs };
    this.store.write('stop', recordKey, [this.#lesson]);
    this.notices.once('info', {
      message: 'its process ignored the stop signal for 10 s, so from now on it is killed without that wait',
      hint: 'to let it shut down, handle SIGTERM or set  init: true ; to keep the wait, set  stop_grace_period',
    });
  }

  forget(): void {
    this.#lesson = undefined;
    this.store.remove('stop', recordKey);
  }

  /** Each new process may have read files that give it a handler. */
  review(run: string, trees: HostTree[]): void {
    if (!this.#lesson || run === this.#reviewedRun) return;
    this.#reviewedRun = run;
    if (hasGainedHandler(trees, this.#lesson.checkedMs)) this.forget();
    else this.#lesson.checkedMs = Math.max(this.#lesson.checkedMs, Date.parse(run) || 0);
  }
}
