// Finds and copies the files that only a volume holds.
import fs from 'node:fs';
import path from 'node:path';
import { Failure } from '../../events/failure.ts';
import { isDisposable } from '../../protect/disposable.ts';
import { needsCopy } from '../../protect/needs-copy.ts';
import type { Protector } from '../../protect/protector.ts';
import type { FileRecord } from '../../state/file-record.ts';
import { sameBytes } from '../../watch/entry.ts';
import { readHostEntry } from '../../watch/read-entry.ts';
import { ancestorIn } from '../decide/reconcile.ts';
import type { FileAtRisk } from '../keep-copies.ts';
import { isStagingPath } from '../paths.ts';
import { volumePath } from '../project-volume.ts';
import type { Target } from '../target.ts';
import { ArchiveTransport } from '../transport/archive-transport.ts';
import { keepAll, type Loss, type Removal } from './keep-all.ts';

export interface VolumeContents extends Pick<Removal, 'transport' | 'exists'> {
  /** The files that came neither from the host nor from an image, and that the host's folder lacks. */
  files: FileAtRisk[];
}

/** Turns a path in the container of `ProjectVolume.open` into one from the volume's root. */
export const pathInVolume = (real: string): string => real.slice(volumePath.length) || '/';

export interface VolumeFacts {
  record: FileRecord;
  /** The host's folder that the volume stands for, if any. */
  hostFolder?: string;
  /** Whether a file counts unless the host has it now. The default leaves out what the host has ever had. */
  counts?: typeof needsCopy;
}

/** `helper` is the container of `ProjectVolume.open`. */
export async function readVolume(
  helper: Target,
  { record, hostFolder, counts = needsCopy }: VolumeFacts,
): Promise<VolumeContents> {
  if (!helper.archive) throw new Failure('this platform cannot read a volume');
  const transport = new ArchiveTransport(helper.archive, helper.isRemote, await helper.mounts());
  const wasSynced = (relative: string): boolean => record.get(`/${relative}`)?.ancestor?.host !== undefined;
  const isData = (real: string): boolean =>
    !isStagingPath(pathInVolume(real)) && !isDisposable(pathInVolume(real).slice(1), wasSynced);
  const hostPathOf = (real: string): string => path.join(hostFolder ?? '', pathInVolume(real));
  const listed = await transport.list(volumePath, (folder) => isData(`${folder}/`));
  const candidates = [...listed].flatMap(([real, isFolder]) => (isFolder || !isData(real) ? [] : real));
  const files: FileAtRisk[] = [];
  for (const [real, seen] of await transport.look(candidates)) {
    if (!listed.has(real) || !counts(ancestorIn(record.get(pathInVolume(real)), seen), seen)) continue;
    const onHost = hostFolder && (await readHostEntry(hostPathOf(real)));
    if (!onHost || !sameBytes(onHost, seen)) files.push({ real, seen });
  }
  // A journal on the host shows a file to be a database too, and must not stay beside the volume's version of it.
  const exists = (real: string): boolean => listed.has(real) || (!!hostFolder && fs.existsSync(hostPathOf(real)));
  return { transport, files, exists };
}

/** Keeps all of these files, or none if there is no room for all. The caller announces the copy. */
export async function keepVolumeFiles({ files, ...contents }: VolumeContents, protector: Protector): Promise<Loss[]> {
  const cause = files.length > 0 && protector.lackOfRoom(files.reduce((sum, { seen }) => sum + seen.size, 0));
  if (cause) return files.map(({ real }) => ({ path: pathInVolume(real), cause }));
  return keepAll(files, { ...contents, protector, pathOf: pathInVolume });
}
