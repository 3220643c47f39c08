import type { Service } from '../../compose/model.ts';
import { nanosecondsOf } from '../../compose/units.ts';
import { type ServiceSpec, swarmLabel, type UpdateConfig } from './api.ts';

export type Order = 'start-first' | 'stop-first';

/** No node has this id, so a global service with this constraint has no task. */
const nowhere = 'node.id==stopped';

/** Whether a task holds a host port or a reservation, so that its successor cannot be placed while it runs. */
function holdsNodeResources({ EndpointSpec, TaskTemplate }: ServiceSpec): boolean {
  const hasHostPort = EndpointSpec?.Ports?.some((port) => port.PublishMode === 'host' && port.PublishedPort);
  return Boolean(hasHostPort) || Object.keys(TaskTemplate.Resources?.Reservations ?? {}).length > 0;
}

/** Whether a new task may run beside the old. Two processes on one volume may ruin it, unless the user allows them. */
export function canOverlap(spec: ServiceSpec): boolean {
  const { ContainerSpec, Placement, Networks = [] } = spec.TaskTemplate;
  if (ownUpdateConfig(spec)?.Order === 'start-first') return true;
  const sharesFiles = ContainerSpec.Mounts?.some(({ Source, ReadOnly }) => Source && !ReadOnly);
  // Of a stack's networks, only the host's gives a service no alias.
  const isOnHostNetwork = Networks.some(({ Aliases }) => !Aliases?.length);
  return !(sharesFiles || isOnHostNetwork || Placement?.MaxReplicas || holdsNodeResources(spec));
}

function ownUpdateConfig({ Labels, UpdateConfig }: ServiceSpec): UpdateConfig | undefined {
  const kept = Labels[swarmLabel.updateConfig];
  return kept === undefined ? UpdateConfig : (JSON.parse(kept) ?? undefined);
}

/** Makes an update replace all tasks at once. The service's own settings are saved in a label, in case devwatch is killed. */
export function withQuickUpdates(spec: ServiceSpec, order: Order): ServiceSpec {
  return {
    ...spec,
    Labels: { ...spec.Labels, [swarmLabel.updateConfig]: JSON.stringify(ownUpdateConfig(spec) ?? null) },
    UpdateConfig: { Parallelism: 0, Order: order, FailureAction: 'continue', Monitor: 0 },
  };
}

export function withOwnUpdates(spec: ServiceSpec): ServiceSpec {
  const { [swarmLabel.updateConfig]: kept, ...Labels } = spec.Labels;
  return { ...spec, Labels, UpdateConfig: ownUpdateConfig(spec) };
}

/** The same as `withQuickUpdates`, for a service of a stack file. */
export function entryWithQuickUpdates(entry: Service, order: Order): Service {
  const written = entry.deploy?.update_config;
  const own: UpdateConfig | undefined = written && {
    Parallelism: written.parallelism ?? 1,
    Delay: nanosecondsOf(written.delay),
    FailureAction: written.failure_action,
    Monitor: nanosecondsOf(written.monitor),
    MaxFailureRatio: written.max_failure_ratio,
    Order: written.order,
  };
  const labels = { ...entry.deploy?.labels, [swarmLabel.updateConfig]: JSON.stringify(own ?? null) };
  const update_config = { parallelism: 0, order, failure_action: 'continue' };
  return { ...entry, deploy: { ...entry.deploy, labels, update_config } };
}

export function withNewTasks(spec: ServiceSpec): ServiceSpec {
  return { ...spec, TaskTemplate: { ...spec.TaskTemplate, ForceUpdate: (spec.TaskTemplate.ForceUpdate ?? 0) + 1 } };
}

export function withImage(spec: ServiceSpec, Image: string): ServiceSpec {
  return {
    ...spec,
    Labels: { ...spec.Labels, [swarmLabel.image]: Image },
    TaskTemplate: { ...spec.TaskTemplate, ContainerSpec: { ...spec.TaskTemplate.ContainerSpec, Image } },
  };
}

export function isStopped({ Mode, TaskTemplate }: ServiceSpec): boolean {
  return Mode.Replicated?.Replicas === 0 || (TaskTemplate.Placement?.Constraints?.includes(nowhere) ?? false);
}

function withConstraints(spec: ServiceSpec, change: (constraints: string[]) => string[]): ServiceSpec {
  const { Placement } = spec.TaskTemplate;
  const Constraints = change(Placement?.Constraints ?? []);
  return { ...spec, TaskTemplate: { ...spec.TaskTemplate, Placement: { ...Placement, Constraints } } };
}

export function stopped(spec: ServiceSpec): ServiceSpec {
  if (isStopped(spec)) return spec;
  if (!spec.Mode.Replicated) return withConstraints(spec, (constraints) => [...constraints, nowhere]);
  const Labels = { ...spec.Labels, [swarmLabel.stopped]: String(spec.Mode.Replicated.Replicas) };
  return { ...spec, Labels, Mode: { Replicated: { Replicas: 0 } } };
}

export function started(spec: ServiceSpec): ServiceSpec {
  if (!isStopped(spec)) return spec;
  if (!spec.Mode.Replicated) return withConstraints(spec, (all) => all.filter((each) => each !== nowhere));
  const { [swarmLabel.stopped]: replicas, ...Labels } = spec.Labels;
  return { ...spec, Labels, Mode: { Replicated: { Replicas: Number(replicas) || 1 } } };
}

/** Whether going from one to the other makes Swarm replace tasks. New constraints replace only those that break them. */
export function replacesTasks(before: ServiceSpec, after: ServiceSpec): boolean {
  const essence = ({ TaskTemplate, EndpointSpec }: ServiceSpec): string =>
    JSON.stringify([{ ...TaskTemplate, Placement: undefined }, EndpointSpec]);
  return essence(before) !== essence(after);
}

/** A key that is equal for two specs exactly if their mounts are. */
export function mountsKeyOf({ TaskTemplate }: ServiceSpec): string {
  return JSON.stringify(TaskTemplate.ContainerSpec.Mounts ?? []);
}
