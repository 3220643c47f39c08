import type { Event } from '../events/events.ts';
import { printableJson } from './text.ts';

export function jsonLine(event: Event, time: Date): string {
  // Scripts wait for the ready line by comparing it whole.
  return printableJson(event.type === 'ready' ? event : { ...event, time });
}
