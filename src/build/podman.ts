import fs from 'node:fs';
import path from 'node:path';
import type { Engine } from '../engine/engine.ts';
import { buildOnPodman } from '../engine/podman/build.ts';
import { type EntryToPack, tarOf } from '../engine/tar-of.ts';
import type { Emit } from '../events/events.ts';
import { Failure } from '../events/failure.ts';
import { readDockerignore } from '../rules/dockerignore.ts';
import type { Backend, BuildJob } from './backend.ts';
import { credentialsFor, registryOf } from './credentials.ts';
import { offerContext } from './offer.ts';
import { ulimitsOf } from './settings.ts';

const dockerfileName = '.devwatch.Dockerfile';
/** Podman prefers this file to `.dockerignore`, which has been applied already. */
const ignoreName = '.containerignore';
/** Podman moves a secret out of the context before it builds. */
const secretName = (index: number): string => `podman-build-secret-${index}`;
const imageScheme = 'docker-image://';

/** The attributes that Podman's build call cannot honour. */
const unsupportedOnPodman: Record<string, (job: BuildJob) => unknown> = {
  additional_contexts: (job) => Object.values(job.additional_contexts ?? {}).some((to) => !to.startsWith(imageScheme)),
  dockerfile_inline: (job) => job.dockerfile_inline !== undefined && !path.isAbsolute(job.context),
  entitlements: (job) => job.entitlements?.some((name) => name !== 'network.host'),
  secrets: (job) => job.secrets.length > 0 && !path.isAbsolute(job.context),
  ssh: (job) => job.ssh?.length,
};

const buildKitOnly = ['cache_from', 'cache_to', 'provenance', 'sbom'] as const;
/** Each notice is given once, however often the image is rebuilt. */
const reported = new Set<string>();

/** Sends the whole context as a tar to an engine that has no BuildKit. */
export function podmanBackend({ raw, info, images }: Engine, emit: Emit): Backend {
  return async (job, onStatus, signal) => {
    const unsupported = Object.keys(unsupportedOnPodman).find((attribute) => unsupportedOnPodman[attribute]?.(job));
    if (unsupported) {
      throw new Failure(`build.${unsupported} cannot be given to Podman through its socket`, {
        hint: 'build the image with  podman build , and give the service  image:  in place of  build:',
      });
    }
    const unused = buildKitOnly.filter((attribute) => job[attribute]?.length && job[attribute] !== 'false').join(', ');
    if (unused && !reported.has(unused)) {
      reported.add(unused);
      emit({
        type: 'notice',
        level: 'info',
        message: `Podman has no BuildKit, so these have no effect on a build: ${unused}`,
      });
    }
    const instructions = path.isAbsolute(job.context) ? readDockerfile(job) : undefined;
    const logins = await loginsFor(info.cliEnvironment, `${instructions ?? ''} ${Object.values(job.args).join(' ')}`);
    const context = instructions && tarOf(await entriesOf(job, instructions));
    const id = await buildOnPodman(raw, { query: queryOf(job), context, logins }, onStatus, signal);
    for (const tag of job.tags) await images.tag(id, tag);
  };
}

function readDockerfile({ dockerfile, dockerfile_inline }: BuildJob): Buffer {
  return dockerfile ? fs.readFileSync(dockerfile) : Buffer.from(dockerfile_inline ?? '');
}

/** Podman cannot ask for a login as it needs one, so it gets those of the registries that its stages may name. */
async function loginsFor(env: NodeJS.ProcessEnv, text: string): Promise<object> {
  const named = [...text.matchAll(/(?<![\w./:-])(?:[\w-]+\.[\w.-]+(?::\d+)?|[\w-]+:\d+|localhost)\/\w/g)];
  const registries = new Set(['', ...named.map(([start]) => start)].map(registryOf));
  // A public image needs no login, so a helper that fails must not fail the build.
  const found = await Promise.all([...registries].map((host) => credentialsFor(env, host).catch(() => undefined)));
  return Object.fromEntries(found.flatMap((login) => (login ? [[login.serveraddress, login]] : [])));
}

function queryOf(job: BuildJob): Record<string, unknown> {
  const list = (items: unknown[] = []): string | undefined => (items.length > 0 ? JSON.stringify(items) : undefined);
  const contexts = Object.entries(job.additional_contexts ?? {}).map(([name, to]) => [
    name,
    { IsImage: true, Value: to.slice(imageScheme.length) },
  ]);
  return {
    ...(path.isAbsolute(job.context)
      ? { dockerfile: dockerfileName }
      : { remote: job.context, dockerfile: job.dockerfile }),
    labels: list(
      Object.entries(job.labels)
        .map((entry) => entry.join('='))
        .sort(),
    ),
    buildargs: job.args,
    target: job.target,
    platform: job.platform,
    networkmode: job.network,
    extrahosts: list(job.extra_hosts?.map((entry) => entry.replace('=', ':'))),
    shmsize: job.shm_size,
    ulimits: list(ulimitsOf(job.ulimits).map(({ Name, Soft, Hard }) => `${Name}=${Soft}:${Hard}`)),
    secrets: list(job.secrets.map(({ id }, index) => `id=${id},src=${secretName(index)}`)),
    additionalbuildcontexts: contexts.length > 0 ? Object.fromEntries(contexts) : undefined,
    // Podman cannot skip the cache for single stages.
    nocache: job.no_cache || Boolean(job.no_cache_filter?.length),
    pull: job.pull || undefined,
    forcerm: true,
  };
}

async function entriesOf(job: BuildJob, instructions: Buffer): Promise<EntryToPack[]> {
  const { context, dockerfile, dockerfile_inline } = job;
  const { ignored } = readDockerignore({ context, dockerfile, dockerfile_inline }, job.projectDir);
  const offered = await offerContext(context, ignored, [], undefined);
  const usersIgnores = offered.some((file) => file.path === ignoreName && file.kind === 'file')
    ? fs.readFileSync(path.join(context, ignoreName), 'utf8')
    : '';
  const added = [
    [dockerfileName, instructions] as const,
    [
      ignoreName,
      Buffer.from([usersIgnores, dockerfileName, ignoreName, `${secretName(0).slice(0, -1)}*`, ''].join('\n')),
    ] as const,
    ...job.secrets.map(
      (secret, index) =>
        [secretName(index), 'file' in secret ? fs.readFileSync(secret.file) : Buffer.from(secret.value)] as const,
    ),
  ];
  const types = { file: 'file', folder: 'directory', link: 'symlink' } as const;
  return [
    ...offered
      .filter((file) => !added.some(([name]) => name === file.path))
      .map(({ path: name, kind, mode, size, mtimeMs, linkTarget: linkname, content }) => ({
        header: { name, type: types[kind], mode, size: kind === 'file' ? size : 0, mtime: new Date(mtimeMs), linkname },
        body: padded(content, size),
      })),
    ...added.map(([name, bytes]) => ({
      header: { name, type: types.file, mode: 0o600, size: bytes.length },
      body: [bytes],
    })),
  ];
}

/** A file that shrinks while it is sent must still fill its entry. That save starts another build. */
function* padded(content: () => Iterable<Uint8Array>, size: number): Generator<Uint8Array> {
  let left = size;
  for (const chunk of content()) {
    left -= chunk.length;
    yield chunk;
  }
  if (left > 0) yield Buffer.alloc(left);
}
