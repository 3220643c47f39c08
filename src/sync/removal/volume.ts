// Keeps a copy of all that only a volume holds, before that volume is removed.
import type { Emit } from '../../events/events.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import { andMore } from '../../events/notices.ts';
import { isAppsOwn } from '../../protect/needs-copy.ts';
import { Protector } from '../../protect/protector.ts';
import type { ProjectState } from '../../state/project-state.ts';
import type { ProjectVolume } from '../project-volume.ts';
import type { Target } from '../target.ts';
import type { Loss } from './keep-all.ts';
import { keepVolumeFiles, readVolume } from './volume-contents.ts';

export interface VolumeRemoval {
  state: Pick<ProjectState, 'copies' | 'volumeRecord'>;
  emit: Emit;
  /** The absolute path of the host's folder that the volume stands for, if there is one. */
  hostFolder?: string;
}

async function keepContents(helper: Target, volume: ProjectVolume, removal: VolumeRemoval): Promise<Loss[]> {
  const { state, emit, hostFolder } = removal;
  const contents = await readVolume(helper, { record: state.volumeRecord(volume.id), hostFolder, counts: isAppsOwn });
  const origin = { kind: 'volume', name: volume.name, hostFolder } as const;
  const protector = new Protector({ copies: state.copies, emit, origin, reason: 'removal' });
  const losses = await keepVolumeFiles(contents, protector);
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
