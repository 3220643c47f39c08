import type { ContainerSpec } from '../../engine/engine.ts';
import type { SupervisorPlan } from '../../supervisor/plan.ts';
import { stateFolder } from '../../supervisor/script.ts';
import { environmentOf } from './spec.ts';

/** A create request, under the supervisor if the plan has one. Compose's hash label stays, so Compose adopts it. */
export function supervisedSpec(spec: ContainerSpec, { launch, labels }: SupervisorPlan): ContainerSpec {
  const labelled = { ...spec, Labels: { ...spec.Labels, ...labels } };
  if (!launch) return labelled;
  return {
    ...labelled,
    Entrypoint: launch.entrypoint,
    Cmd: launch.command,
    Env: [...(spec.Env ?? []), ...environmentOf(launch.environment)],
    HostConfig: { ...spec.HostConfig, Tmpfs: { ...spec.HostConfig?.Tmpfs, [stateFolder]: 'mode=1777,size=1m' } },
  };
}
