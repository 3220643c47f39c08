import type { Project } from '../../compose/model.ts';
import type { Engine } from '../../engine/engine.ts';
import { label } from '../../stack/labels.ts';
import { isUp } from '../../stack/replica.ts';
import { Stack, type StackHooks } from '../../stack/stack.ts';
import { bindHooks } from '../../sync-binds/hooks.ts';
import { ContainerRuns } from '../container-runs.ts';
import { dockerVolume, storageOn } from '../docker-volumes.ts';
import type { Deployment, DeploymentOptions, Platform } from '../platform.ts';
import { ComposeContainers } from './containers.ts';
import { ComposeRestarts } from './restarts.ts';

function open(engine: Engine, project: Project, options: DeploymentOptions): Deployment {
  const { emit, hooks = {}, listener } = options;
  const runs = new ContainerRuns(project, options);
  const containers = new ComposeContainers(engine, project.name, runs, listener);
  const stackHooks: StackHooks = {
    ...hooks,
    binds: bindHooks,
    async mayRemoveVolume(name) {
      const details = await engine.volumes.inspect(name);
      const volume = details && dockerVolume({ engine, project: project.name }, details);
      return !volume || ((await hooks.beforeRemoveVolume?.(volume)) ?? true);
    },
    supervisor: new ComposeRestarts(runs, containers.feed, emit),
    async beforeStart(service, id) {
      if (!hooks.beforeStart) return;
      await containers.ensureKnown(id);
      await hooks.beforeStart(service, id);
    },
  };
  let stack = new Stack(engine, project, emit, stackHooks);
  return {
    configure(reloaded) {
      runs.project = reloaded;
      stack = new Stack(engine, reloaded, emit, stackHooks);
    },
    follow(signal) {
      runs.isInCharge = true;
      return containers.feed.follow(signal);
    },
    refresh: () => containers.feed.refresh(),
    isReachable: () =>
      engine.ping().then(
        () => true,
        () => false,
      ),
    up: (options) => stack.up(options),
    build: (service, signal) => stack.build(service, signal),
    replace: (service, options) => stack.recreate(service, options),
    restart: (service, { force, signal, ...options }) =>
      stack.restart(service, signal, ({ id }) => force || !hooks.isLeftAlone?.(service, id), options),
    // One that waits for its restart policy's next try counts as up, and a restart ends that wait.
    start: (service, { only, noDeps, signal }) =>
      stack.restart(
        service,
        signal,
        (replica) => (!isUp(replica) || replica.state === 'restarting') && (only?.includes(replica.id) ?? true),
        { noDeps },
      ),
    waitForDependencies: (service, signal) => stack.waitForDependencies(service, signal),
    async stop(services, options) {
      await stack.stop(services, options);
      containers.noteStopped(services);
    },
    down: (options) => stack.down(options),
  };
}

/** Projects on one engine, as Docker Compose runs them. */
export function composePlatform(engine: Engine): Platform {
  return {
    id: engine.info.id,
    address: engine.info.address,
    open: (project, options) => open(engine, project, options),
    storageOf: (project) => storageOn({ engine, project }, { [label.project]: project }),
    close: () => engine.close(),
  };
}
