import { EngineError } from '../engine.ts';
import type { EngineCandidate } from './discovery.ts';

export interface Attempt {
  candidate: EngineCandidate;
  cause: string;
}

/** Says what was tried, what each attempt met, and what to do about the most telling of them. */
export function noEngine(attempts: Attempt[], platform: NodeJS.Platform): EngineError {
  const telling = attempts.find(({ cause }) => cause === 'permission denied') ?? (attempts[0] as Attempt);
  const hint = hintFor(telling, platform);
  const { endpoint, source } = telling.candidate;
  if (source) {
    const message = `cannot reach the Docker engine at ${endpoint.address} (from ${source}): ${telling.cause}`;
    return new EngineError(message, undefined, { hint });
  }
  const output = attempts.map(({ candidate, cause }) => `tried ${candidate.endpoint.address}: ${cause}`);
  return new EngineError('cannot reach a Docker engine', undefined, { hint, output });
}

function hintFor({ candidate: { endpoint, source }, cause }: Attempt, platform: NodeJS.Platform): string {
  if (endpoint.kind === 'ssh') {
    const login = [endpoint.port && `-p ${endpoint.port}`, [endpoint.user, endpoint.host].filter(Boolean).join('@')];
    const command = `ssh ${login.filter(Boolean).join(' ')} docker version`;
    return `check that  ${command}  works without a question: accept the host's key, and add your own with ssh-add`;
  }
  if (endpoint.kind === 'tcp') {
    const byContext = source !== 'DOCKER_HOST';
    // A TLS listener that dislikes a client may only hang up.
    if (/certificate|cert's|tls|https|was cut/i.test(cause)) {
      return byContext
        ? "check the context's ca, cert and key, and that the engine's certificate names this host"
        : 'for TLS, set DOCKER_TLS_VERIFY=1 and point DOCKER_CERT_PATH at the folder with its ca.pem, cert.pem and key.pem';
    }
    return `check the address in ${source}, and that the engine is running and listens there`;
  }
  if (/podman/.test(endpoint.address)) {
    if (platform !== 'linux') return 'start Podman with  podman machine start';
    return "start Podman's socket for your own account with  systemctl --user start podman.socket";
  }
  if (cause === 'permission denied') {
    if (platform === 'darwin') return 'start Docker Desktop from this account, since its socket belongs to whoever did';
    return platform === 'win32'
      ? 'add your account to the docker-users group, then sign in again'
      : 'join the docker group with  sudo usermod -aG docker $USER  and log in again, or use rootless Docker';
  }
  const start = platform === 'linux' ? 'start Docker (sudo systemctl start docker)' : 'start Docker Desktop';
  const podman = platform === 'linux' ? 'systemctl --user start podman.socket' : 'podman machine start';
  return `${start}${source ? '' : ` or Podman (${podman})`}, or choose another engine with DOCKER_HOST or --context`;
}
