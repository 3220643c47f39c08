import type { Provenance } from '../state/journal.ts';
import { type Content, type Entry, sameContent } from '../watch/entry.ts';
import { smallFileBytes } from '../watch/read.ts';
import type { Seen } from './route.ts';

/** All that is known of one path that both the host and a container have. */
export interface Evidence {
  entry: Entry;
  seen: Seen;
  provenance: Provenance | undefined;
  /** Whether what was seen leads to a folder. */
  leadsToFolder: boolean;
  /** What the host held there when devwatch built the image. */
  built: Content | undefined;
  isInVolume: boolean;
  imageCreatedMs: number;
  containerCreatedMs: number;
  /** Whether the Dockerfile copies this file to this place, and has a step that could change the copy. */
  mayBeRewritten(): boolean;
}

export interface Verdict {
  /** What the container counts as holding. Equal to the host's entry where nothing is to be sent. */
  held: Content;
  /** The build made it differ, and it stays so until the host's file changes. */
  rewritten?: boolean;
}

const seconds = (ms: number): number => Math.floor(ms / 1000);

/** Whether nothing has written the container's file since the image was built. */
function isUntouched({ seen, provenance, isInVolume, imageCreatedMs, containerCreatedMs }: Evidence): boolean {
  if (provenance?.how === 'sent') return false;
  // A volume's files are copies, and may be older than the container.
  if (isInVolume) return seconds(seen.mtimeMs) <= seconds(imageCreatedMs) + 1;
  return (seen.ctimeMs ?? seen.mtimeMs) <= containerCreatedMs;
}

function isRewritten(evidence: Evidence): boolean {
  const { entry, seen, built, isInVolume, imageCreatedMs } = evidence;
  if (seen.kind === 'folder' || !isUntouched(evidence) || !evidence.mayBeRewritten()) return false;
  if (built && !isInVolume) return sameContent(built, entry);
  // Without a record of the build, times have to tell: the host's file is older than the image and than the rewrite.
  const isRewriteLater = seen.digest === entry.digest || seconds(seen.mtimeMs) >= seconds(entry.ctimeMs);
  return entry.ctimeMs < imageCreatedMs && isRewriteLater;
}

export function judge(evidence: Evidence): Verdict {
  const { entry, seen, provenance, leadsToFolder, built } = evidence;
  const { kind, mode, digest } = seen;
  if (entry.kind === 'folder') {
    // The image's own link to a folder is written through. One that the host has since replaced is not.
    if (kind === 'link' && leadsToFolder && provenance?.kind !== 'link') return { held: entry };
    if (kind !== 'folder') return { held: { kind, mode, digest } };
    const isOurs = provenance?.how === 'sent' || (!!built?.mode && built.mode !== entry.mode);
    return { held: isOurs ? { kind, mode, digest } : entry };
  }
  const held = { kind, mode: kind === 'link' ? entry.mode : mode, digest };
  if (sameContent(held, entry)) return { held: entry };
  if (isRewritten(evidence)) return { held: entry, rewritten: true };
  return { held };
}

/** Whether a large file can go unread: it has the host's size and time, and was put there after the host's last change. */
export function isPlainlyEqual(entry: Entry, seen: Seen): boolean {
  const isSame = seen.size === entry.size && seconds(seen.mtimeMs) === seconds(entry.mtimeMs);
  return entry.size > smallFileBytes && isSame && (seen.ctimeMs ?? 0) > entry.ctimeMs + 2000;
}
