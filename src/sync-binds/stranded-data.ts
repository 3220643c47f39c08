// What the app wrote to a volume of `--sync-binds` is out of its sight once it has left that volume. This tells the user,
// and copies the files so that they can be restored to the host.

import { join } from 'node:path';
import type { Project } from '../compose/model.ts';
import type { Emit, NoticeEvent } from '../events/events.ts';
import { Failure } from '../events/failure.ts';
import { andMore } from '../events/notices.ts';
import { Protector } from '../protect/protector.ts';
import type { KeptCopy, KeptFile } from '../state/copy-manifest.ts';
import { fetchedAncestor, type PathRecord, unusedVolumeScan } from '../state/file-record.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { Storage } from '../sync/project-volume.ts';
import { keepVolumeFiles, pathInVolume, readVolume, type VolumeContents } from '../sync/removal/volume-contents.ts';
import { readHostEntry } from '../watch/read-entry.ts';
import { isLeft, type StoredBind, storedBinds } from './left-volumes.ts';

function withOwnFiles<Result>(
  { volume, hostFolder, isShadowed }: StoredBind,
  state: ProjectState,
  task: (contents: VolumeContents) => Promise<Result>,
): Promise<Result> {
  return volume.open(async (helper) => {
    const contents = await readVolume(helper, { record: state.volumeRecord(volume.id), hostFolder });
    return task({ ...contents, files: contents.files.filter(({ real }) => !isShadowed(pathInVolume(real))) });
  });
}

function noticeOf({ volume, path }: StoredBind, files: string[]): NoticeEvent {
  const place = volume.node ? `${volume.name} on ${volume.node}` : volume.name;
  const names = andMore(files[0]?.slice(1) ?? '', files.length);
  return {
    type: 'notice',
    level: 'warning',
    message: `what the app wrote to .${path} is in the volume ${place}, which it no longer uses: ${names}`,
    hint: [
      `bring it to the host with  devwatch copies restore ${volume.name}`,
      'add  --to FOLDER  if the folder has a new name; if you only forgot  --sync-binds , start again with it',
    ].join('\n'),
  };
}

/** Warns of each left volume that holds data, once each time that it is left. */
export class StrandedData {
  /** The ids of the left volumes that have been read. */
  #read = new Set<string>();

  constructor(
    private readonly state: ProjectState,
    private readonly emit: Emit,
  ) {}

  async warn(storage: Storage, project: Project): Promise<void> {
    const left = storedBinds(storage, project.dir).filter((bind) => isLeft(bind, storage, project));
    const unread = left.filter(({ volume }) => !this.#read.has(volume.id));
    this.#read = new Set(left.map(({ volume }) => volume.id));
    for (const bind of unread) {
      const record = this.state.volumeRecord(bind.volume.id);
      if (record.hasScanned(unusedVolumeScan)) continue;
      const files = await withOwnFiles(bind, this.state, async ({ files }) => files.map(({ real }) => real));
      if (files.length > 0) this.emit(noticeOf(bind, files.map(pathInVolume)));
      else if (!bind.volume.isMounted) record.markScanned(unusedVolumeScan);
    }
  }
}

/** Keeps a copy of what only this volume holds. Gives nothing if the host has all of it. */
export async function copyOfVolume(bind: StoredBind, state: ProjectState, emit: Emit): Promise<KeptCopy | undefined> {
  const origin = { kind: 'volume', name: bind.volume.name, hostFolder: bind.hostFolder } as const;
  const protector = new Protector({ copies: state.copies, emit, origin, reason: 'request' });
  const [loss] = await withOwnFiles(bind, state, (contents) => keepVolumeFiles(contents, protector));
  if (loss) throw new Failure(`${loss.path} cannot be copied from ${origin.name}: ${loss.cause.message}`, loss.cause);
  return state.copies.list().find(({ folder }) => folder === protector.folder);
}

/** Records that the host has got these files. They are then no longer reported, and a later edit of one is a plain save. */
export async function recordRestored(bind: StoredBind, files: KeptFile[], state: ProjectState): Promise<void> {
  const record = state.volumeRecord(bind.volume.id);
  const changes: [string, PathRecord][] = [];
  for (const file of files) {
    const { path } = file;
    // The host may have something else: an SQLite database arrives there as one file.
    const entry = await readHostEntry(join(bind.hostFolder, path));
    const host = entry && { kind: entry.kind, mode: entry.mode, digest: entry.digest };
    const ancestor = fetchedAncestor(file, host);
    changes.push([path, { claims: (host && record.get(path)?.claims) || [], ancestor }]);
  }
  record.update(changes);
}
