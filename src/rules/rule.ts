import path, { type PlatformPath, posix } from 'node:path';
import type { Hook, SyncedBind } from '../compose/model.ts';
import type { Action } from '../events/events.ts';
import { within } from '../host/paths.ts';
import type { Pattern } from './pattern.ts';

/** A watch rule, ready to be asked about paths. Those are POSIX and relative to `root`, and '' is the root itself. */
export interface Rule {
  service: string;
  /** The rule's index in the service's `develop.watch`. */
  index: number;
  /** Identifies the rule across runs of devwatch, even if the list is reordered. */
  key: string;
  action: Action;
  /** The absolute host path of the file, the folder or a glob's fixed prefix, with links resolved. It may not exist. */
  root: string;
  /** `root` with its links unresolved, as the user wrote it. */
  writtenRoot: string;
  /** An absolute container path. A trailing slash is kept. */
  target?: string;
  initialSync?: boolean;
  exec?: Hook;
  /** From `x-before-restart`: runs in the container after the sync, and has to succeed for the restart to happen. */
  beforeRestart?: Hook;
  /** For a folder: whether the folder itself is mirrored, even when it is empty. */
  takes(relative: string, isFolder: boolean): boolean;
  /** False where the rule can take nothing beneath the folder, so a scan skips it. A folder may be taken and yet not entered, as with `logs/*`. */
  enters(relativeFolder: string): boolean;
  /** Why a file is not taken. For a folder, why it is neither taken nor entered. */
  exclusionOf(relative: string, isFolder: boolean): Exclusion | undefined;
  /** Set by `--sync-back`: changes and deletes in the container come back without patterns. */
  isTwoWay?: boolean;
  /** Whether the rule has any `x-sync-back` pattern. */
  hasSyncBack: boolean;
  /** Whether the rule takes a file and `x-sync-back` names it. For a folder, whether such a file could lie beneath. */
  syncsBack(relative: string, isFolder: boolean): boolean;
  /** The bind mount that `--sync-binds` replaced with this rule. */
  bind?: SyncedBind;
}

export interface Exclusion {
  by: 'git' | 'temporary' | 'glob' | 'ignore' | 'dockerignore' | 'include';
  pattern?: Pattern;
}

/** Folders that a package manager or an interpreter fills for the system that it runs on. */
const dependencyFolder =
  /(^|\/)(node_modules|bower_components|\.pnpm-store|\.yarn\/(cache|unplugged)|\.?venv|__pypackages__|__pycache__|\.tox|vendor\/bundle|\.gradle)(\/|$)/;

/** True for such a folder itself and for anything beneath it. */
export function isInDependencyFolder(relative: string): boolean {
  return dependencyFolder.test(relative);
}

/** The absolute container path. A rule for one file whose target ends in `/` keeps the file's name. */
export function destinationOf(rule: Rule, relative: string, isFolder: boolean): string {
  const { target = '/' } = rule;
  if (!target.endsWith('/')) return relative === '' ? target : `${target}/${relative}`;
  if (relative !== '') return target + relative;
  return isFolder ? posix.resolve(target) : target + path.basename(rule.writtenRoot);
}

/** The inverse of `destinationOf`. Set `rootIsFile` where the rule's root is a file, because its destination then maps to ''. */
export function relativeOf(rule: Rule, containerPath: string, rootIsFile = false): string | undefined {
  if (rule.target === undefined) return undefined;
  if (rootIsFile) return containerPath === destinationOf(rule, '', false) ? '' : undefined;
  return within(rule.target, containerPath, posix);
}

export function hostPathOf({ root }: Rule, relative: string, { sep }: PlatformPath = path): string {
  if (relative === '') return root;
  return (root.endsWith(sep) ? root : root + sep) + (sep === '/' ? relative : relative.replaceAll('/', sep));
}

/** The inverse of `hostPathOf`: undefined for a path outside the rule's root. */
export function relativeToRoot(rule: Rule, hostPath: string, paths: PlatformPath = path): string | undefined {
  return within(rule.root, hostPath, paths);
}
