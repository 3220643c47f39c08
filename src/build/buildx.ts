import { once } from 'node:events';
import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import type { Mapping } from '../compose/model.ts';
import type { BuildStatus } from '../engine/buildkit/build.ts';
import { Failure } from '../events/failure.ts';
import { spawn } from '../host/processes.ts';
import type { Backend, BuildJob } from './backend.ts';
import { ulimitsOf } from './settings.ts';

interface RawStatus {
  vertexes?: { digest: string; name: string; cached?: boolean; started?: string; completed?: string; error?: string }[];
  logs?: { vertex: string; stream: number; data?: string }[];
}

/** How long buildx gets to cancel the build on the builder before it is killed. */
const cancelGraceMs = 2000;

const secretVariable = (index: number): string => `DEVWATCH_BUILD_SECRET_${index}`;

export function buildxArguments(job: BuildJob): string[] {
  const pairs = (mapping: Mapping = {}): string[] => Object.entries(mapping).map((entry) => entry.join('='));
  const csv = (...fields: string[]): string => fields.map((field) => `"${field.replaceAll('"', '""')}"`).join(',');
  const flags: Record<string, string | boolean | string[] | undefined> = {
    progress: 'rawjson',
    load: true,
    file: job.dockerfile_inline === undefined ? job.dockerfile : '-',
    tag: job.tags,
    label: pairs(job.labels),
    'build-arg': pairs(job.args),
    'build-context': pairs(job.additional_contexts),
    target: job.target,
    platform: job.platform,
    network: job.network,
    'add-host': job.extra_hosts?.map((entry) => entry.replace('=', ':')),
    'shm-size': job.shm_size,
    ulimit: ulimitsOf(job.ulimits).map(({ Name, Soft, Hard }) => `${Name}=${Soft}:${Hard}`),
    'cache-from': job.cache_from,
    'cache-to': job.cache_to,
    'no-cache': job.no_cache,
    'no-cache-filter': job.no_cache_filter,
    pull: job.pull,
    allow: job.entitlements,
    ssh: job.ssh,
    secret: job.secrets.map((secret, index) =>
      csv(`id=${secret.id}`, 'file' in secret ? `src=${secret.file}` : `env=${secretVariable(index)}`),
    ),
    provenance: job.provenance,
    sbom: job.sbom,
  };
  const given = Object.entries(flags).flatMap(([flag, values]) =>
    [values].flat().flatMap((value) => (value ? `--${flag}=${value}` : [])),
  );
  return ['build', ...given, '--', job.context];
}

/** Builds with the buildx plugin, on the user's builder or, with `onEngine`, on the engine's own. */
export function buildxBackend(program: string, cliEnvironment: NodeJS.ProcessEnv, onEngine: boolean): Backend {
  return async (job, onStatus, signal) => {
    const env: NodeJS.ProcessEnv = {
      ...cliEnvironment,
      // An attestation holds the time of the build, and would give an unchanged image a new id.
      BUILDX_NO_DEFAULT_ATTESTATIONS: '1',
      // The plugin expects other arguments when it sees that `docker` started it.
      DOCKER_CLI_PLUGIN_ORIGINAL_CLI_COMMAND: undefined,
    };
    for (const [index, secret] of job.secrets.entries())
      if ('value' in secret) env[secretVariable(index)] = secret.value;
    if (!onEngine) return run(program, env, job, onStatus, signal);
    // With an empty configuration folder, buildx uses the engine's own builder, whatever the Docker context is called.
    const store = await fs.mkdtemp(path.join(os.tmpdir(), 'devwatch-buildx-'));
    try {
      await run(program, { ...env, BUILDX_CONFIG: store, BUILDX_BUILDER: undefined }, job, onStatus, signal);
    } finally {
      await fs.rm(store, { recursive: true, force: true });
    }
  };
}

async function run(
  program: string,
  env: NodeJS.ProcessEnv,
  ...[job, onStatus, signal]: Parameters<Backend>
): Promise<void> {
  signal.throwIfAborted();
  const child = spawn(program, buildxArguments(job), { env, cwd: job.projectDir, stdio: ['pipe', 'ignore', 'pipe'] });
  const cancel = (): void => {
    child.kill('SIGINT');
    setTimeout(() => {
      child.kill('SIGKILL');
      child.stderr.destroy();
    }, cancelGraceMs).unref();
  };
  signal.addEventListener('abort', cancel);
  process.on('exit', cancel);
  child.stdin.on('error', () => {}).end(job.dockerfile_inline);
  const text: string[] = [];
  createInterface({ input: child.stderr }).on(
    'line',
    lineReader(onStatus, (line) => text.push(line)),
  );
  try {
    const [code] = await once(child, 'close');
    signal.throwIfAborted();
    if (code === 0) return;
    const at = text.findIndex((line) => line.startsWith('ERROR: '));
    if (at < 0) throw new Failure(`buildx ended with ${code ?? child.signalCode}`, { output: text.slice(-20) });
    const [first = '', ...rest] = text.slice(at, at + 20).filter(Boolean);
    const hint = first.includes('rawjson') ? 'upgrade buildx to 0.13 or later' : undefined;
    throw new Failure(first.slice('ERROR: '.length), { hint, output: rest });
  } finally {
    signal.removeEventListener('abort', cancel);
    process.off('exit', cancel);
  }
}

/** Separates buildx's JSON progress from its other output. Older versions of buildx spread each status over several lines. */
function lineReader(onStatus: (status: BuildStatus) => void, onText: (line: string) => void): (line: string) => void {
  let json = '';
  return (line) => {
    if (!json && !line.startsWith('{')) return onText(line);
    json += line;
    if (line.startsWith(' ') || !line.endsWith('}')) return;
    const whole = json;
    json = '';
    let status: RawStatus;
    try {
      status = JSON.parse(whole);
    } catch {
      return onText(whole);
    }
    onStatus(statusOf(status));
  };
}

function statusOf({ vertexes, logs }: RawStatus): BuildStatus {
  const timeOf = (stamp?: string): number | undefined => (stamp ? Date.parse(stamp) : undefined);
  return {
    steps: (vertexes ?? []).map(({ digest: id, name, cached = false, started, completed, error }) => {
      return { id, name, cached, error, started: timeOf(started), completed: timeOf(completed) };
    }),
    logs: (logs ?? []).map(({ vertex, stream, data }) => ({
      step: vertex,
      stream,
      data: Buffer.from(data ?? '', 'base64'),
    })),
  };
}
