// `devwatch copies restore`: chooses where a copy goes, and checks that no app is using a database there.
import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import type { Emit } from '../../events/events.ts';
import { Failure } from '../../events/failure.ts';
import { realPath, within } from '../../host/paths.ts';
import { originName, summaryOf } from '../../protect/notices.ts';
import type { KeptCopy, KeptFile } from '../../state/copy-manifest.ts';
import { ProjectState } from '../../state/project-state.ts';
import type { Storage } from '../../sync/project-volume.ts';
import { filesToRestore, restoreToHost } from '../../sync-back/restore.ts';
import { storedBinds } from '../../sync-binds/left-volumes.ts';
import { copyOfVolume, recordRestored } from '../../sync-binds/stranded-data.ts';
import { failWith, requestFiles } from '../file-request.ts';
import { askIfReachable } from '../optional-engine.ts';
import type { RunFlags } from '../options.ts';
import { runOnce, withUi } from '../run-once.ts';
import { copyNamed, type StoredCopy } from './find.ts';

export interface RestoreRequest {
  project: Project;
  /** Only these files or folders of the copy. */
  paths: string[];
  flags: RunFlags & { to?: string };
}

/** Version 0.1 named a copy after its container or its service. */
function serviceOf({ service, origin }: KeptCopy, project: Project): string | undefined {
  const isIt = (name: string): boolean =>
    name === origin.name || origin.name.replace(/-\d+$/, '').endsWith(`${project.name}-${name}`);
  return Object.keys(project.services).find((name) => (service ? name === service : isIt(name)));
}

function announce(files: Pick<KeptFile, 'path' | 'database'>[], place: string, emit: Emit): void {
  emit({ type: 'notice', level: 'info', message: `restored ${summaryOf(files)} to ${place}` });
}

/** A running app would go on writing to the database that was replaced, and those rows would be lost. */
function requireUnusedDatabases(files: KeptFile[], folder: string, binds: Storage['binds']): void {
  for (const database of new Set(files.flatMap((file) => file.database ?? []))) {
    const hostPath = path.join(realPath(folder), database);
    const sources = binds.map(({ source, container }) => ({ source: realPath(source), container }));
    const user = sources.find(({ source }) => (within(source, hostPath) ?? within(hostPath, source)) !== undefined);
    if (!user) continue;
    throw new Failure(`the database ${hostPath} cannot be replaced while ${user.container} has it mounted`, {
      hint: 'run  devwatch stop  first, and  devwatch start  afterwards',
    });
  }
}

async function toHost(
  copy: StoredCopy,
  folder: string,
  { project, paths }: RestoreRequest,
  { binds, emit }: { binds: Storage['binds']; emit: Emit },
): Promise<KeptFile[]> {
  const files = filesToRestore(copy, paths);
  requireUnusedDatabases(files, folder, binds);
  failWith(await restoreToHost(copy, files, { copies: copy.store, emit, projectDir: project.dir, folder }), { emit });
  const relative = (each: string): string => each.replace(/^\/(?=.)/, '');
  announce(
    files.map((file) => ({ path: relative(file.path), database: file.database && relative(file.database) })),
    folder,
    emit,
  );
  return files;
}

function toContainer(copy: KeptCopy, { project, paths, flags }: RestoreRequest): Promise<void> {
  const files = filesToRestore(copy, paths);
  const service = serviceOf(copy, project);
  if (!service) {
    const hint = 'restore the copy to a folder with  --to FOLDER';
    throw new Failure(`${originName(copy)} belongs to no service of the project`, { hint });
  }
  return runOnce(flags, project, async (run) => {
    failWith((await requestFiles(project, [service], { type: 'restore', copy: copy.id, paths }, run)).problems, run);
    announce(files, service, run.emit);
  });
}

/** Brings what the app wrote to a volume of `--sync-binds` to the host. On a Swarm each node has one of that name. */
function restoreVolume(name: string, request: RestoreRequest): Promise<void> {
  const { project, flags } = request;
  return runOnce(flags, project, async ({ platform, env, emit }) => {
    const storage = await platform.storageOf(project.name);
    const named = storedBinds(storage, project.dir).filter(({ volume }) => volume.name === name);
    const hint = 'see the volumes with  docker volume ls';
    if (named.length === 0) throw new Failure(`${name} is not a volume that --sync-binds made`, { hint, exitCode: 2 });
    const state = new ProjectState(env, project.name, platform.id, () => {});
    for (const bind of named) {
      const copy = await copyOfVolume(bind, state, emit);
      const folder = path.resolve(flags.to ?? bind.hostFolder);
      if (!copy) emit({ type: 'notice', level: 'info', message: `${name} holds nothing that the host has not had` });
      else {
        const files = await toHost({ ...copy, store: state.copies }, folder, request, { binds: storage.binds, emit });
        // Files that went to another folder say nothing about the host's folder, which a mounted volume is still synced with.
        if (folder === bind.hostFolder || !bind.volume.isMounted) await recordRestored(bind, files, state);
      }
    }
  });
}

/** `name` is a copy's id or folder, or a volume of `--sync-binds`. */
export async function restore(name: string, request: RestoreRequest): Promise<void> {
  const { project, flags } = request;
  if (name.startsWith(`${project.name}_`)) return restoreVolume(name, request);
  const copy = copyNamed(project, name);
  const folder = flags.to ?? (copy.origin.kind === 'host' ? project.dir : copy.origin.hostFolder);
  if (folder === undefined) return toContainer(copy, request);
  const storage = await askIfReachable(flags, (platform) => platform.storageOf(project.name));
  await withUi(flags, {}, ({ emit }) =>
    toHost(copy, path.resolve(folder), request, { binds: storage?.binds ?? [], emit }),
  );
}
