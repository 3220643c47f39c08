import { createHash } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { buildOnEngine, NoSession } from '../engine/buildkit/build.ts';
import type { OfferedFile } from '../engine/buildkit/files.ts';
import type { BuildSources } from '../engine/buildkit/session.ts';
import type { Engine } from '../engine/engine.ts';
import { Failure } from '../events/failure.ts';
import { dockerHints } from '../host/docker.ts';
import { readDockerignore } from '../rules/dockerignore.ts';
import type { Backend, BuildJob } from './backend.ts';
import { credentialsFor } from './credentials.ts';
import { offerContext, offerText } from './offer.ts';
import { findPlugin } from './plugins.ts';
import { ulimitsOf } from './settings.ts';

/** Builds through the engine's API, and serves the context from this process. Without `/session`, it runs buildx. */
export function apiBackend({ raw, info }: Engine): Backend {
  const env = info.cliEnvironment;
  return async (job, onStatus, signal) => {
    try {
      await buildOnEngine(raw, queryOf(job), sourcesOf(job, env), onStatus, signal);
    } catch (error) {
      if (!(error instanceof NoSession)) throw error;
      const buildx = findPlugin('buildx', env);
      if (!buildx)
        throw new Failure("this engine builds only through Docker's buildx plugin", { hint: dockerHints().getBuildx });
      await (await import('./buildx.ts')).buildxBackend(buildx, env, false)(job, onStatus, signal);
    }
  };
}

function queryOf(job: BuildJob): Record<string, unknown> {
  return {
    ...(!path.isAbsolute(job.context) && { remote: job.context, dockerfile: job.dockerfile }),
    t: job.tags,
    labels: job.labels,
    buildargs: job.args,
    target: job.target,
    platform: job.platform,
    networkmode: job.network,
    extrahosts: job.extra_hosts?.map((entry) => entry.replace('=', ':')),
    shmsize: job.shm_size,
    ulimits: JSON.stringify(ulimitsOf(job.ulimits)),
    cachefrom: JSON.stringify(job.cache_from ?? []),
    nocache: job.no_cache,
    pull: job.pull,
  };
}

function sourcesOf(job: BuildJob, env: NodeJS.ProcessEnv): BuildSources {
  const { context, dockerfile, dockerfile_inline, target } = job;
  const dockerfileFolder = (): OfferedFile[] => [
    offerText('Dockerfile', dockerfile ? fs.readFileSync(dockerfile) : Buffer.from(dockerfile_inline ?? '')),
    // devwatch applies .dockerignore itself. This empty one keeps BuildKit from asking for the context's.
    offerText('Dockerfile.dockerignore', Buffer.from('#\n')),
  ];
  return {
    cacheKey: createHash('sha256')
      .update(JSON.stringify([os.hostname(), context, dockerfile ?? dockerfile_inline, target]))
      .digest('hex'),
    async files(folder, paths) {
      if (!path.isAbsolute(context)) return [];
      if (folder !== 'context') return dockerfileFolder();
      const { ignored } = readDockerignore({ context, dockerfile, dockerfile_inline }, job.projectDir);
      return offerContext(context, ignored, paths, job.lastBuilt);
    },
    credentials: (host) => credentialsFor(env, host),
    secret(id) {
      const secret = job.secrets.find((candidate) => candidate.id === id);
      return secret && ('file' in secret ? fs.readFileSync(secret.file) : Buffer.from(secret.value));
    },
  };
}
