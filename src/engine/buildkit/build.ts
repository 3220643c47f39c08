import { jsonLines } from '../calls/client.ts';
import { EngineError, type RawCalls } from '../engine.ts';
import { type BuildSources, openSession } from './session.ts';
import { Message } from './wire.ts';

/** A piece of BuildKit's progress. Times are milliseconds since 1970. */
export interface BuildStatus {
  steps: { id: string; name: string; cached: boolean; started?: number; completed?: number; error?: string }[];
  logs: { step: string; stream: number; data: Uint8Array }[];
}

/** The engine no longer has `/session`, which is deprecated from API 1.53. Nothing was built. */
export class NoSession extends Error {}

const goneStatuses: unknown[] = [404, 405, 410, 501];

interface BuildMessage {
  id?: string;
  aux?: unknown;
  error?: string;
}

/**
 * Runs a build on the engine's own BuildKit. `query` has the parameters of `/build`. Unless it names a `remote`
 * context, BuildKit reads the folders `context` and `dockerfile` from `sources`.
 */
export async function buildOnEngine(
  raw: RawCalls,
  query: Record<string, unknown>,
  sources: BuildSources,
  onStatus: (status: BuildStatus) => void,
  signal: AbortSignal,
): Promise<void> {
  const session = await openSession(raw, sources, signal).catch((error) => {
    throw error instanceof EngineError && goneStatuses.includes(error.status) ? new NoSession(error.message) : error;
  });
  try {
    const { body } = await raw.request({
      method: 'POST',
      path: '/build',
      query: { ...query, remote: query.remote ?? 'client-session', version: '2', session: session.id },
      signal,
      lasting: true,
    });
    let built = false;
    for await (const { id, aux, error } of jsonLines<BuildMessage>(body)) {
      if (error) throw new EngineError(error, 500);
      if (id === 'moby.buildkit.trace') onStatus(statusOf(new Message(Buffer.from(String(aux ?? ''), 'base64'))));
      built ||= id === 'moby.image.id';
    }
    if (!built) throw new EngineError('the engine ended the build without an image', 500);
  } catch (error) {
    throw error instanceof EngineError && error.status !== undefined ? (session.fault ?? error) : error;
  } finally {
    session.close();
  }
}

function statusOf(status: Message): BuildStatus {
  const timeOf = ([stamp]: Message[]): number | undefined => stamp && stamp.number(1) * 1e3 + stamp.number(2) / 1e6;
  return {
    steps: status.messages(1).map((vertex) => ({
      id: vertex.text(1),
      name: vertex.text(3),
      cached: vertex.number(4) === 1,
      started: timeOf(vertex.messages(5)),
      completed: timeOf(vertex.messages(6)),
      error: vertex.text(7) || undefined,
    })),
    logs: status.messages(3).map((log) => ({ step: log.text(1), stream: log.number(3), data: log.bytes(4) })),
  };
}
