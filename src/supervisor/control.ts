import type { Clock } from '../async/clock.ts';
import { givenUp, stateFolder } from './script.ts';

/** Runs a script in a shell that stays open in the container, and gives its output. Rejects if the shell has ended. */
export type RunScript = (script: string) => Promise<string>;

/** How long the supervisor gets to start the app once nothing is in its way. */
const startLimitMs = 15_000;
const longestPauseMs = 50;

/** Talks to the supervisor of one running container, through the files that script.ts describes. */
export class SupervisorControl {
  constructor(
    private readonly runScript: RunScript,
    /** Asked after the shell has ended. False if only the connection to it was lost. */
    private readonly hasContainerEnded: () => Promise<boolean>,
    private readonly clock: Clock,
  ) {}

  /** Extends the hold for as long as the shell stays open. False if the app has started already. */
  async claim(): Promise<boolean> {
    return (await this.#run('[ ! -e $dw/started ] && echo $$ >$dw/claim && echo held')) === 'held';
  }

  /** Ends the hold, and waits for the app to start. False if it had started already, without waiting for this. */
  async release(): Promise<boolean> {
    const wasHeld = (await this.#run('[ ! -e $dw/started ] && echo >$dw/release && echo held')) === 'held';
    if (!wasHeld) return false;
    await this.#nextPid('', startLimitMs);
    return (await this.#run('read -r how <$dw/started; echo $how')) === 'released';
  }

  /**
   * Sends the app its stop signal, kills it after `graceMs`, and waits for the supervisor to start it again. False if
   * the supervisor is absent, is stopping, or did not manage it. Once the signal is sent, the supervisor needs no help
   * to start the app, so a shell that ends after that means that the new process has ended the container.
   */
  async restart(graceMs: number): Promise<boolean> {
    const pid = await this.#run(`
      [ ! -e $dw/stop ] && read -r signal <$dw/signal && read -r pid <$dw/pid && echo 1 >$dw/restart &&
      if kill -$signal $pid; then echo $pid; else true >$dw/restart; fi`);
    return /^\d+$/.test(pid) && this.#awaitSuccessor(pid, graceMs).catch(() => this.hasContainerEnded());
  }

  async #awaitSuccessor(old: string, graceMs: number): Promise<boolean> {
    let pid = await this.#nextPid(old, graceMs);
    if (pid === undefined) {
      await this.#run(`read -r pid <$dw/pid && [ "$pid" = ${old} ] && kill -KILL $pid`);
      pid = await this.#nextPid(old, startLimitMs);
    }
    return pid !== undefined && pid !== givenUp;
  }

  /** Waits for the app to run under another id than `old`. The app does not wait for these polls. */
  async #nextPid(old: string, limitMs: number): Promise<string | undefined> {
    const start = this.clock.now();
    for (let waitedMs = 0; waitedMs < limitMs; waitedMs = this.clock.now() - start) {
      await this.clock.sleep(Math.min(4 + waitedMs / 4, longestPauseMs));
      const pid = await this.#run('read -r pid <$dw/pid && echo $pid');
      if (pid && pid !== old) return pid;
    }
    return undefined;
  }

  async #run(script: string): Promise<string> {
    return (await this.runScript(`dw=${stateFolder}; { ${script.trim()}; } 2>/dev/null`)).trim();
  }
}
