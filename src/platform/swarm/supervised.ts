import type { Service } from '../../compose/model.ts';
import { environmentOf } from '../../stack/spec/spec.ts';
import { carrierPrefix } from '../../supervisor/command.ts';
import { type SupervisorPlan, supervisorLabel } from '../../supervisor/plan.ts';
import { stateFolder } from '../../supervisor/script.ts';
import type { ServiceSpec } from './api.ts';

/** A service of a stack file, under the supervisor if the plan has one. */
export function supervisedEntry(entry: Service, { launch, labels }: SupervisorPlan): Service {
  const labelled = { ...entry, labels: { ...entry.labels, ...labels } };
  if (!launch) return labelled;
  return {
    ...labelled,
    entrypoint: launch.entrypoint,
    command: launch.command,
    environment: { ...entry.environment, ...launch.environment },
    volumes: [...(entry.volumes ?? []), { type: 'tmpfs', target: stateFolder }],
  };
}

/** The supervisor's arguments repeat the image's command, so a new image needs a new plan. */
export function withSupervisorPlan(spec: ServiceSpec, service: Service, plan: SupervisorPlan): ServiceSpec {
  const { ContainerSpec } = spec.TaskTemplate;
  const { Env = [], Labels = {}, Mounts = [] } = ContainerSpec;
  const ours: string[] = Object.values(supervisorLabel);
  const replanned = {
    ...ContainerSpec,
    Command: (plan.launch ?? service).entrypoint,
    Args: (plan.launch ?? service).command,
    Env: [
      ...Env.filter((entry) => !entry.startsWith(carrierPrefix)),
      ...environmentOf(plan.launch?.environment ?? {}),
    ].sort(),
    Labels: { ...Object.fromEntries(Object.entries(Labels).filter(([name]) => !ours.includes(name))), ...plan.labels },
    Mounts: [
      ...Mounts.filter(({ Target }) => Target !== stateFolder),
      ...(plan.launch ? [{ Type: 'tmpfs', Target: stateFolder }] : []),
    ],
  };
  return { ...spec, TaskTemplate: { ...spec.TaskTemplate, ContainerSpec: replanned } };
}
