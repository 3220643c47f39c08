import { jsonOf } from '../calls/client.ts';
import {
  type ContainerCalls,
  type ContainerChange,
  type ContainerDetails,
  EngineError,
  type RawCalls,
} from '../engine.ts';
import { podmanArchives } from './archives.ts';

/** How long systemd gets to run a due health check before devwatch asks for one. */
const healthCheckSlackMs = 1000;
const usualHealthIntervalNs = 30e9;

const states: Record<string, string> = {
  configured: 'created',
  initialized: 'created',
  stopping: 'running',
  stopped: 'exited',
};

/** Errors that Podman reports with status 500, told apart by their text, and the status that Docker gives them. */
const statuses: [RegExp, number][] = [
  [/no such container|no container with (name or )?id|already been removed|does not exist in database/i, 404],
  [/container state improper|is not running/i, 409],
];

function asDocker(error: unknown): never {
  if (!(error instanceof EngineError) || error.status !== 500) throw error;
  const status = statuses.find(([words]) => words.test(error.message))?.[1];
  if (!status) throw error;
  throw new EngineError(status === 404 ? `no such container: ${error.message}` : error.message, status, {
    cause: error,
  });
}

function unlessGone(error: unknown): undefined {
  if (error instanceof EngineError && error.status === 404) return undefined;
  throw error;
}

/** Makes Podman's containers behave as `ContainerCalls` promises. `plain` makes the calls as they are made on Docker. */
export function podmanContainers(plain: ContainerCalls, raw: RawCalls): ContainerCalls {
  const checking = new Set<string>();
  const checkHealth = (id: string): void => {
    if (checking.has(id)) return;
    checking.add(id);
    raw
      .request({ method: 'GET', path: `/libpod/containers/${id}/healthcheck`, patienceSeconds: 300 })
      .then(jsonOf)
      .catch(() => {})
      .finally(() => checking.delete(id));
  };
  const inspect: ContainerCalls['inspect'] = async (id) => {
    const details = await plain.inspect(id).catch(asDocker).catch(unlessGone);
    if (!details) return undefined;
    const { State, Config } = details;
    State.Status = states[State.Status] ?? State.Status;
    State.Running ||= State.Status === 'running';
    if (!State.Health?.Status || Config.Healthcheck?.Test?.[0] === 'NONE') State.Health = undefined;
    if (isHealthCheckDue(details)) checkHealth(details.Id);
    return details;
  };
  const archives = podmanArchives(plain, raw);
  return {
    ...plain,
    inspect,
    list: async (labels) =>
      (await plain.list(labels)).map((one) => ({ ...one, State: states[one.State] ?? one.State })),
    stop: (...args) =>
      plain
        .stop(...args)
        .catch(asDocker)
        .catch(unlessGone),
    remove: (...args) =>
      plain
        .remove(...args)
        .catch(asDocker)
        .catch(unlessGone),
    exec: (...args) => plain.exec(...args).catch(asDocker),
    changes: async (labels, signal) => withDockersActions(await plain.changes(labels, signal), raw),
    putArchive: (...args) => archives.putArchive(...args).catch(asDocker),
    getArchive: (...args) =>
      archives
        .getArchive(...args)
        .catch(asDocker)
        .catch(unlessGone),
    statPath: (...args) =>
      archives
        .statPath(...args)
        .catch(asDocker)
        .catch(unlessGone),
    changedPaths: (id) => plain.changedPaths(id).catch(asDocker),
  };
}

/** Without systemd, Podman runs a check only when asked, and the first result would otherwise never come. */
function isHealthCheckDue({ State, Config }: ContainerDetails): boolean {
  if (!State.Running || State.Paused || State.Health?.Status !== 'starting') return false;
  const last = Date.parse(State.Health.Log?.at(-1)?.End ?? '');
  const started = Date.parse(State.StartedAt);
  const dueAt = last > started ? last + (Config.Healthcheck?.Interval || usualHealthIntervalNs) / 1e6 : started;
  return Date.now() > dueAt + healthCheckSlackMs;
}

/** Podman has no `kill` event, by which a stop that somebody asked for is told from a crash. */
async function* withDockersActions(
  changes: AsyncIterable<ContainerChange>,
  raw: RawCalls,
): AsyncGenerator<ContainerChange> {
  const wasStopped = (id: string): Promise<boolean> =>
    raw
      .request({ method: 'GET', path: `/libpod/containers/${id}/json` })
      .then((reply) => jsonOf<{ State: { StoppedByUser?: boolean } }>(reply))
      .then((details) => Boolean(details?.State.StoppedByUser))
      .catch(() => true);
  for await (const change of changes) {
    // Podman sends `stop` before or after `die`, in no fixed order. The `kill` event below replaces it.
    if (change.action === 'stop') continue;
    // Podman announces a restart before the stop that it begins with.
    if (change.action === 'restart' || (change.action === 'die' && (await wasStopped(change.id)))) {
      yield { ...change, action: 'kill', attributes: { ...change.attributes, signal: '15' } };
    }
    yield change.action === 'remove' ? { ...change, action: 'destroy' } : change;
  }
}
