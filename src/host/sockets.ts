import { type System, thisSystem } from './system.ts';

/**
 * Whether a local socket can be closed for writing while it is still read. On Windows it is a named pipe, where
 * Node's `end()` tells the other side nothing and closes the whole pipe after 50 ms of silence.
 */
export function hasHalfClose(system: System = thisSystem): boolean {
  return system !== 'windows';
}

/** Whether local sockets are files. On Windows they are named pipes, and its ssh cannot share a login through one. */
export function hasUnixSockets(system: System = thisSystem): boolean {
  return system !== 'windows';
}
