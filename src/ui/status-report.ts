import type { ContainerEvent, Event, ProjectEvent, StatusEvent } from '../events/events.ts';
import { printable } from './text.ts';
import { describeApp, describeChangedInside } from './wording.ts';

/** How a watcher's services stand, gathered from its events, for `devwatch status`. */
export class StatusReport {
  #services: ProjectEvent['services'] = [];
  readonly #statuses = new Map<string, StatusEvent>();
  readonly #containers = new Map<string, ContainerEvent>();
  #isReady = false;
  #lostEngine: string | undefined;

  /** The report covers the services in `named`, or all of them if it is empty. */
  constructor(private readonly named: string[]) {}

  readonly add = (event: Event): void => {
    if (event.type === 'project') this.#services = event.services;
    else if (event.type === 'status') this.#statuses.set(event.service, event);
    else if (event.type === 'container') this.#containers.set(event.id, event);
    else if (event.type === 'engine') this.#lostEngine = event.state === 'lost' ? event.address : undefined;
    else if (event.type === 'ready') this.#isReady = true;
  };

  /** The status of each service that has rules or has failed. A named service that the watcher lacks counts as failed. */
  get statuses(): StatusEvent[] {
    return this.#names.flatMap((service): StatusEvent[] => {
      const known = this.#services.find(({ name }) => name === service);
      const reported = this.#statuses.get(service);
      const blank = { type: 'status', service, pending: 0 } as const;
      if (!known && this.#services.length > 0) {
        return [{ ...blank, status: 'failed', reason: 'the watcher was started without it' }];
      }
      if (known?.actions.length === 0) return reported?.status === 'failed' ? [reported] : [];
      return [reported ?? { ...blank, status: 'pending', reason: 'starting' }];
    });
  }

  get unpaused(): string[] {
    return this.#names.filter((name) => this.#statuses.get(name)?.status !== 'paused');
  }

  get verdict(): 'in-sync' | 'failed' | 'pending' {
    const all = this.statuses.map(({ status }) => status);
    if (all.includes('failed')) return 'failed';
    const isInSync = this.#isReady && this.#lostEngine === undefined && all.every((status) => status === 'in-sync');
    return isInSync ? 'in-sync' : 'pending';
  }

  /** What keeps the verdict from being `in-sync`. */
  get trouble(): string {
    if (this.#lostEngine !== undefined) return `the engine at ${this.#lostEngine} is lost`;
    const behind = this.statuses.filter(({ status }) => status !== 'in-sync');
    return behind.map(({ service }) => service).join(', ') || 'the watcher is still starting';
  }

  lines(): string[] {
    const { statuses } = this;
    const rows = this.#names.map((name) => ({
      name: printable(name),
      state: this.#stateOf(name),
      sync: describeStatus(statuses.find(({ service }) => service === name)),
    }));
    const widthOf = (column: 'name' | 'state'): number => Math.max(...rows.map((row) => row[column].length));
    return rows.map(
      ({ name, state, sync }) => `${name.padEnd(widthOf('name'))}  ${state.padEnd(widthOf('state'))}  ${sync}`,
    );
  }

  get #names(): string[] {
    return this.named.length > 0 ? this.named : this.#services.map(({ name }) => name);
  }

  #stateOf(name: string): string {
    const own = [...this.#containers.values()].filter(({ service, state }) => service === name && state !== 'removed');
    const running = own.filter(({ state }) => state === 'running');
    const shown = running.find(({ health }) => health === 'unhealthy') ?? running[0] ?? own[0];
    if (!shown) return 'no container';
    const detail = shown.state === 'exited' ? shown.exitCode : shown.health;
    const share = own.length > 1 ? ` ${running.length}/${own.length}` : '';
    return `${shown.state}${share}${detail === undefined ? '' : ` (${detail})`}`;
  }
}

function describeStatus(event: StatusEvent | undefined): string {
  if (!event) return 'not watched';
  const { status, pending, reason, changedInside } = event;
  const word = status.replace('-', ' ') + (reason ? `: ${printable(reason.split('\n')[0] as string)}` : '');
  const waiting = pending > 0 && `${pending} waiting`;
  return [word, waiting, changedInside && describeChangedInside(changedInside), event.app && describeApp(event)]
    .filter(Boolean)
    .join(', ');
}
