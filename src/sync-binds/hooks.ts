import { ensureVolume, volumeKeysOf } from '../stack/resources/volumes.ts';
import type { BindHooks, StackScope } from '../stack/scope.ts';
import { together } from '../stack/together.ts';
import { createAsCopy, removeIfHalfCopied } from './inherit.ts';
import { restoreLinksOf } from './links.ts';
import { chooseOwner } from './ownership.ts';
import {
  type BindVolume,
  declaredBindVolumes,
  existingBindVolumes,
  volumeAround,
  withFormerVolumes,
} from './volumes.ts';

/** An empty volume that earlier releases mounted in read-only containers. */
const mountPointsKey = 'bind-mount-points';

/** Creates the missing volumes that replace these services' bind mounts. */
async function createVolumes(scope: StackScope, services: string[], restarted: string[]): Promise<void> {
  const { project } = scope;
  const existing: BindVolume[] = [];
  for (const volume of await existingBindVolumes(scope)) {
    if (!(await removeIfHalfCopied(scope, volume))) existing.push(volume);
  }
  const needed = new Set(services.flatMap((name) => volumeKeysOf(project.services[name] ?? {})));
  const missing = declaredBindVolumes(project).filter(
    ({ key, name }) => needed.has(key) && !existing.some((volume) => volume.name === name),
  );
  const unowned: BindVolume[] = [];
  for (const inner of missing) {
    const outer = volumeAround(inner, existing);
    const isCopy = outer && (await createAsCopy(scope, { outer, inner, restarted }));
    // A copied folder has brought its owner along.
    if (!isCopy || !inner.isFolder) unowned.push(inner);
  }
  await together(unowned, async (volume) => {
    await ensureVolume(scope, volume.key, { ...project.volumes[volume.key], name: volume.name });
    await chooseOwner(scope, volume);
  });
}

/** The part that `--sync-binds` plays in a Compose stack's life. Without the flag, only `afterStop` has work to do. */
export const bindHooks: BindHooks = {
  beforeCreate: createVolumes,
  projectFor: async (scope, service) => withFormerVolumes(scope.project, service, await existingBindVolumes(scope)),
  afterStop: restoreLinksOf,
  async undeclaredVolumes(scope) {
    const names = (await existingBindVolumes(scope)).map(({ name }) => name);
    return names.length > 0 ? [...names, `${scope.project.name}_${mountPointsKey}`] : [];
  },
};
