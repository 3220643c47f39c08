import { createHash, type Hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setImmediate as yieldTurn } from 'node:timers/promises';
import type { Build, Project } from '../compose/model.ts';
import { readDockerignore } from '../rules/dockerignore.ts';
import { walkContext } from './context.ts';
import { dockerfileOf } from './inputs.ts';
import { baseServicesOf, buildSettingsOf, serviceNamed } from './settings.ts';

const entriesPerTurn = 2000;

/** Gives a regular file's stats from the watcher's scan, which saves a fifth of a large project's start time. */
export type KnownFile = (file: string) => Pick<fs.Stats, 'mode' | 'size' | 'mtimeMs' | 'ctimeMs'> | undefined;

/**
 * Stays the same for as long as a build would make the same image from the same base images. Undefined where that
 * cannot be known: for a remote context, `no_cache`, `pull`, or inputs that cannot be read.
 */
export async function buildFingerprint(
  project: Project,
  service: string,
  known?: KnownFile,
): Promise<string | undefined> {
  return canFingerprint(project, service) ? localInputsDigest(project, service, known) : undefined;
}

/** Covers a build's settings, its Dockerfile, and the stat of each local file that it can read. */
export async function localInputsDigest(
  project: Project,
  service: string,
  known?: KnownFile,
): Promise<string | undefined> {
  try {
    const hash = createHash('sha256');
    await addInputs(hash, project, service, known);
    return hash.digest('hex');
  } catch {
    // The build will report the unreadable input.
    return undefined;
  }
}

function canFingerprint(project: Project, name: string): boolean {
  const service = serviceNamed(project, name);
  const { build } = service;
  if (!build || build.no_cache || build.no_cache_filter?.length || build.pull) return false;
  const contexts = [build.context, ...Object.values(build.additional_contexts ?? {})];
  return (
    contexts.every((context) => path.isAbsolute(context) || /^(service|docker-image):/.test(context)) &&
    baseServicesOf(service).every((base) => canFingerprint(project, base))
  );
}

async function addInputs(hash: Hash, project: Project, name: string, known?: KnownFile): Promise<void> {
  const settings = buildSettingsOf(project, name);
  const { context, dockerfile, dockerfile_inline } = settings;
  hash.update(JSON.stringify(settings));
  for (const secret of settings.secrets) if ('file' in secret) hash.update(fs.readFileSync(secret.file));
  const file = dockerfileOf(project, name);
  if (file) hash.update(fs.readFileSync(file));
  await addContext(hash, project, { context, dockerfile, dockerfile_inline }, known);
  for (const extra of Object.values(settings.additional_contexts ?? {})) {
    await addContext(hash, project, { context: extra, dockerfile_inline: '' }, known);
  }
  for (const base of baseServicesOf(serviceNamed(project, name))) await addInputs(hash, project, base, known);
}

async function addContext(hash: Hash, project: Project, build: Build, known?: KnownFile): Promise<void> {
  if (!path.isAbsolute(build.context)) return;
  const entries = await walkContext(build.context, readDockerignore(build, project.dir).ignored, undefined, known);
  for (let at = 0; at < entries.length; at += entriesPerTurn) {
    const some = entries.slice(at, at + entriesPerTurn);
    // A folder's times also move when an ignored file comes or goes.
    const facts = some.flatMap(({ stats }) =>
      stats instanceof fs.Stats && stats.isDirectory()
        ? [stats.mode, 0, 0, 0]
        : [stats.mode, stats.size, stats.mtimeMs, stats.ctimeMs],
    );
    hash.update(some.map((entry) => `${entry.path}\0`).join('')).update(new Float64Array(facts));
    await yieldTurn();
  }
}
