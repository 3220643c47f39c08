// Keeps a copy of all that only a container holds, before that container is removed.
import type { Emit } from '../../events/events.ts';
import { explanationOf } from '../../events/failure.ts';
import { andMore } from '../../events/notices.ts';
import { isDisposable, isSystemPath } from '../../protect/disposable.ts';
import { isAppsOwn } from '../../protect/needs-copy.ts';
import { Protector } from '../../protect/protector.ts';
import { isInDependencyFolder } from '../../rules/rule.ts';
import { type Copies, shortestKeptMs } from '../../state/copies.ts';
import { sameBytes } from '../../watch/entry.ts';
import { databaseRecognizer } from '../databases/recognize.ts';
import { ancestorIn } from '../decide/reconcile.ts';
import { type InspectScope, locate } from '../inspect.ts';
import type { FileAtRisk } from '../keep-copies.ts';
import { mountAt } from '../mounts.ts';
import { folderOf, foldersAbove, isBeneath, isStagingPath } from '../paths.ts';
import type { Target, TargetMount } from '../target.ts';
import { keepAll, type Loss } from './keep-all.ts';

export interface ContainerRemoval {
  copies: Copies;
  emit: Emit;
  isOneOff: boolean;
  /** Its anonymous volumes go with it. */
  withVolumes: boolean;
}

const isAnonymous = ({ volume }: TargetMount): boolean => /^[0-9a-f]{64}$/.test(volume?.name ?? '');

/** Gives the function that names a real path as the rules do, which differs where a target is behind a link. */
async function writtenPaths(scope: InspectScope): Promise<(real: string) => string> {
  const { targets } = scope.policy.desired;
  await locate(targets, scope);
  const linked = targets
    .map((top) => [top, scope.knownFolders.realFolder(top)] as const)
    .filter(([top, real]) => top !== real);
  return (path) => {
    const [top, real] = linked.find(([, each]) => isBeneath(path, each)) ?? [];
    return top && real ? top + path.slice(real.length) : path;
  };
}

/** Whether a path could hold the app's data. Give a folder with a trailing slash. */
function mayBeData(real: string, path: string, { records, policy }: InspectScope): boolean {
  const wasSynced = (each: string): boolean => records.get(each)?.ancestor?.host !== undefined;
  const [origin] = policy.desired.originsOf(path).filter(({ tree }) => tree.rule.target !== '/');
  const syncedFolder = foldersAbove([real]).find(wasSynced);
  if (isStagingPath(real) || (!origin && !syncedFolder && !wasSynced(real) && isSystemPath(real))) return false;
  if (wasSynced(real) || policy.desired.at(path)) return !isInDependencyFolder(origin?.relative ?? real);
  if (origin) return !isDisposable(origin.relative, (folder) => origin.tree.snapshot.get(folder) !== undefined);
  const top = syncedFolder ?? '';
  return !isDisposable(real.slice(top.length + 1), (folder) => wasSynced(`${top}/${folder}`));
}

/** The files that go with the container: those that differ from the image, and those in the volumes that go too. */
async function doomedPaths(
  scope: InspectScope,
  withVolumes: boolean,
  isData: (real: string) => boolean,
): Promise<Set<string>> {
  const { target, transport, records, policy } = scope;
  const changed = [...((await target.archive?.changedPaths()) ?? [])];
  const folders = new Set(changed.map(folderOf));
  const paths = new Set(changed.filter((real) => mountAt(records.mounts, real).type === 'root'));
  const isUnderRule = ({ path }: TargetMount): boolean =>
    policy.desired.targets.some((top) => top === path || isBeneath(path, top) || isBeneath(top, path));
  for (const mount of withVolumes ? records.mounts.filter((each) => isAnonymous(each) && isUnderRule(each)) : []) {
    const enters = (folder: string): boolean => mountAt(records.mounts, folder) === mount && isData(`${folder}/`);
    for (const [real, isFolder] of enters(mount.path) ? await transport.list(mount.path, enters) : []) {
      (isFolder ? folders : paths).add(real);
    }
  }
  return new Set([...paths].filter((real) => !folders.has(real)));
}

