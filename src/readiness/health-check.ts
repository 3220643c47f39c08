import type { Clock } from '../async/clock.ts';
import type { ContainerDetails } from '../engine/engine.ts';
import type { Target } from '../sync/target.ts';

/** A container's health check, with the engine's defaults filled in. */
export interface HealthCheck {
  command: string[];
  timeoutMs: number;
  /** For how long a starting app may fail the check before the engine would call it unhealthy. */
  patienceMs: number;
}

interface CheckedConfig {
  Healthcheck?: { Test?: string[]; Interval?: number; Timeout?: number; StartPeriod?: number; Retries?: number };
  Shell?: string[];
}

const defaults = { intervalMs: 30_000, timeoutMs: 30_000, retries: 3 };

export function healthCheckOf({ Config }: ContainerDetails): HealthCheck | undefined {
  const { Healthcheck = {}, Shell = ['/bin/sh', '-c'] } = Config as CheckedConfig;
  const { Test, Interval = 0, Timeout = 0, StartPeriod = 0, Retries } = Healthcheck ?? {};
  const [kind, ...words] = Test ?? [];
  if (kind !== 'CMD' && kind !== 'CMD-SHELL') return undefined;
  return {
    command: kind === 'CMD' ? words : [...Shell, words.join(' ')],
    timeoutMs: Timeout / 1e6 || defaults.timeoutMs,
    patienceMs: StartPeriod / 1e6 + (Interval / 1e6 || defaults.intervalMs) * (Retries || defaults.retries),
  };
}

/** Runs the health check now, as the engine would. True where there is none. */
export async function passesHealthCheck(
  container: Pick<Target, 'exec'> & { healthCheck?: HealthCheck },
  clock: Clock,
): Promise<boolean> {
  const { healthCheck } = container;
  if (!healthCheck) return true;
  const exec = await container.exec({ command: healthCheck.command }).catch(() => undefined);
  if (!exec) return false;
  exec.stdout.resume();
  exec.stderr.resume();
  const timeout = clock.after(healthCheck.timeoutMs, () => exec.close(), { unref: true });
  const code = await exec.exitCode().catch(() => undefined);
  timeout.cancel();
  exec.close();
  return code === 0;
}
