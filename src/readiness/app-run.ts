import type { Clock, Timer } from '../async/clock.ts';
import type { AppContainer } from './container.ts';
import { passesHealthCheck } from './health-check.ts';
import { type Observation, parseProbe, probeScript } from './probe.ts';
import {
  type Evidence,
  type ExpectedPorts,
  hasReloaded,
  judgePorts,
  judgeReload,
  limitsMs,
  openPorts,
  type Verdict,
} from './verdict.ts';

export interface AppRunOptions {
  clock: Clock;
  /** For how long the app had run when it was first seen. */
  ageMs: number;
  ports(): ExpectedPorts;
  /** The app is ready and listens on these ports. */
  onPorts(ports: number[]): void;
  onChange(): void;
  /** Probing has stopped, until something happens. */
  onIdle(): void;
}

const pausesMs = { shortest: 25, shortestWithCheck: 100, longest: 1000, whileReady: 500, afterOutput: 2000 };
/** Probing goes on for this long after a start or a sync, to see a late crash, or a port that was not expected. */
const followMs = { listening: 3000, notListening: 10_000 };
/** An app that uses more than this share of a core is still working on its start. */
const busyShare = 0.15;
const nothingSeen: Observation = { sockets: new Map(), processes: [], cpuMs: 0, isBusy: false, hasReloader: false };

/** Probes one run of an app in one container: after its start, after a sync and after output, and never while idle. */
export class AppRun {
  verdict: Verdict = { app: 'starting' };
  /** The app has started since files last arrived, or none have arrived yet. */
  hasRestarted = true;
  readonly #times: Record<'start' | 'sync' | 'event' | 'change' | 'activity' | 'probe' | 'ready', number>;
  #last = nothingSeen;
  #lastReady: Observation | undefined;
  /** The health check has passed, and nothing has happened since that could change its result. */
  #isHealthy = false;
  /** The engine has declared the app unhealthy during this run, and no files have arrived since. */
  #isUnhealthy = false;
  #timer: Timer | undefined;
  #state: 'waiting' | 'probing' | 'probing, then again' | 'closed' = 'waiting';

  constructor(
    private container: AppContainer,
    private readonly options: AppRunOptions,
  ) {
    const now = options.clock.now();
    const start = now - options.ageMs;
    this.#times = { start, sync: -Infinity, event: now, change: start, activity: start, probe: now, ready: now };
    this.#isUnhealthy = container.health === 'unhealthy' && container.appStartedAt === undefined;
    this.#probeIn(pausesMs.shortest);
  }

