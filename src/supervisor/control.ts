import type { Clock } from '../async/clock.ts';
import { stateFolder } from './script.ts';

/** Runs a script in a shell that stays open in the container, and gives its output. Rejects if the shell has ended. */
export type RunScript = (script: string) => Promise<string>;

/** How long the supervisor gets to start the app once nothing is in its way. */
const startLimitMs = 15_000;
const longestPauseMs = 50;

/** Talks to the supervisor of one running container, through the files that script.ts describes. */
export class SupervisorControl {
  constructor(
    private readonly runScript: RunScript,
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
   * the supervisor is absent, is stopping, or did not manage it.
   */
  async restart(graceMs: number): Promise<boolean> {
    const pid = await this.#run(`
      [ ! -e $dw/stop ] && read -r signal <$dw/signal && read -r pid <$dw/pid && echo 1 >$dw/restart &&
      if kill -$signal $pid; then echo $pid; else true >$dw/restart; fi`);
    if (!pid) return false;
    if (await this.#nextPid(pid, graceMs)) return true;
    await this.#run(`read -r pid <$dw/pid && [ $pid = ${pid} ] && kill -KILL $pid`);
    return this.#nextPid(pid, startLimitMs);
  }

  /** Waits for the app to run under another id than `old`. The app does not wait for these polls. */
  async #nextPid(old: string, limitMs: number): Promise<boolean> {
    const start = this.clock.now();
    for (let waitedMs = 0; waitedMs < limitMs; waitedMs = this.clock.now() - start) {
      await this.clock.sleep(Math.min(4 + waitedMs / 4, longestPauseMs));
      const pid = await this.#run('read -r pid <$dw/pid && echo $pid');
      if (pid && pid !== old) return true;
    }
    return false;
  }

  async #run(script: string): Promise<string> {
    return (await this.runScript(`dw=${stateFolder}; { ${script.trim()}; } 2>/dev/null`)).trim();
  }
}
