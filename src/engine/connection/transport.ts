import http from 'node:http';
import { type Duplex, Readable } from 'node:stream';
import { codeOf } from '../../events/failure.ts';
import { type Call, EngineError, type HttpReply, type RawCalls } from '../engine.ts';
import { refusal, unreachable } from '../faults.ts';
import { Deadline } from './deadline.ts';
import type { Dialer } from './dialer.ts';
import type { Endpoint } from './endpoint.ts';

const usualPatienceSeconds = 60;
const pingPatienceSeconds = 15;
/** A large body goes out in slices, because only a finished write shows that a slow upload is moving. */
const sliceBytes = 256 * 1024;

/** What a request ends with when the kept-alive connection that it was given turns out to be closed. */
class StaleConnection extends Error {}

interface Answer extends HttpReply {
  status: number;
  socket?: Duplex;
}

/** HTTP to one engine. It holds nothing but connections, so it works again as soon as the engine is back. */
export class Transport implements RawCalls {
  /** Empty until it is negotiated. */
  apiVersion = '';
  readonly #endpoint: Endpoint;
  readonly #dialer: Dialer;
  readonly #pool = new http.Agent({ keepAlive: true, maxFreeSockets: 4 });
  readonly #open = new Set<Duplex>();
  /** Counts the chunks sent and received on all connections together. */
  #activity = 0;

  constructor(endpoint: Endpoint, dialer: Dialer) {
    this.#endpoint = endpoint;
    this.#dialer = dialer;
    Object.assign(this.#pool, { createConnection: () => this.#dial() });
  }

  request(call: Call): Promise<HttpReply> {
    return this.#send(call);
  }

  async hijack(call: Call): Promise<Duplex> {
    const headers = { Upgrade: 'tcp', ...call.headers, Connection: 'Upgrade' };
    const { socket, status, body } = await this.#send({ ...call, headers, lasting: true });
    if (socket) return socket;
    body.destroy();
    throw new EngineError(`the engine did not hand over the connection for ${call.path}`, status, {
      hint: 'a proxy in front of the engine must pass on the Upgrade header',
    });
  }

  /** A ping that waits behind a large transfer is not late: the link is dead only when nothing moves on it at all. */
  async ping(): Promise<void> {
    let seen = this.#activity;
    const alive = (): boolean => {
      const before = seen;
      seen = this.#activity;
      return seen !== before;
    };
    const deadline = new Deadline(pingPatienceSeconds, () => this.#drop(silence(pingPatienceSeconds)), alive);
    try {
      await bodyText((await this.request({ method: 'GET', path: '/_ping', patienceSeconds: 120 })).body);
    } finally {
      deadline.cancel();
    }
  }

  close(): void {
    this.#drop(new Error('the connection was closed'));
  }

  /** Fails every call in flight. Later calls connect anew. */
  #drop(reason: Error): void {
    for (const socket of this.#open) socket.destroy(reason);
    this.#dialer.reset?.();
  }

  #dial(): Duplex {
    const socket = this.#dialer.dial();
    this.#open.add(socket);
    // An idle pooled connection has no other error listener, and an unhandled error would end the process.
    return socket.on('error', () => {}).once('close', () => this.#open.delete(socket));
  }

  #dropIdle(): void {
    for (const socket of Object.values(this.#pool.freeSockets).flat()) socket?.destroy();
  }

  async #send(call: Call): Promise<Answer> {
    // A stream cannot be sent twice, so it never risks a stale connection. A long-lived call would drain the pool.
    const pooled = !call.lasting && !isStream(call.body);
    const answer = await this.#exchange(call, pooled).catch((error: unknown) => {
      if (!(error instanceof StaleConnection)) throw error;
      // Safe even if the first one arrived: each call is either idempotent or refused by the engine when repeated.
      this.#dropIdle();
      return this.#exchange(call, false);
    });
    if (answer.status >= 400 && !(answer.status === 404 && call.acceptsMissing))
      throw refusal(answer.status, await bodyText(answer.body));
    return answer;
  }

