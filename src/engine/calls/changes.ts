import type { Readable } from 'node:stream';
import { type ContainerChange, EngineError, type Labels } from '../engine.ts';
import { type Client, hasLabels, jsonLines, labelFilter, replyOf } from './client.ts';

/** The properties of the connection to an engine. */
export interface EngineLink {
  ping(): Promise<void>;
  heartbeatMs: number;
  /** A Windows named pipe, which cannot be half closed. */
  isPipe: boolean;
}

interface EngineEvent {
  Action: string;
  Actor: { ID: string; Attributes?: Record<string, string> };
}

/** Naming the actions keeps away the events of execs, health checks and uploads, which come with every save. */
const actions = [
  ...['create', 'start', 'restart', 'kill', 'oom', 'die', 'stop', 'destroy', 'remove'],
  ...['pause', 'unpause', 'rename', 'update', 'health_status'],
];

export async function subscribe(
  client: Client,
  { ping, heartbeatMs }: EngineLink,
  labels: Labels,
  signal: AbortSignal,
): Promise<AsyncIterable<ContainerChange>> {
  const filters = { type: ['container' as const], event: actions, ...labelFilter(labels) };
  const { body } = await replyOf(client({ signal, lasting: true }).getEvents({ filters }));

  // The event stream is silent both when nothing happens and when the connection is dead, so the engine is pinged.
  const heartbeat = setTimeout(() => {
    ping().then(
      () => body.destroyed || heartbeat.refresh(),
      (error: Error) => body.destroy(error),
    );
  }, heartbeatMs).unref();
  body.on('close', () => clearTimeout(heartbeat));
  return changesIn(body, labels, signal);
}

async function* changesIn(body: Readable, labels: Labels, signal: AbortSignal): AsyncGenerator<ContainerChange> {
  try {
    for await (const { Action, Actor } of jsonLines<EngineEvent>(body)) {
      if (hasLabels(Actor.Attributes, labels))
        yield { id: Actor.ID, action: Action, attributes: Actor.Attributes ?? {} };
    }
    throw new EngineError('the Docker engine is shutting down', undefined);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}
