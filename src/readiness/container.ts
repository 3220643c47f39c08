import type { Target } from '../sync/target.ts';
import type { HealthCheck } from './health-check.ts';

/** The part of the platform's `Container` that readiness reads. */
export interface AppContainer extends Pick<Target, 'id' | 'phase' | 'startedAt' | 'exec'> {
  readonly appStartedAt?: string;
  readonly isHeld?: boolean;
  readonly ending?: 'finished' | 'crashed' | 'stopped';
  readonly exitCode?: number;
  readonly health?: 'starting' | 'healthy' | 'unhealthy';
  readonly healthCheck?: HealthCheck;
  readonly exposedPorts?: number[];
  runScript?(script: string): Promise<string | undefined>;
}
