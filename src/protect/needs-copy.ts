import type { Ancestor } from '../state/file-record.ts';
import { sameBytes } from '../watch/entry.ts';

/** Whether destroying a container's file would lose bytes that did not provably come from the host or the image. */
export function needsCopy(ancestor: Ancestor | undefined, file: { kind: string; digest?: string }): boolean {
  if (file.kind === 'folder' || file.kind === 'special') return false;
  return !(ancestor?.isProven && sameBytes(ancestor.held, file));
}

/** Whether the app made a file. That includes one that the host has fetched, and may have deleted since. */
export function isAppsOwn(ancestor: Ancestor | undefined, file: { kind: string; digest?: string }): boolean {
  return needsCopy(ancestor?.isFromContainer ? undefined : ancestor, file);
}
