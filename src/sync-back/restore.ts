// `devwatch copies restore`. It destroys nothing either: what a restored file replaces becomes a copy in its turn.
import path from 'node:path';
import type { Emit } from '../events/events.ts';
import { type Explanation, Failure } from '../events/failure.ts';
import { realPath, shownFrom } from '../host/paths.ts';
import { Protector } from '../protect/protector.ts';
import type { Copies } from '../state/copies.ts';
import { databaseKindOf, type KeptCopy, type KeptFile } from '../state/copy-manifest.ts';
import { downloadsBeside } from '../state/project-state.ts';
import type { ContainerSync } from '../sync/container-sync.ts';
import { groupBy } from '../sync/paths.ts';
import { restoreInto } from '../sync/restore.ts';
import { readHostEntry } from '../watch/read-entry.ts';
import { type HostPlace, hostPathAt } from './counterparts.ts';
import { objectionTo } from './guard.ts';
import { databaseUpdates } from './host-database.ts';
import { type HostUpdate, updateHost } from './host-writer.ts';
import { contentIn } from './kept-changes.ts';
import type { ServiceFiles } from './service-files.ts';
import { Staging } from './staging.ts';

/** The files at or beneath these paths, as `devwatch copies` shows them. A database always comes whole. */
export function filesToRestore({ id, files }: KeptCopy, paths: string[]): KeptFile[] {
  const plain = (each: string): string => path.posix.join('/', each).replace(/(?<=.)\/$/, '');
  const isAt = (named: string, file: KeptFile): boolean =>
    plain(named) === plain(file.storedAs) || `${plain(file.path)}/`.startsWith(plain(named).replace(/\/?$/, '/'));
  const missing = paths.find((named) => !files.some((file) => isAt(named, file)));
  if (missing !== undefined)
    throw new Failure(`the copy ${id} has no ${missing}`, {
      hint: `see its files with  devwatch copies ${id}`,
      exitCode: 2,
    });
  const chosen = files.filter((file) => paths.length === 0 || paths.some((named) => isAt(named, file)));
  const databases = new Set(chosen.flatMap(({ database }) => database ?? []));
  // Of several versions of one path, the last is the newest.
  const wanted = files.filter((file) => chosen.includes(file) || databases.has(file.database ?? ''));
  return [...new Map(wanted.map((file) => [file.path, file])).values()];
}

export interface HostRestore {
  copies: Copies;
  emit: Emit;
  projectDir: string;
  /** The host's folder that the copy's paths count from. */
  folder: string;
}

/** A link that a container made could lead anywhere on the host, so its note is written in its place. */
function contentFor(copy: KeptCopy, file: KeptFile): HostUpdate['after'] {
  const isNote = file.kind === 'link' && copy.origin.kind !== 'host';
  return contentIn(copy, isNote ? { ...file, kind: 'file', mode: 0o644, digest: undefined } : file);
}

/** Writes kept files to the host, and gives what could not be written. */
export async function restoreToHost(
  copy: KeptCopy,
  files: KeptFile[],
  { copies, emit, projectDir, folder }: HostRestore,
): Promise<Explanation[]> {
  const placeOf = (kept: string): HostPlace => {
    const hostPath = path.join(realPath(folder), kept);
    const source = shownFrom(realPath(projectDir), hostPath);
    // The host's own files go back wherever they were, but a container's may not pass through a link.
    if (copy.origin.kind === 'host')
      return { root: realPath(path.dirname(hostPath)), relative: path.basename(hostPath), source };
    return { root: realPath(folder), relative: path.posix.join('/', kept).slice(1), source };
  };
  const units: [HostPlace, HostUpdate[]][] = [];
  const staging = new Staging(downloadsBeside(copies));
  const refusals: Explanation[] = [];
  for (const [top, parts] of groupBy(files, (file) => file.database ?? file.path)) {
    const place = placeOf(top);
    // Among the project's own files, a volume's are trusted no more than those of a fetch.
    const incoming = { relative: place.relative, hostPath: hostPathAt(place), size: 0, isProjectSource: false };
    const objection = folder === copy.origin.hostFolder && objectionTo(incoming);
    if (objection) {
      const hint = 'restore it to another folder with  --to FOLDER';
      refusals.push({ message: `${place.source} was not restored: ${objection.message}`, hint });
      continue;
    }
    const contents = new Map(
      parts.map((file) => [
        top === '/' ? file.path.replace(/^\/$/, '') : file.path.slice(top.length),
        contentFor(copy, file),
      ]),
    );
    const updates = parts[0]?.database
      ? await databaseUpdates({ kind: databaseKindOf(parts), place }, contents, staging)
      : [{ ...place, before: await readHostEntry(hostPathAt(place)), after: contents.get('') }];
    units.push([place, updates]);
  }
  const protector = new Protector({ copies, emit, reason: 'restore', origin: { kind: 'host', name: 'host' } });
  const outcomes = await updateHost(
    units.map(([, updates]) => updates),
    { protector, isAsked: true },
  ).finally(() => staging.clear());
  const failures = outcomes.flatMap((outcome, index) => {
    if (outcome.kind === 'done') return [];
    const { message, hint } =
      outcome.kind === 'changed' ? { message: 'it changed meanwhile', hint: 'try again' } : outcome.cause;
    return { message: `${units[index]?.[0].source} was not restored: ${message}`, hint };
  });
  return [...refusals, ...failures];
}

/** Writes kept files to the container that they came from or, if that is gone, to the service's first. */
export async function restoreToContainer(
  service: ServiceFiles,
  copy: KeptCopy,
  files: KeptFile[],
  emit: Emit,
): Promise<Explanation[]> {
  const replicas = service.containers.filter((each) => service.isReplica(each));
  const container: ContainerSync | undefined =
    replicas.find(({ target }) => target.name === copy.origin.name) ?? replicas[0];
  const { state, service: name } = service.scope;
  if (!container)
    throw new Failure(`${name} has no container`, {
      hint: 'start it with  devwatch up , or restore to the host with  --to FOLDER',
    });
  const origin = { kind: 'container', name: container.target.name } as const;
  const protector = new Protector({ copies: state.copies, emit, service: name, reason: 'restore', origin });
  return container.write(service.host, (scope, owner) => restoreInto(copy, files, { ...scope, owner, protector }));
}