  update(container: AppContainer): void {
    const hasNewHealth = container.health !== this.container.health;
    this.container = container;
    if (!hasNewHealth) return;
    this.#isUnhealthy = container.health === 'unhealthy';
    if (this.#isUnhealthy) this.#isHealthy = false;
    this.#probeIn(0);
  }

  noteSync(): void {
    const now = this.options.clock.now();
    Object.assign(this.#times, { sync: now, event: now, activity: now });
    this.#isHealthy = this.#isUnhealthy = false;
    if (this.verdict.app === 'ready') this.hasRestarted = false;
    if (this.#last.hasReloader || this.verdict.app === 'down') this.#publish({ app: 'starting' });
    this.#probeIn(this.verdict.app === 'ready' ? pausesMs.whileReady : pausesMs.shortest);
  }

  /** A crash usually prints something, and so does a recovery. */
  noteOutput(): void {
    if (this.verdict.app === 'starting') this.#times.activity = this.options.clock.now();
    else if (!this.#timer && this.#state === 'waiting') this.#probeIn(pausesMs.afterOutput);
  }

  close(): void {
    this.#state = 'closed';
    this.#timer?.cancel();
  }

  #probeIn(ms: number): void {
    if (this.#state === 'probing') this.#state = 'probing, then again';
    if (this.#state !== 'waiting') return;
    this.#timer?.cancel();
    this.#timer = this.options.clock.after(ms, () => void this.#probe(), { unref: true });
  }

  async #probe(): Promise<void> {
    this.#timer = undefined;
    this.#state = 'probing';
    // A probe fails in a container that is just stopping, which the platform is about to report.
    const verdict = await this.#judge().catch(() => undefined);
    this.#conclude(verdict);
  }

  #conclude(verdict: Verdict | undefined): void {
    if (this.#state === 'closed') return;
    const isOutdated = this.#state === 'probing, then again';
    this.#state = 'waiting';
    if (isOutdated) this.#isHealthy = false;
    else if (verdict) this.#accept(verdict);
    const pauseMs = isOutdated ? pausesMs.shortest : this.#nextPauseMs();
    if (pauseMs === undefined) this.options.onIdle();
    else this.#probeIn(pauseMs);
  }

  async #judge(): Promise<Verdict> {
    const output = await this.container.runScript?.(probeScript);
    const evidence = this.#observe(output === undefined ? undefined : parseProbe(output));
    if (hasReloaded(evidence) && (evidence.now.hasReloader || this.verdict.app !== 'ready')) this.hasRestarted = true;
    return judgeReload(evidence) ?? (await this.#judgeHealth()) ?? judgePorts(evidence);
  }

  /** `observation` is absent where the image has no shell. No port can be seen there, so none is expected. */
  #observe(observation: Observation | undefined): Evidence {
    const [times, now, before] = [this.#times, this.options.clock.now(), this.#last];
    const after = observation ?? nothingSeen;
    const shapeOf = ({ sockets, processes }: Observation): string => [...sockets.values(), ...processes].join();
    if (before !== nothingSeen && shapeOf(before) !== shapeOf(after)) {
      times.change = now;
      if (after.hasReloader || before.sockets.size !== after.sockets.size) this.#isHealthy = false;
    }
    if (before !== nothingSeen && after.cpuMs - before.cpuMs > (now - times.probe) * busyShare + 10) {
      times.activity = now;
    }
    times.probe = now;
    this.#last = after;
    const ports = this.options.ports();
    return {
      now: after,
      lastReady: this.#lastReady,
      ports: observation ? ports : { ...ports, seen: [], declared: [] },
      upMs: now - times.start,
      sinceSyncMs: times.ready > times.sync ? Infinity : now - times.sync,
      stableMs: now - times.change,
      idleMs: now - times.activity,
    };
  }

  async #judgeHealth(): Promise<Verdict | undefined> {
    const { healthCheck } = this.container;
    if (!healthCheck) return undefined;
    this.#isHealthy ||= await passesHealthCheck(this.container, this.options.clock);
    if (this.#isHealthy) return { app: 'ready' };
    const failingMs = this.options.clock.now() - this.#times.event;
    const isDown = this.#isUnhealthy || this.verdict.app === 'down' || failingMs >= healthCheck.patienceMs;
    return isDown ? { app: 'down', reason: 'its health check fails' } : { app: 'starting' };
  }

  #accept(verdict: Verdict): void {
    const [times, now] = [this.#times, this.options.clock.now()];
    if (verdict.app === 'ready') {
      if (this.verdict.app !== 'ready') times.ready = now;
      this.#lastReady = this.#last;
      const open = openPorts(this.#last, this.options.ports());
      if (open.length > 0) this.options.onPorts(open);
    } else if (this.verdict.app === 'ready') times.event = times.activity = now;
    this.#publish(verdict);
  }

  #publish(verdict: Verdict): void {
    const isSame = verdict.app === this.verdict.app && verdict.reason === this.verdict.reason;
    this.verdict = verdict;
    if (!isSame) this.options.onChange();
  }

  #nextPauseMs(): number | undefined {
    const [{ event, ready }, now] = [this.#times, this.options.clock.now()];
    if (this.verdict.app === 'down') return undefined;
    if (this.verdict.app === 'starting') {
      const shortest = this.container.healthCheck ? pausesMs.shortestWithCheck : pausesMs.shortest;
      return Math.min(Math.max(shortest, (now - event) / 8), pausesMs.longest);
    }
    if (this.#last === nothingSeen) return undefined;
    const isListening = this.#last.sockets.size > 0;
    const until = isListening ? Math.max(event, ready) + followMs.listening : event + followMs.notListening;
    if (now >= until) return undefined;
    return now - event < limitsMs.reload ? pausesMs.whileReady : pausesMs.longest;
  }
}
