import { type Explanation, Failure } from '../events/failure.ts';
import { caseCollision, illegalNameReason } from '../host/names.ts';
import type { System } from '../host/system.ts';
import { nameOf } from '../watch/snapshot.ts';

/** The largest file that comes back to the host. The parts of a database have no limit, since they come whole or not at all. */
export const mostBytesBack = 64 << 20;

/** Compose would read these, in this folder or another, and what they say runs on the host's engine. */
const projectFile = /^(docker-)?compose([.-].*)?\.ya?ml$|^\.env($|[.-])|\.env$|^\.envrc$/i;
/** Also as a file system that ignores case, trailing dots or joiners would read it, and by its short name on Windows. */
const gitFolder = /^(\.git[. ]*|git~\d+)$/i;
const ignoredByMacOs = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g;

export interface IncomingFile {
  /** From the rule's path, with forward slashes. */
  relative: string;
  /** The name that it gets. */
  hostPath: string;
  size: number;
  /** Whether the project was loaded from it, whatever its name. */
  isProjectSource: boolean;
  system?: System;
}

/** Why a container's file may not be written to the host, if it may not. A container is not trusted. */
export function objectionTo({
  relative,
  hostPath,
  size,
  isProjectSource,
  system,
}: IncomingFile): Explanation | undefined {
  const names = relative === '' ? [] : relative.replace(ignoredByMacOs, '').split('/');
  const hint = 'if you trust it, use  docker compose cp , or  devwatch copies  if its container is gone';
  const illegal = illegalNameReason(names.join('/'), system);
  if (illegal) return { message: illegal };
  if (names.some((name) => gitFolder.test(name))) return { message: 'nothing comes back into .git' };
  if (isProjectSource || projectFile.test(names.at(-1) ?? nameOf(hostPath.replaceAll('\\', '/')))) {
    return { message: 'nothing comes back as a Compose or env file', hint };
  }
  return size > mostBytesBack ? { message: `it is larger than ${mostBytesBack >> 20} MB`, hint } : undefined;
}

/** A file may not be written to the host, and trying again will not change that. */
export class NotAllowed extends Failure {}

/** Throws if the host would take this name for that of another file, as Windows takes `same.txt` for `Same.txt`. */
export function requireOwnName({ root, relative }: { root: string; relative: string }): void {
  const twin = caseCollision(root, relative);
  if (twin) throw new NotAllowed(`the host cannot tell its name from ${twin}`, { hint: 'rename one of the two' });
}

/**
 * Whether a link stays inside a folder, given the link's path from that folder. `..` may only lead the target, since
 * after another link it could lead anywhere.
 */
export function staysInside(relative: string, target: string): boolean {
  const names = target
    .replace(ignoredByMacOs, '')
    .split('/')
    .filter((name) => name !== '.');
  const ups = names.lastIndexOf('..') + 1;
  const isPlain = (name: string): boolean => !/^$|[\\:]/.test(name) && !gitFolder.test(name);
  const rest = names.slice(ups, names.at(-1) === '' && names.length > 1 ? -1 : undefined);
  return (
    names.slice(0, ups).every((name) => name === '..') &&
    ups < relative.split('/').length &&
    rest.every(isPlain) &&
    !target.startsWith('/')
  );
}

/** A file that the host has keeps its mode. A new one is the user's to write, nobody else's, and has no set-id bit. */
export function modeOnHost(inContainer: number, onHost: number | undefined): number {
  return onHost === undefined ? (inContainer & 0o755) | 0o600 : onHost & 0o777;
}
