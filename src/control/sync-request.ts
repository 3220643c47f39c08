import net from 'node:net';
import { createInterface } from 'node:readline';
import type { Emit, Event } from '../report/events.ts';
import type { Holder } from './lock.ts';

/** How a catch-up ended. */
export interface SyncResult {
  type: 'result';
  /** The services that were caught up, whether or not that went well. */
  services: string[];
  failed: string[];
}

/** Catches these services up, or those of them that it has, and tells `emit` what it does. */
export type SyncHandler = (services: string[], emit: Emit) => Promise<SyncResult>;

function linesOf(socket: net.Socket): AsyncIterable<string> {
  const lines = createInterface({ input: socket });
  lines.on('error', () => lines.close());
  socket.on('error', () => {}).on('close', () => lines.close());
  return lines;
}

/** Lets `devwatch sync` hand its work to this watcher, whose record of the containers then stays true. */
export function serveSyncRequests(server: net.Server, handle: SyncHandler): void {
  server.on('connection', async (socket) => {
    const send = (message: Event | SyncResult): void => void socket.write(`${JSON.stringify(message)}\n`);
    try {
      for await (const line of linesOf(socket)) send(await handle(JSON.parse(line).services, send));
    } catch {
      socket.destroy();
    }
  });
}

/** Undefined where the holder ended before it had answered. */
export async function requestSync(
  { address }: Holder,
  services: string[],
  emit: Emit,
): Promise<SyncResult | undefined> {
  const socket = net.connect(address);
  try {
    socket.write(`${JSON.stringify({ services })}\n`);
    for await (const line of linesOf(socket)) {
      const message: Event | SyncResult = JSON.parse(line);
      if (message.type === 'result') return message;
      emit(message);
    }
  } catch {
    // The holder went away in the middle of a line.
  } finally {
    socket.destroy();
  }
  return undefined;
}
