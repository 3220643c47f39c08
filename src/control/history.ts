import type { Event } from '../events/events.ts';

export interface TimedEvent {
  event: Event;
  at: number;
}

interface Entry extends TimedEvent {
  order: number;
}

/** The limit is per service, so that a noisy one cannot push out the lines of a quiet one. */
const mostLogLines = 500;
const mostOtherEvents = 500;
const longestLine = 4000;

/** Events with the same key replace each other. */
function stateKeyOf(event: Event): string | undefined {
  if (event.type === 'container') return `container ${event.id}`;
  if (event.type === 'status') return `status ${event.service}`;
  return ['project', 'engine', 'ready'].includes(event.type) ? event.type : undefined;
}

/** The current state and the recent events, which a client gets first when it attaches to a running watcher. */
export class EventHistory {
  readonly #state = new Map<string, Entry>();
  /** Log lines by service, and all else under `undefined`. */
  readonly #recent = new Map<string | undefined, Entry[]>();
  #order = 0;

  add(event: Event, at: number): void {
    if (event.type === 'build-log' || event.type === 'progress') return;
    const entry = { event: shortened(event), at, order: this.#order++ };
    const key = stateKeyOf(event);
    if (key) this.#state.set(key, entry);
    if (key && event.type === 'container' && event.state === 'removed') this.#state.delete(key);
    if (event.type === 'project') this.#dropStatusesExcept(event.services.filter(({ actions }) => actions.length > 0));

    const [owner, most] = event.type === 'log' ? [event.service, mostLogLines] : [undefined, mostOtherEvents];
    const entries = this.#recent.get(owner) ?? [];
    // The list is trimmed only at twice the limit, so that adding a line rarely copies it.
    this.#recent.set(owner, entries.push(entry) < 2 * most ? entries : entries.slice(-most));
  }

  /** The current state. The project comes first and `ready` last, so that a reader knows when it is complete. */
  current(): TimedEvent[] {
    const rankOf = ({ event }: Entry): number => (event.type === 'project' ? 0 : event.type === 'ready' ? 2 : 1);
    return [...this.#state.values()].sort((a, b) => rankOf(a) - rankOf(b));
  }

  /** The recent events in order, preceded by the state events that are older than they are. */
  recent(): TimedEvent[] {
    const entries = new Set([...this.#state.values(), ...[...this.#recent.values()].flat()]);
    const project = this.#state.get('project');
    const inOrder = [...entries].sort((a, b) => a.order - b.order);
    return project ? [project, ...inOrder] : inOrder;
  }

  #dropStatusesExcept(watched: { name: string }[]): void {
    for (const [key, { event }] of this.#state) {
      if (event.type === 'status' && !watched.some(({ name }) => name === event.service)) this.#state.delete(key);
    }
  }
}

function shortened(event: Event): Event {
  if (event.type !== 'log' || event.line.length <= longestLine) return event;
  // A slice alone would keep the whole line alive.
  return { ...event, line: `${Buffer.from(event.line.slice(0, longestLine))}…` };
}
