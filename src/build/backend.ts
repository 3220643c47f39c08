import type { Mapping } from '../compose/model.ts';
import type { BuildStatus } from '../engine/buildkit/build.ts';
import type { BuildSettings } from './settings.ts';

export interface BuildJob extends BuildSettings {
  tags: string[];
  labels: Mapping;
  projectDir: string;
  /** When the image was last built, in milliseconds since 1970. */
  lastBuilt?: number;
}

/** Runs a build through the engine's API, buildx or Podman. It resolves once the engine has the image under the job's tags. */
export type Backend = (job: BuildJob, onStatus: (status: BuildStatus) => void, signal: AbortSignal) => Promise<void>;
