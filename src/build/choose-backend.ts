import path from 'node:path';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../events/events.ts';
import { Failure } from '../events/failure.ts';
import { dockerHints } from '../host/docker.ts';
import type { Backend, BuildJob } from './backend.ts';
import { hasChosenBuilder } from './buildx-setup.ts';
import { findPlugin } from './plugins.ts';

/** The attributes that the engine's build call has no parameter for. */
const needsBuildx: Record<string, (job: BuildJob) => unknown> = {
  additional_contexts: (job) => Object.keys(job.additional_contexts ?? {}).length,
  cache_from: (job) => job.cache_from?.some((entry) => entry.includes('=')),
  cache_to: (job) => job.cache_to?.length,
  dockerfile_inline: (job) => job.dockerfile_inline !== undefined && !path.isAbsolute(job.context),
  entitlements: (job) => job.entitlements?.length,
  no_cache_filter: (job) => job.no_cache_filter?.length,
  provenance: (job) => job.provenance && job.provenance !== 'false',
  sbom: (job) => job.sbom && job.sbom !== 'false',
  ssh: (job) => job.ssh?.length,
};

/** The API is quicker, so buildx is for what only it can do. `bases` are the services whose images the build reads. */
export async function chooseBackend(engine: Engine, job: BuildJob, bases: string[], emit: Emit): Promise<Backend> {
  if (engine.info.builder === 'podman') return (await import('./podman.ts')).podmanBackend(engine, emit);
  const env = engine.info.cliEnvironment;
  const chosen = hasChosenBuilder(env);
  const needs = Object.keys(needsBuildx).filter((attribute) => needsBuildx[attribute]?.(job));
  // For a private repository, buildx lends the builder the user's ssh agent.
  const buildx = chosen || needs.length > 0 || !path.isAbsolute(job.context) ? findPlugin('buildx', env) : undefined;
  if (!buildx && needs.length > 0) {
    throw new Failure(`build.${needs[0]} needs Docker's buildx plugin`, {
      hint: dockerHints().getBuildx,
    });
  }
  const noteBuiltOnEngine = (reason: string): void =>
    emit({
      type: 'notice',
      level: 'info',
      message: `${job.tags[0]} is built on the engine and not on your builder: ${reason}`,
    });
  if (chosen && !buildx) noteBuiltOnEngine('the buildx plugin is not installed');
  if (!buildx) return (await import('./api.ts')).apiBackend(engine);
  const onEngine = chosen && bases.length > 0;
  if (onEngine) noteBuiltOnEngine(`it reads the image of ${bases.join(' and ')}, which only the engine has`);
  return (await import('./buildx.ts')).buildxBackend(buildx, env, onEngine);
}
