import { codeOf, Failure } from '../events/failure.ts';
import { EngineError } from './engine.ts';

const causes: Record<string, string> = {
  ENOENT: 'no such socket',
  ENOTDIR: 'no such socket',
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  ECONNREFUSED: 'nothing is listening',
  ECONNRESET: 'the connection was cut',
  EPIPE: 'the connection was cut',
  ETIMEDOUT: 'the connection timed out',
  ENOTFOUND: 'no such host',
  EAI_AGAIN: 'the host name could not be looked up',
  EHOSTUNREACH: 'no route to the host',
  ENETUNREACH: 'no route to the host',
  EPROTO: 'it does not speak TLS',
  ERR_SSL_WRONG_VERSION_NUMBER: 'it does not speak TLS',
};

/** Why a connection failed, in a few words. */
export function causeOf(error: unknown): string {
  const code = codeOf(error) ?? '';
  if (code.startsWith('HPE_')) return 'its reply is not HTTP';
  const { reason, message } = error as Error & { reason?: string };
  return causes[code] ?? reason ?? message;
}

export interface ConnectionFault {
  kind: 'denied' | 'tls' | 'other';
  /** A few words for the user. */
  cause: string;
}

/** The codes of OpenSSL and Node. A TLS listener that rejects a client may also just close the connection. */
const tlsCode = /CERT|SSL|TLS|SIGNATURE|^(EPROTO|ECONNRESET|EPIPE)$/;

/** Classifies the error of a first call to an engine. */
export function connectionFaultOf(thrown: unknown): ConnectionFault {
  const error = thrown instanceof Failure ? (thrown.cause ?? thrown) : thrown;
  const [code = '', cause] = [codeOf(error), causeOf(error)];
  if (code === 'EACCES' || code === 'EPERM') return { kind: 'denied', cause };
  // Go's TLS servers answer a plain HTTP request with status 400.
  const isTls = tlsCode.test(code) || (error instanceof EngineError && error.status === 400);
  return { kind: isTls ? 'tls' : 'other', cause };
}

export function unreachable(address: string, cause: unknown): EngineError {
  return new EngineError(`lost the Docker engine at ${address}: ${causeOf(cause)}`, undefined, {
    hint: 'check that it is running and can be reached',
    cause,
  });
}

export function refusal(status: number, body: string): EngineError {
  return new EngineError(messageIn(body) || `the engine answered with status ${status}`, status);
}

function messageIn(body: string): string {
  try {
    return String(JSON.parse(body).message ?? '').trim();
  } catch {
    return body.trim().slice(0, 500);
  }
}

/** The call's result, or `undefined` where the engine has no such thing. */
export async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof EngineError && error.status === 404) return undefined;
    throw error;
  }
}
