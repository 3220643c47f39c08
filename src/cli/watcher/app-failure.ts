import { setTimeout as sleep } from 'node:timers/promises';
import type { WatcherClient } from '../../control/client.ts';
import type { Event, StatusEvent } from '../../events/events.ts';
import { Failure } from '../../events/failure.ts';
import { answerMs } from './find.ts';

/** Enough for a stack trace with its message. */
const shownLines = 30;
/** The engine can report the end of a container before its last lines. */
const lastLinesMs = 250;

/** The first service whose app is down with nothing under way that could bring it back. */
export function downService(statuses: StatusEvent[]): StatusEvent | undefined {
  return statuses.find(({ app, status }) => app === 'down' && (status === 'in-sync' || status === 'failed'));
}

/** Says why an app is down, with the last lines that the watcher has of its log. */
export async function appFailure(watcher: WatcherClient, down: StatusEvent): Promise<Failure> {
  await sleep(lastLinesMs);
  const lines: string[] = [];
  const emit = (event: Event): void => {
    if (event.type === 'log' && event.service === down.service) lines.push(event.line);
  };
  await watcher.ask('events', { history: true, follow: false }, { emit, signal: AbortSignal.timeout(answerMs) });
  const reason = (down.status === 'failed' && down.reason) || down.appReason;
  return new Failure(`${down.service} is down: ${reason}`, { output: lines.slice(-shownLines) });
}
