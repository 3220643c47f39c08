import type { Built } from '../../state/baseline.ts';
import type { Ancestor } from '../../state/file-record.ts';
import { type Content, type Entry, type Kind, sameBytes, sameContent } from '../../watch/entry.ts';
import type { ContainerEntry } from '../transport/transport.ts';

/** All that is known of a path that a container has and that has no record. */
export interface Evidence {
  host: Entry | undefined;
  seen: ContainerEntry;
  /** What the host had there when devwatch built the image. */
  built: Built | undefined;
  /** What format version 1 knew: that it came from the host, and perhaps what the host then had. */
  earlier: { kind: Kind; host: Entry | undefined } | undefined;
  /** The service has not read this file system through before. */
  isFirstMeeting: boolean;
  /** The file system began as a copy of this image: it is the root, or a volume that is younger than the image. */
  isFromThisImage: boolean;
  isInVolume: boolean;
  /** Nothing has written it since the container was made from its image. */
  isUntouched: boolean;
  /** A folder that holds a path which came from the host with the image. */
  holdsCopied: boolean;
  imageCreatedMs: number;
  /** The latest time at which the host's file changed, or a folder above it was moved into place. */
  hostChangedMs(): number;
  /** Whether the Dockerfile copies the host's path there, as what was seen. */
  isCopied(): boolean;
  /** Whether it also has a step that could change the copy. */
  mayBeRewritten(): boolean;
}

export interface Inherited {
  ancestor: Ancestor;
  /** It came from the host, so it goes when the host's does. */
  isFromHost: boolean;
}

const seconds = (ms: number): number => Math.floor(ms / 1000);

/** Whether the build made it differ from a host file that has not changed since. */
function isRewritten(host: Entry, evidence: Evidence): boolean {
  const { seen, built, isInVolume, isFromThisImage, imageCreatedMs } = evidence;
  // A volume's files are copies, so only their times suggest that they are the image's.
  const seemsUntouched = isInVolume ? seconds(seen.mtimeMs) <= seconds(imageCreatedMs) + 1 : evidence.isUntouched;
  if (!seemsUntouched || !evidence.mayBeRewritten()) return false;
  if (built && isFromThisImage) return built.isExact && sameContent(built.content, host);
  const isRewriteLater = sameBytes(host, seen) || seconds(seen.mtimeMs) >= seconds(host.ctimeMs);
  return evidence.hostChangedMs() < imageCreatedMs && isRewriteLater;
}

function inheritFolder(held: Content, evidence: Evidence): Inherited {
  const { host, built, earlier, holdsCopied } = evidence;
  const hasTurned = built !== undefined && (!built.isExact || built.content.kind === 'folder');
  const mayBeCopy = host ? host.kind === 'folder' || hasTurned : evidence.isFirstMeeting;
  const isFromHost = earlier ? earlier.kind === 'folder' : mayBeCopy && (holdsCopied || evidence.isCopied());
  // Its mode is the image's business until the host's changes.
  const before = built?.isExact ? built.content : host?.kind === 'folder' ? host : undefined;
  return { ancestor: { host: before, held, isProven: isFromHost, size: 0, stamp: undefined }, isFromHost };
}

/** The ancestor that can be shown for a path without a record, if any can. */
export function inherit(evidence: Evidence): Inherited | undefined {
  const { host, seen, built, earlier, isFirstMeeting, isUntouched } = evidence;
  if (seen.kind === 'special') return undefined;
  const held: Content = { kind: seen.kind, mode: seen.mode, digest: seen.digest };
  if (held.kind === 'folder') return inheritFolder(held, evidence);
  const asItIs = (before: Content | undefined, isProven: boolean, isFromHost: boolean): Inherited => ({
    ancestor: { host: before, held, isProven, size: seen.size, stamp: seen.stamp },
    isFromHost,
  });
  const changedFrom = (before: Content): Inherited => ({
    ancestor: { host: before, held: before, isProven: true, size: seen.size, stamp: undefined },
    isFromHost: true,
  });
  if (host && sameContent(host, held)) return asItIs(host, true, true);
  if (host && host.kind !== 'folder' && isRewritten(host, evidence)) {
    return asItIs(host, isUntouched || sameBytes(host, held), true);
  }
  if (earlier && earlier.kind !== 'folder') {
    // Version 1 kept the host's times, so an older file is a save that it never delivered.
    const isDelivered = earlier.host?.digest && !isUntouched && seconds(seen.mtimeMs) >= seconds(earlier.host.mtimeMs);
    return earlier.host && isDelivered ? changedFrom(earlier.host) : asItIs(undefined, isUntouched, true);
  }
  // Once the host's copy has been deleted there, a file at that path is the app's own.
  if (!host && !isFirstMeeting) return undefined;
  const isAsBuilt = built !== undefined && sameBytes(built.content, held);
  const exact = built?.isExact ? built.content : undefined;
  if (isUntouched || isAsBuilt) {
    const isCopy = evidence.isCopied();
    const isPlainCopy = isCopy && !evidence.mayBeRewritten();
    const before = isPlainCopy ? held : exact && !(host && sameContent(exact, host)) ? exact : undefined;
    return asItIs(before, true, isAsBuilt || isCopy);
  }
  if (!built || !isFirstMeeting || !evidence.isCopied()) return undefined;
  return exact && evidence.isFromThisImage ? changedFrom(exact) : asItIs(undefined, false, true);
}