/** What an entrypoint makes at every start is kept once a day. One copy must have all of it, so that a restore is complete. */
function isRecentlyKept(files: FileAtRisk[], copies: Copies, service: string): boolean {
  const isRecent = (time: string): boolean => Date.now() - Date.parse(time) < shortestKeptMs;
  const recent = copies
    .list()
    .filter((copy) => copy.service === service && copy.reason === 'removal' && isRecent(copy.time));
  return recent.some((copy) => {
    const kept = new Set(copy.files.map(({ digest, path }) => `${digest} ${path}`));
    return files.every(({ seen, path }) => kept.has(`${seen.digest} ${path}`));
  });
}

/** A service's container has to make way for the next one, so the engine keeps what has no room among the copies. Gives a hint. */
async function keepAsImage(target: Target): Promise<string | undefined> {
  const image = await target.saveAsImage?.().catch(() => undefined);
  if (!image) return undefined;
  return [
    `the whole container is kept as the image ${image} instead, until you remove it with  docker rmi`,
    `get a file with  docker create --name rescue ${image} , and then  docker cp rescue:PATH .`,
  ].join('\n');
}

/** Copies the files that only this container holds, and gives those that could not be copied. */
async function keepOwnFiles(scope: InspectScope, removal: ContainerRemoval, name: string): Promise<Loss[]> {
  const { target, transport, records, policy } = scope;
  const { copies, emit, isOneOff, withVolumes } = removal;
  const pathOf = await writtenPaths(scope);
  const isData = (real: string): boolean => mayBeData(real, pathOf(real), scope);
  const doomed = await doomedPaths(scope, withVolumes, isData);
  const present = new Set([...doomed, ...foldersAbove([...doomed])]);
  const exists = (real: string): boolean => present.has(real) || records.get(real) !== undefined;
  // A server's data folder is data even under a name such as `tmp`.
  const databaseAt = databaseRecognizer({ exists, isSqlite: () => false });
  const isServerData = (real: string): boolean =>
    !isInDependencyFolder(real) && !isSystemPath(real) && databaseAt(real, false)?.kind === 'folder';
  const files: FileAtRisk[] = [];
  for (const [real, seen] of await transport.look([...doomed].filter((each) => isData(each) || isServerData(each)))) {
    const [ancestor, want] = [ancestorIn(records.get(real), seen), policy.desired.at(pathOf(real))];
    const isOnHost = typeof want === 'object' && sameBytes(want.entry, seen);
    if (doomed.has(real) && isAppsOwn(ancestor, seen) && !isOnHost)
      files.push({ real, seen, path: pathOf(real), hostDigest: ancestor?.host?.digest });
  }
  const { service } = target;
  if (files.length === 0 || (!isOneOff && isRecentlyKept(files, copies, service))) return [];
  const origin = { kind: isOneOff ? 'one-off container' : 'container', name } as const;
  const protector = new Protector({ copies, emit, origin, service, reason: 'removal' });
  return keepAll(files, { transport, protector, pathOf, exists }).finally(() => protector.announce());
}

/** Resolves to whether the container may be removed. If something could not be copied, the user has been told. */
export async function protectContainer(scope: InspectScope, removal: ContainerRemoval): Promise<boolean> {
  const { target } = scope;
  const name = target.name.replace(/^[0-9a-f]{12}_/, '');
  const losses = await keepOwnFiles(scope, removal, name).catch((error): Loss[] => [
    { path: 'the files', cause: explanationOf(error) },
  ]);
  const [first] = losses;
  if (!first) return true;
  const rescue = removal.isOneOff ? undefined : await keepAsImage(target);
  const message = `no copy can be kept of ${andMore(first.path, losses.length)} in ${name}: ${first.cause.message}`;
  removal.emit({
    type: 'notice',
    level: 'warning',
    service: target.service,
    message,
    hint: rescue ?? first.cause.hint,
  });
  return rescue !== undefined;
}
