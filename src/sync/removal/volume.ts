// Keeps a copy of all that only a volume holds, before that volume is removed.
import path from 'node:path';
import type { Emit } from '../../events/events.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import { andMore } from '../../events/notices.ts';
import { isDisposable } from '../../protect/disposable.ts';
import { needsCopy } from '../../protect/needs-copy.ts';
import { Protector } from '../../protect/protector.ts';
import type { ProjectState } from '../../state/project-state.ts';
import { sameBytes } from '../../watch/entry.ts';
import { readHostEntry } from '../../watch/read-entry.ts';
import { ancestorIn } from '../decide/reconcile.ts';
import type { FileAtRisk } from '../keep-copies.ts';
import { isStagingPath } from '../paths.ts';
import { type ProjectVolume, volumePath } from '../project-volume.ts';
import type { Target } from '../target.ts';
import { ArchiveTransport } from '../transport/archive-transport.ts';
import { keepAll, type Loss } from './keep-all.ts';

export interface VolumeRemoval {
  state: Pick<ProjectState, 'copies' | 'volumeRecord'>;
  emit: Emit;
  /** The absolute path of the host's folder that the volume stands for, if there is one. */
  hostFolder?: string;
}

async function keepContents(helper: Target, volume: ProjectVolume, removal: VolumeRemoval): Promise<Loss[]> {
  const { state, emit, hostFolder } = removal;
  if (!helper.archive) return [{ path: 'its files', cause: { message: 'this platform cannot read a volume' } }];
  const transport = new ArchiveTransport(helper.archive, helper.isRemote, await helper.mounts());
  const record = state.volumeRecord(volume.id);
  const pathOf = (real: string): string => real.slice(volumePath.length) || '/';
  const wasSynced = (relative: string): boolean => record.get(`/${relative}`)?.ancestor?.host !== undefined;
  const isData = (real: string): boolean =>
    !isStagingPath(pathOf(real)) && !isDisposable(pathOf(real).slice(1), wasSynced);
  const listed = await transport.list(volumePath, (folder) => isData(`${folder}/`));
  const candidates = [...listed].flatMap(([real, isFolder]) => (isFolder || !isData(real) ? [] : real));

  const files: FileAtRisk[] = [];
  for (const [real, seen] of await transport.look(candidates)) {
    if (!listed.has(real) || !needsCopy(ancestorIn(record.get(pathOf(real)), seen), seen)) continue;
    const onHost = hostFolder && (await readHostEntry(path.join(hostFolder, pathOf(real))));
    if (!onHost || !sameBytes(onHost, seen)) files.push({ real, seen });
  }
  const origin = { kind: 'volume', name: volume.name, hostFolder } as const;
  const protector = new Protector({ copies: state.copies, emit, origin, reason: 'removal' });
  const cause = files.length > 0 && protector.lackOfRoom(files.reduce((sum, { seen }) => sum + seen.size, 0));
  if (cause) return files.map(({ real }) => ({ path: pathOf(real), cause }));
  const losses = await keepAll(files, { transport, protector, pathOf, exists: (real) => listed.has(real) });
  protector.announce();
  return losses;
}

/** Resolves to whether the volume may be removed. If it may not, the user has been told why. */
export async function protectVolume(volume: ProjectVolume, removal: VolumeRemoval): Promise<boolean> {
  const losses = await volume
    .open((helper) => keepContents(helper, volume, removal))
    .catch((error): Loss[] => [{ path: 'its files', cause: explanationOf(error) }]);
  const [first] = losses;
  if (!first) return true;
  const { message, hint }: Explanation = first.cause;
  removal.emit({
    type: 'notice',
    level: 'warning',
    message: `the volume ${volume.name} stays, because no copy can be kept of ${andMore(first.path, losses.length)}: ${message}`,
    hint: [hint, `to remove it without a copy, run  docker volume rm ${volume.name}`].filter(Boolean).join('\n'),
  });
  return false;
}
