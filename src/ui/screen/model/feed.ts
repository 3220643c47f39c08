import type {
  ActionEvent,
  BuildEvent,
  ChangesEvent,
  ContainerEvent,
  FetchEvent,
  LogEvent,
  NoticeEvent,
  SyncEvent,
} from '../../../events/events.ts';
import { cleanLine } from '../../text.ts';

export interface FeedEntry {
  /** Orders the entries of different services. */
  order: number;
  at: number;
  /** Set where the service has several. */
  replica?: number;
  event: LogEvent | SyncEvent | ActionEvent | BuildEvent | ContainerEvent | NoticeEvent | ChangesEvent | FetchEvent;
}

/** Each service has a buffer of its own, so that a noisy one cannot push out a quiet one. */
type Buffers = ReadonlyMap<string | undefined, readonly FeedEntry[]>;

/** A place in the past. It keeps the entries that it was scrolled through, so a flood cannot move it. */
interface ScrollPosition {
  entries: readonly FeedEntry[];
  /** The entry on the bottom row, and how many of its rows are below that. */
  index: number;
  below: number;
}

/** What a scrolling pane holds. */
export interface Feed {
  limit: number;
  all: Buffers;
  filter: string;
  /** Kept apart from `all`, where a flood would push out a rare match at once. */
  matching: Buffers;
  /** Absent while the pane follows the newest entries. */
  hold?: ScrollPosition;
}

/** How a feed is being looked at. */
export interface Viewport {
  service: string | undefined;
  height: number;
  rowsOf(entry: FeedEntry): string[];
}

export function emptyFeed(limit: number): Feed {
  return { limit, all: new Map(), filter: '', matching: new Map() };
}

/** A filter is plain text, and ignores case until it has a capital. */
export function patternOf(filter: string): RegExp {
  return new RegExp(filter.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), filter === filter.toLowerCase() ? 'gi' : 'g');
}

function textOf({ event }: FeedEntry): string {
  switch (event.type) {
    case 'log':
      return cleanLine(event.line, false);
    case 'sync':
      return [event.catchUp ? 'catch-up' : event.action, ...event.written, ...event.removed].join('\n');
    case 'action':
      return `${event.action} ${event.phase} ${event.cause}`;
    case 'fetch':
      return ['fetch', ...event.written].join('\n');
    case 'changes':
      return ['diff', ...event.files.map(({ hostPath }) => hostPath)].join('\n');
    case 'build':
      return `build ${event.phase}`;
    case 'container':
      return `${event.name} ${event.state}`;
    case 'notice':
      return `${event.level} ${event.place ?? ''} ${event.message}`;
  }
}

function matchesOf(entries: readonly FeedEntry[], filter: string): FeedEntry[] {
  if (filter === '') return [];
  const pattern = patternOf(filter);
  return entries.filter((entry) => textOf(entry).search(pattern) >= 0);
}

function extend(buffers: Buffers, entries: readonly FeedEntry[], limit: number): Buffers {
  const added = new Map<string | undefined, FeedEntry[]>();
  for (const entry of entries) {
    const group = added.get(entry.event.service);
    if (group) group.push(entry);
    else added.set(entry.event.service, [entry]);
  }
  const extended = new Map(buffers);
  for (const [service, group] of added) extended.set(service, (buffers.get(service) ?? []).concat(group).slice(-limit));
  return extended;
}

export function append(feed: Feed, entries: readonly FeedEntry[]): Feed {
  if (entries.length === 0) return feed;
  const matching = extend(feed.matching, matchesOf(entries, feed.filter), feed.limit);
  return { ...feed, all: extend(feed.all, entries, feed.limit), matching };
}

export function follow(feed: Feed): Feed {
  return { ...feed, hold: undefined };
}

export function withFilter(feed: Feed, filter: string): Feed {
  const matching = new Map([...feed.all].map(([service, entries]) => [service, matchesOf(entries, filter)]));
  return { ...follow(feed), filter, matching };
}

/** The project's own entries are shown with every service. */
function isShown(owner: string | undefined, service: string | undefined): boolean {
  return service === undefined || owner === undefined || owner === service;
}

export function clear(feed: Feed, service: string | undefined): Feed {
  const rest = (buffers: Buffers): Buffers => new Map([...buffers].filter(([owner]) => !isShown(owner, service)));
  return { ...follow(feed), all: rest(feed.all), matching: rest(feed.matching) };
}

function newest(feed: Feed, service: string | undefined, most: number): FeedEntry[] {
  return [...(feed.filter === '' ? feed.all : feed.matching)]
    .flatMap(([owner, entries]) => (isShown(owner, service) ? entries.slice(-most) : []))
    .sort((a, b) => a.order - b.order);
}

function atEnd(entries: readonly FeedEntry[]): ScrollPosition {
  return { entries, index: entries.length - 1, below: 0 };
}

/** Only the entries in view are turned into rows. */
export function rowsInView(feed: Feed, { service, height, rowsOf }: Viewport): string[] {
  if (height <= 0) return [];
  const { entries, index, below } = feed.hold ?? atEnd(newest(feed, service, height));
  const rows: string[] = [];
  for (let at = index; at >= 0 && rows.length < height; at--) {
    const own = rowsOf(entries[at] as FeedEntry);
    rows.unshift(...(at === index ? own.slice(0, Math.max(1, own.length - below)) : own));
  }
  return rows.slice(-height);
}

/** Moves by rows, up where negative. Reaching the end follows again. */
export function scroll(feed: Feed, distance: number, { service, height, rowsOf }: Viewport): Feed {
  if (!feed.hold && distance >= 0) return feed;
  let { entries, index, below } = feed.hold ?? atEnd(newest(feed, service, feed.limit));
  if (distance > 0) {
    // Reading on leads into what has arrived since, as long as nothing between was lost.
    const live = newest(feed, service, feed.limit);
    const found = live.indexOf(entries[index] as FeedEntry);
    if (found >= Math.min(index, height)) [entries, index] = [live, found];
  }
  const heightOf = (at: number): number => rowsOf(entries[at] as FeedEntry).length;

  let top = -1;
  let filled = 0;
  while (filled < height && top < entries.length - 1) filled += heightOf(++top);
  const highest = { index: top, below: Math.max(0, filled - height) };

  if (distance === Number.NEGATIVE_INFINITY) ({ index, below } = highest);
  else below -= distance;
  while (index > 0 && below >= heightOf(index)) below -= heightOf(index--);
  while (below < 0 && index < entries.length - 1) below += heightOf(++index);
  if (index < highest.index || (index === highest.index && below > highest.below)) ({ index, below } = highest);
  return index === entries.length - 1 && below <= 0 ? follow(feed) : { ...feed, hold: { entries, index, below } };
}
