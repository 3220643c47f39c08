import type { Readable } from 'node:stream';
import Docker from 'dockerode';
import { bodyText } from '../connection/transport.ts';
import { type Call, EngineError, type HttpReply, type Labels, type RawCalls } from '../engine.ts';

/** What dockerode hands its modem for each call. */
interface Dial {
  /** It ends in `?` where `options` are the query. Otherwise they are the body. */
  path: string;
  method: string;
  options?: Record<string, unknown> & { _query?: Record<string, unknown>; _body?: object };
  authconfig?: object;
  file?: Buffer | Readable;
  hijack?: boolean;
  isStream?: boolean;
}

export type CallSettings = Pick<Call, 'signal' | 'patienceSeconds' | 'lasting'> & {
  /** Gives the reply unread even where dockerode would collect it. */
  streamed?: boolean;
};

/** A dockerode whose calls have these settings. Where dockerode would give a stream, it gives a `HttpReply`. */
export type Client = (settings?: CallSettings) => Docker;

/**
 * dockerode with a modem of our own. The one it ships with has no deadline on silence, waits for ever on a reply that
 * is cut short, and repeats a container's whole environment in the URL.
 */
export function clientOf(raw: RawCalls): Client {
  return ({ streamed, ...settings } = {}) => {
    const answer = async (dial: Dial): Promise<unknown> => {
      const call = { ...callOf(dial), ...settings };
      if (dial.hijack) return raw.hijack(call);
      const reply = await raw.request(call);
      return dial.isStream || streamed ? reply : jsonOf(reply);
    };
    const modem = {
      dial(dial: Dial, done: (error: unknown, result?: unknown) => void): void {
        answer(dial)
          .then((result) => done(null, result))
          .catch(done);
      },
    };
    return new Docker({ modem } as Docker.DockerOptions);
  };
}

function callOf({ path, method, options, authconfig, file }: Dial): Call {
  const hasQuery = path.endsWith('?');
  const json = options?._body ?? (!hasQuery && method === 'POST' ? options : undefined);
  const headers: Record<string, string> = {};
  if (file || json) headers['Content-Type'] = file ? 'application/x-tar' : 'application/json';
  if (authconfig) {
    // The engine wants the URL alphabet with padding, which Node's base64url leaves off.
    const encoded = Buffer.from(JSON.stringify(authconfig)).toString('base64');
    headers['X-Registry-Auth'] = encoded.replaceAll('+', '-').replaceAll('/', '_');
  }
  return {
    method,
    // dockerode puts names in the path as they are.
    path: encodeURI(hasQuery ? path.slice(0, -1) : path).replace(/[?#]/g, encodeURIComponent),
    query: hasQuery && !options?._body ? options : options?._query,
    headers,
    body: file ?? (json && Buffer.from(JSON.stringify(json))),
  };
}

export async function jsonOf<T>({ body }: HttpReply): Promise<T | undefined> {
  const text = await bodyText(body);
  return text.trim() ? parseJson<T>(text) : undefined;
}

function parseJson<T>(text: string): T {
  try {
    return JSON.parse(text);
  } catch {
    throw new EngineError("the engine's reply is cut short or is not JSON", undefined);
  }
}

/** The messages of a reply that has one JSON value on each line. */
export async function* jsonLines<T>(body: Readable): AsyncGenerator<T> {
  let rest = '';
  for await (const text of body.setEncoding('utf8')) {
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) if (line.trim()) yield parseJson<T>(line);
  }
  if (rest.trim()) yield parseJson<T>(rest);
}

/** Corrects dockerode's types for a call that our modem answers with a `HttpReply`. */
export function replyOf(call: Promise<unknown>): Promise<HttpReply> {
  return call as Promise<HttpReply>;
}

/** Engines differ in how they join label filters, and another project's containers must never pass for ours. */
export function hasLabels(held: Labels | null | undefined, wanted: Labels): boolean {
  return Object.entries(wanted).every(([key, value]) => held?.[key] === value);
}

export function labelFilter(labels: Labels): { label: string[] } {
  return { label: Object.entries(labels).map(([key, value]) => `${key}=${value}`) };
}