  #exchange(call: Call, pooled: boolean): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const { signal, patienceSeconds = usualPatienceSeconds } = call;
      if (isStream(call.body) && call.body.destroyed) throw call.body.errored ?? uploadAborted();
      if (isStream(call.body) && signal?.aborted) call.body.destroy();
      signal?.throwIfAborted();
      const request = http.request({
        ...(pooled ? { agent: this.#pool } : { createConnection: () => this.#dial() }),
        method: call.method,
        path: this.#pathOf(call),
        headers: { Host: this.#hostHeader(), ...lengthOf(call), ...call.headers },
      });
      let body: Readable | undefined;

      const settle = (): void => {
        deadline.cancel();
        signal?.removeEventListener('abort', abort);
      };
      const fail = (error: Error): void => {
        settle();
        reject(error);
        body?.destroy(error);
        request.destroy();
      };
      const abort = (): void => fail(signal?.reason);
      const lose = (cause: unknown): void => fail(unreachable(this.#endpoint.address, cause));
      const expire = (): void => {
        // The idle connections are most likely dead too.
        this.#dropIdle();
        lose(silence(patienceSeconds));
      };
      const deadline = new Deadline(patienceSeconds, expire, () => (body?.readableLength ?? 0) > 0);
      const noteActivity = (): void => {
        this.#activity++;
        deadline.noteActivity();
      };

      signal?.addEventListener('abort', abort);
      request.on('error', (error) => {
        // Once there is a reply, it tells whether it is whole: a refusal may come before the upload has ended.
        if (body) return;
        if (request.reusedSocket && ['ECONNRESET', 'EPIPE'].includes(codeOf(error) ?? '')) fail(new StaleConnection());
        else lose(error);
      });
      request.on('upgrade', (response, socket, head) => {
        settle();
        if (head.length > 0) socket.unshift(head);
        resolve({ status: 101, headers: response.headers, body: socket, socket });
      });
      request.on('response', (response) => {
        const status = response.statusCode ?? 0;
        noteActivity();
        if (call.lasting && status < 400) deadline.cancel();
        body = relay(response, noteActivity, () => {
          settle();
          if (!response.complete || !request.writableEnded) request.destroy();
        });
        response.on('end', settle).on('error', lose);
        resolve({ status, headers: response.headers, body });
      });
      upload(call.body, request, noteActivity).catch(fail);
    });
  }

  #pathOf({ path, query = {} }: Call): string {
    const search = new URLSearchParams();
    for (const [key, values] of Object.entries(query)) {
      for (const value of [values].flat()) {
        if (value !== undefined) search.append(key, typeof value === 'object' ? JSON.stringify(value) : String(value));
      }
    }
    const prefix = this.#endpoint.kind === 'tcp' ? this.#endpoint.prefix : '';
    // Podman's own calls go by its releases, and it refuses a version below 4.
    const version = path.startsWith('/libpod/') ? '4.0.0' : this.apiVersion;
    return `${prefix}${version && `/v${version}`}${path}${search.size > 0 ? `?${search}` : ''}`;
  }

  #hostHeader(): string {
    return this.#endpoint.kind === 'tcp' ? this.#endpoint.address.split('/')[2] || 'localhost' : 'localhost';
  }
}

function silence(seconds: number): Error {
  return new Error(`no answer for ${seconds} s`);
}

function uploadAborted(): Error {
  return new Error('the upload was aborted');
}

/** Not `instanceof`: tar-stream's streams are not Node's. */
function isStream(body: Call['body']): body is Readable {
  return body !== undefined && !Buffer.isBuffer(body);
}

function lengthOf({ body }: Call): Record<string, number> {
  return Buffer.isBuffer(body) ? { 'Content-Length': body.length } : {};
}

/** Wraps the response in a stream that can be failed with an `EngineError`. */
function relay(response: http.IncomingMessage, onActivity: () => void, onClose: () => void): Readable {
  const body = new Readable({ read: () => response.resume() });
  response.on('data', (chunk: Buffer) => {
    onActivity();
    if (!body.push(chunk)) response.pause();
  });
  response.on('end', () => body.push(null));
  // It may fail before its reader is attached, who then finds the error on the stream.
  return body.on('error', () => {}).on('close', onClose);
}

async function upload(body: Call['body'], request: http.ClientRequest, onActivity: () => void): Promise<void> {
  if (!body || (!isStream(body) && body.length <= sliceBytes)) return void request.end(body);
  const source = isStream(body) ? body : Readable.from(slicesOf(body));
  request.on('close', () => source.destroy());
  source.pipe(request);
  // The pipe takes a chunk only when the connection has room for it.
  source.on('data', onActivity);
  await new Promise<void>((resolve, reject) => {
    source.on('end', resolve).on('error', reject);
    source.on('close', () => (request.destroyed ? resolve() : reject(uploadAborted())));
  });
}

function* slicesOf(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += sliceBytes) yield bytes.subarray(at, at + sliceBytes);
}

export async function bodyText(body: Readable): Promise<string> {
  const chunks: Buffer[] = [];
  for await (const chunk of body) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}
