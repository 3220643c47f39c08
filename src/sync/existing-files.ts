// A file that a container or a volume had before devwatch first looked may belong to another branch, so sync-back
// must not bring it. Such files are put on record once, which tells them from the files that the app makes later.
import { destinationOf, isInDependencyFolder, type Rule } from '../rules/rule.ts';
import type { PathRecord } from '../state/file-record.ts';
import type { InspectScope } from './inspect.ts';
import { mountAt } from './mounts.ts';
import { isBeneath } from './paths.ts';
import type { Records } from './records.ts';
import type { TargetMount } from './target.ts';

/** In a container's record: devwatch has known the container since it was created. A service cannot have this name. */
const sinceCreation = 'since creation';

const scanName = ({ service, key }: Rule): string => `sync-back ${service} ${key}`;

const unknownOrigin: PathRecord = {
  claims: [],
  ancestor: { host: undefined, held: { kind: 'file', mode: 0 }, isProven: false, size: 0, stamp: undefined },
};

export function syncsBackAtAll(rule: Rule): boolean {
  return rule.hasSyncBack || rule.isTwoWay === true;
}

/** Whether a file without a record, under this rule and on this file system, was made after devwatch first looked. */
export function knowsExistingFiles(records: Records, mount: TargetMount, rule: Rule): boolean {
  const record = records.of(mount);
  return record.hasScanned(sinceCreation) || record.hasScanned(scanName(rule));
}

async function unrecordedFiles(rule: Rule, mount: TargetMount, scope: InspectScope): Promise<string[]> {
  const { transport, records, knownFolders } = scope;
  const target = knownFolders.realFolder(destinationOf(rule, '', true));
  const enters = (folder: string): boolean => {
    const relative = folder.slice(target.length).replace(/^\//, '');
    return mountAt(records.mounts, folder) === mount && rule.enters(relative) && !isInDependencyFolder(relative);
  };
  const top = isBeneath(mount.path, target) ? mount.path : target;
  const listed = enters(top) ? await transport.list(top, enters) : [];
  return [...listed].flatMap(([real, isFolder]) => (isFolder || records.get(real) ? [] : real));
}

/** Call it at the end of a full scan. */
export async function recordExistingFiles(scope: InspectScope): Promise<void> {
  const { target, records, policy } = scope;
  const root = records.mounts.at(-1) as TargetMount;
  if (target.phase === 'created' || target.createdMs >= performance.timeOrigin)
    records.of(root).markScanned(sinceCreation);
  for (const { rule } of policy.desired.trees.filter(({ rule }) => syncsBackAtAll(rule))) {
    const mounts = records.mounts.filter((mount) => mount.type !== 'bind' && !knowsExistingFiles(records, mount, rule));
    for (const mount of mounts) {
      records.update((await unrecordedFiles(rule, mount, scope)).map((real) => [real, unknownOrigin]));
    }
    for (const mount of mounts) records.of(mount).markScanned(scanName(rule));
  }
}
