import { randomUUID } from 'node:crypto';
import http2 from 'node:http2';
import type { RawCalls, RegistryAuth } from '../engine.ts';
import { type OfferedFile, offerFiles, type Send } from './files.ts';
import { type Fields, framed, type Message, messagesIn } from './wire.ts';

/** What BuildKit may ask of this machine during a build. */
export interface BuildSources {
  /** BuildKit keeps the last copy of a folder under this key, and then asks only for what has changed. */
  cacheKey: string;
  /** `paths` are those that the build reads, perhaps with wildcards; none stands for all. More may be offered. */
  files(folder: string, paths: string[]): Promise<OfferedFile[]>;
  credentials(host: string): Promise<RegistryAuth | undefined>;
  secret(id: string): Uint8Array | undefined;
}

export interface BuildSession {
  id: string;
  /** The first error that `BuildSources` threw. It has more detail than the error that BuildKit then reports. */
  fault?: unknown;
  close(): void;
}

interface Exchange {
  incoming: AsyncGenerator<Message[]>;
  send: Send;
  /** The values of a metadata key. */
  metadata(key: string): string[];
}

const grpc = { ok: 0, unknown: 2, notFound: 5, unimplemented: 12 };

type Method = (exchange: Exchange, sources: BuildSources) => Promise<number>;

/** A method with one request and one reply. No reply means "not found". */
function unary(reply: (request: Message, sources: BuildSources) => Promise<Fields | undefined>): Method {
  return async ({ incoming, send }, sources) => {
    const [request] = (await incoming.next()).value ?? [];
    const fields = request && (await reply(request, sources));
    if (fields) await send(framed([fields]));
    return fields ? grpc.ok : grpc.notFound;
  };
}

const methods: Record<string, Method> = {
  '/grpc.health.v1.Health/Check': unary(async () => ({ 1: 1 })),
  '/moby.filesync.v1.Auth/Credentials': unary(async (request, sources) => {
    const auth = await sources.credentials(request.text(1));
    return auth?.identitytoken ? { 2: auth.identitytoken } : { 1: auth?.username, 2: auth?.password };
  }),
  '/moby.buildkit.secrets.v1.Secrets/GetSecret': unary(async (request, sources) => {
    const secret = sources.secret(request.text(1));
    return secret && { 1: secret };
  }),
  '/moby.filesync.v1.FileSync/DiffCopy': async ({ incoming, send, metadata }, sources) => {
    const files = await sources.files(metadata('dir-name')[0] ?? '', metadata('followpaths'));
    await offerFiles(files, incoming, send);
    return grpc.ok;
  },
};

/** Opens a connection on which the roles are reversed: BuildKit is the gRPC client, and this process the server. */
export async function openSession(raw: RawCalls, sources: BuildSources, signal: AbortSignal): Promise<BuildSession> {
  const id = randomUUID();
  const headers = {
    Upgrade: 'h2c',
    'X-Docker-Expose-Session-Uuid': id,
    'X-Docker-Expose-Session-Name': 'devwatch',
    'X-Docker-Expose-Session-Sharedkey': sources.cacheKey,
    'X-Docker-Expose-Session-Grpc-Method': Object.keys(methods),
  };
  const socket = await raw.hijack({ method: 'POST', path: '/session', headers, signal });
  // A Dockerfile's sources are one header each, and there can be many.
  const connection = http2.performServerHandshake(socket, { maxHeaderListPairs: 10_000 });
  const session: BuildSession = {
    id,
    close(): void {
      connection.destroy();
      socket.destroy();
    },
  };
  // A broken connection fails the build's own call, which reports it.
  connection.on('error', () => {});
  connection.on('stream', async (stream: http2.ServerHttp2Stream, _: unknown, __: unknown, rawHeaders: string[]) => {
    stream.on('error', () => {});
    const code = await serve(stream, rawHeaders, sources).catch((error) => {
      if (!stream.closed && !stream.destroyed) session.fault ??= error;
      return grpc.unknown;
    });
    finish(stream, code);
  });
  return session;
}

async function serve(stream: http2.ServerHttp2Stream, rawHeaders: string[], sources: BuildSources): Promise<number> {
  const values = (key: string): string[] => rawHeaders.filter((_, at) => at % 2 === 1 && rawHeaders[at - 1] === key);
  const method = methods[values(':path')[0] ?? ''];
  stream.respond({ ':status': 200, 'content-type': 'application/grpc' }, { waitForTrailers: true });
  if (!method) return grpc.unimplemented;
  const exchange: Exchange = {
    incoming: messagesIn(stream.iterator({ destroyOnReturn: false })),
    send: (bytes) =>
      new Promise((resolve, reject) => stream.write(bytes, (error) => (error ? reject(error) : resolve()))),
    // Where one value is not ASCII, BuildKit escapes it and flags the key, so the others may be as written.
    metadata: (key) =>
      values(`${key}-encoded`).length > 0 ? values(key).flatMap((value) => [value, unescaped(value)]) : values(key),
  };
  return method(exchange, sources);
}

function unescaped(value: string): string {
  return new URLSearchParams(`=${value}`).get('') ?? value;
}

function finish(stream: http2.ServerHttp2Stream, code: number): void {
  if (stream.closed || stream.destroyed) return;
  stream.once('wantTrailers', () => stream.sendTrailers({ 'grpc-status': code }));
  stream.end();
  stream.resume();
}
