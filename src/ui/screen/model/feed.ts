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
  /** Set only if the service has several replicas. */
  replica?: number;
  event: LogEvent | SyncEvent | ActionEvent | BuildEvent | ContainerEvent | NoticeEvent | ChangesEvent | FetchEvent;
}

/** Each service has a buffer of its own, so that a noisy one cannot push out a quiet one. */
type Buffers = ReadonlyMap<string | undefined, readonly FeedEntry[]>;

/** Where a feed is scrolled to. It holds on to the entries of that moment, so a flood of new ones cannot move it. */
interface ScrollPosition {
  entries: readonly FeedEntry[];
  /** The entry on the pane's bottom row. */
  index: number;
  /** How many rows of that entry are hidden below the pane. */
  rowsBelow: number;
}

/** The entries of a scrolling pane: the logs, or the sync events. */
export interface Feed {
  limit: number;
  all: Buffers;
  filter: string;
  /** The entries that match the filter. They have their own buffers, so that a flood cannot push out a rare match. */
  matching: Buffers;
  /** Absent while the pane follows the newest entries. */
  scrolledTo?: ScrollPosition;
}

/** The pane in which a feed is scrolled. */
export interface Viewport {
  service: string | undefined;
  height: number;
  heightOf(entry: FeedEntry): number;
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
  return { ...feed, scrolledTo: undefined };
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
  return { entries, index: entries.length - 1, rowsBelow: 0 };
}

/** Enough entries to fill `height` rows. The last is on the bottom row, with `rowsBelow` of its rows hidden. */
export function entriesInView(feed: Feed, service: string | undefined, height: number): Omit<ScrollPosition, 'index'> {
  if (height <= 0) return { entries: [], rowsBelow: 0 };
  const { entries, index, rowsBelow } = feed.scrolledTo ?? atEnd(newest(feed, service, height));
  return { entries: entries.slice(Math.max(0, index + 1 - height), index + 1), rowsBelow };
}

/** The position at which the first entry is on the pane's top row. */
function atStart(entries: readonly FeedEntry[], { height, heightOf }: Viewport): ScrollPosition {
  let index = -1;
  let filled = 0;
  while (filled < height && index < entries.length - 1) filled += heightOf(entries[++index] as FeedEntry);
  return { entries, index, rowsBelow: Math.max(0, filled - height) };
}

function moved(from: ScrollPosition, distance: number, { heightOf }: Viewport): ScrollPosition {
  const { entries } = from;
  const heightAt = (at: number): number => heightOf(entries[at] as FeedEntry);
  let { index } = from;
  let rowsBelow = from.rowsBelow - distance;
  while (index > 0 && rowsBelow >= heightAt(index)) rowsBelow -= heightAt(index--);
  while (rowsBelow < 0 && index < entries.length - 1) rowsBelow += heightAt(++index);
  return { entries, index, rowsBelow };
}

/** The same position among the feed's current entries, unless the buffer has dropped some that are in view. */
function refreshed(position: ScrollPosition, feed: Feed, { service, height }: Viewport): ScrollPosition {
  const entries = newest(feed, service, feed.limit);
  const index = entries.indexOf(position.entries[position.index] as FeedEntry);
  return index >= Math.min(position.index, height) ? { ...position, entries, index } : position;
}

/** Scrolls by `distance` rows, upwards if it is negative. At the end, the feed follows new entries again. */
export function scroll(feed: Feed, distance: number, viewport: Viewport): Feed {
  if (distance === Number.POSITIVE_INFINITY || (!feed.scrolledTo && distance >= 0)) return follow(feed);
  const current = feed.scrolledTo ?? atEnd(newest(feed, viewport.service, feed.limit));
  const from = distance > 0 ? refreshed(current, feed, viewport) : current;
  const start = atStart(from.entries, viewport);
  const wanted = distance === Number.NEGATIVE_INFINITY ? start : moved(from, distance, viewport);
  const isAboveStart =
    wanted.index < start.index || (wanted.index === start.index && wanted.rowsBelow > start.rowsBelow);
  const to = isAboveStart ? start : wanted;
  return to.index === to.entries.length - 1 && to.rowsBelow <= 0 ? follow(feed) : { ...feed, scrolledTo: to };
}
