import { isDeepStrictEqual } from 'node:util';
import { SerialQueue } from '../../async/serial-queue.ts';
import type { Project } from '../../compose/model.ts';
import type { Event } from '../../events/events.ts';
import { Workspaces } from '../commands/workspace.ts';
import { inferService } from '../infer.ts';
import { isPythonScript } from '../runtime/runtime.ts';
import { subjectOf } from '../subject.ts';
import { collectEvidence, type InspectedContainer } from './collect.ts';
import { readEvidence, writeEvidence } from './store.ts';

/** All that `--auto` needs of a running watcher. */
export interface WatcherAccess {
  readonly project: Project;
  containers(service: string): InspectedContainer[];
  /** Loads the project again, which infers the rules anew from the stored evidence. */
  reload(): Promise<void>;
}

/** Collects evidence whenever an app has started, and has the watcher reload when that changes the inferred rules. */
export class EvidenceObserver {
  readonly #queue = new SerialQueue();
  /** By service: whether its app is ready. */
  readonly #isUp = new Map<string, boolean>();
  /** By service: the container in which a restart can show nothing new, so that restarts cost no look. */
  readonly #settled = new Map<string, string>();
  #isReady = false;

  constructor(
    private readonly watcher: WatcherAccess,
    private readonly env: NodeJS.ProcessEnv,
  ) {}

  /** Takes each event of the watcher. */
  handle(event: Event): void {
    if (event.type === 'ready') {
      this.#isReady = true;
      for (const service of Object.keys(this.watcher.project.services)) this.#schedule(service);
    } else if (event.type === 'status') {
      const wasUp = this.#isUp.get(event.service);
      this.#isUp.set(event.service, event.app === 'ready');
      if (this.#isReady && !wasUp && event.app === 'ready') this.#schedule(event.service);
    }
  }

  /** A container may go away at any moment. The next start of its app brings another look. */
  #schedule(service: string): void {
    this.#queue.run(() => this.#observe(service)).catch(() => {});
  }

  async #observe(service: string): Promise<void> {
    const { env, watcher } = this;
    const { project } = watcher;
    const container = watcher.containers(service).find(({ phase }) => phase === 'running');
    const isInferred = project.services[service]?.develop?.watch?.some(({ inferred }) => inferred);
    if (!container || !isInferred || this.#settled.get(service) === container.id) return;
    const isUp = this.#isUp.get(service);
    const stored = readEvidence(project, env);
    const known = stored[service];
    const found = await collectEvidence(project, container, known);
    // An app that is still starting may not have reached its reloader yet.
    if (!isUp) found.reloaders = known?.reloaders;

    const workspaces = new Workspaces();
    const after = subjectOf(project, service, workspaces, found);
    const mayChange = found.reloaders?.processes[0] !== undefined || after.runtime.servers.some(isPythonScript);
    if (isUp && !mayChange) this.#settled.set(service, container.id);
    if (
      JSON.stringify(found) === JSON.stringify(known) ||
      !writeEvidence(project, env, { ...stored, [service]: found })
    )
      return;
    const before = subjectOf(project, service, workspaces, known);
    if (
      after.runtime.servers.some(isPythonScript) ||
      !isDeepStrictEqual(inferService(before).rules, inferService(after).rules)
    )
      await watcher.reload();
  }
}
