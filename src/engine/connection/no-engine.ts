import { dockerHints } from '../../host/docker.ts';
import type { System } from '../../host/system.ts';
import { EngineError } from '../engine.ts';
import { type ConnectionFault, connectionFaultOf } from '../faults.ts';
import type { EngineCandidate } from './discovery.ts';
import type { SshTarget } from './endpoint.ts';

export interface FailedAttempt {
  candidate: EngineCandidate;
  error: unknown;
}

/** The error for when no engine answered. It lists each address with its cause, and gives a hint for the likeliest. */
export function noEngine(failures: FailedAttempt[], system: System): EngineError {
  const attempts = failures.map(({ candidate, error }) => ({ ...candidate, fault: connectionFaultOf(error) }));
  // A socket that denies access exists, so it is most likely the engine that the user means.
  const likeliest = attempts.find(({ fault }) => fault.kind === 'denied') ?? (attempts[0] as (typeof attempts)[0]);
  const { endpoint, source, fault } = likeliest;
  const hint = hintFor(likeliest, fault, system);
  if (source) {
    const message = `cannot reach the Docker engine at ${endpoint.address} (from ${source}): ${fault.cause}`;
    return new EngineError(message, undefined, { hint });
  }
  const output = attempts.map((attempt) => `tried ${attempt.endpoint.address}: ${attempt.fault.cause}`);
  return new EngineError('cannot reach a Docker engine', undefined, { hint, output });
}

function hintFor({ endpoint, source }: EngineCandidate, fault: ConnectionFault, system: System): string {
  if (endpoint.kind === 'ssh') return sshHint(endpoint);
  if (endpoint.kind === 'tcp') return tcpHint(source, fault);
  const { startDocker, startPodman, getSocketAccess } = dockerHints(system);
  if (endpoint.address.includes('podman')) return `start Podman for your own account with  ${startPodman}`;
  if (fault.kind === 'denied') return getSocketAccess;
  const start = source ? startDocker : `${startDocker} or Podman (${startPodman})`;
  return `${start}, or choose another engine with DOCKER_HOST or --context`;
}

function sshHint({ host, user, port }: SshTarget): string {
  const login = [port && `-p ${port}`, user ? `${user}@${host}` : host].filter(Boolean).join(' ');
  return `check that  ssh ${login} docker version  works without a prompt: accept the host's key, and add your own with ssh-add`;
}

function tcpHint(source: string | undefined, fault: ConnectionFault): string {
  if (fault.kind !== 'tls') return `check the address in ${source}, and that the engine is running and listens there`;
  return source === 'DOCKER_HOST'
    ? 'for TLS, set DOCKER_TLS_VERIFY=1 and point DOCKER_CERT_PATH at the folder with its ca.pem, cert.pem and key.pem'
    : "check the context's ca, cert and key, and that the engine's certificate names this host";
}
