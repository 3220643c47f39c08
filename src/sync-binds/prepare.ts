import type { Explanation } from '../events/failure.ts';
import type { UpcomingCatchUp } from '../sync/container-sync.ts';
import { mountAt } from '../sync/mounts.ts';
import { restoreLink } from './links.ts';
import { claimIfUnowned } from './ownership.ts';

/** Readies a container for the rules that replace its bind mounts, and returns any warnings. */
export async function prepareBinds(catchUp: UpcomingCatchUp): Promise<Explanation[]> {
  if (catchUp.isFull) await claimVolumes(catchUp);
  return restoreDueLinks(catchUp);
}

async function claimVolumes({ target, rules, mounts, user }: UpcomingCatchUp): Promise<void> {
  const volumes = rules.flatMap(({ bind }) => bind?.volumes ?? []);
  if (volumes.length === 0) return;
  // A container that was created without the flag has the host's own folder there.
  const mounted = (await target.mounts()).filter(({ type }) => type === 'volume').map(({ path }) => path);
  for (const volume of volumes.filter(({ path }) => mounted.includes(path))) {
    await claimIfUnowned({ target, mounts }, volume, await user());
  }
}

/** Restores the links to those single files that are about to be synced. */
async function restoreDueLinks({ target, rules, mounts, isFull, due, user }: UpcomingCatchUp): Promise<Explanation[]> {
  const { archive, id, name, phase } = target;
  const links = rules
    .flatMap(({ bind, target: stored }) => (bind?.link && stored ? [{ link: bind.link, stored }] : []))
    .filter(({ stored }) => mountAt(mounts, stored).type === 'volume' && (isFull || due().includes(stored)));
  if (!archive || links.length === 0) return [];
  // `phase` may be out of date, and only a container that has never run is sure to hold the image's file.
  const hasRun = phase !== 'created' || (await target.current())?.phase !== 'created';
  const warnings: Explanation[] = [];
  for (const link of links) {
    const warning = await restoreLink({ archive, id, name, hasRun }, link, await user());
    if (warning) warnings.push(warning);
  }
  return warnings;
}
