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
  isFirstScan: boolean;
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

export interface InferredAncestor {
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

function inferForFolder(held: Content, evidence: Evidence): InferredAncestor {
  const { host, built, earlier, holdsCopied } = evidence;
  const hasTurned = built !== undefined && (!built.isExact || built.content.kind === 'folder');
  const mayBeCopy = host ? host.kind === 'folder' || hasTurned : evidence.isFirstScan;
  const isFromHost = earlier ? earlier.kind === 'folder' : mayBeCopy && (holdsCopied || evidence.isCopied());
  // It keeps the image's mode until the host's mode changes.
  const before = built?.isExact ? built.content : host?.kind === 'folder' ? host : undefined;
  return { ancestor: { host: before, held, isProven: isFromHost, size: 0, stamp: undefined }, isFromHost };
}

/** Takes the container's file as it is now for the ancestor. `host` is what the host had for it. */
function asItIs({ seen }: Evidence, held: Content, host: Content | undefined, isProven: boolean): Ancestor {
  return { host, held, isProven, size: seen.size, stamp: seen.stamp };
}

/** Both sides once had `before`, and the container has changed it since. */
function changedFrom({ seen }: Evidence, before: Content): Ancestor {
  return { host: before, held: before, isProven: true, size: seen.size, stamp: undefined };
}

/** Version 1 kept the host's times, so a file that is older than the host's last known one never got that save. */
function inferFromVersionOne(held: Content, before: Entry | undefined, evidence: Evidence): Ancestor {
  const { seen, isUntouched } = evidence;
  const isDelivered = before?.digest && !isUntouched && seconds(seen.mtimeMs) >= seconds(before.mtimeMs);
  return isDelivered ? changedFrom(evidence, before) : asItIs(evidence, held, undefined, isUntouched);
}

/** For a file that is as the image had it. */
function inferForImageFile(
  held: Content,
  exact: Content | undefined,
  isAsBuilt: boolean,
  evidence: Evidence,
): InferredAncestor {
  const { host } = evidence;
  const isCopy = evidence.isCopied();
  const builtFrom = exact && !(host && sameContent(exact, host)) ? exact : undefined;
  const before = isCopy && !evidence.mayBeRewritten() ? held : builtFrom;
  return { ancestor: asItIs(evidence, held, before, true), isFromHost: isAsBuilt || isCopy };
}

function inferFromImage(held: Content, evidence: Evidence): InferredAncestor | undefined {
  const { host, built, isFirstScan, isUntouched } = evidence;
  // Once the host's copy has been deleted there, a file at that path is the app's own.
  if (!host && !isFirstScan) return undefined;
  const isAsBuilt = built !== undefined && sameBytes(built.content, held);
  const exact = built?.isExact ? built.content : undefined;
  if (isUntouched || isAsBuilt) return inferForImageFile(held, exact, isAsBuilt, evidence);
  if (!built || !isFirstScan || !evidence.isCopied()) return undefined;
  const ancestor =
    exact && evidence.isFromThisImage ? changedFrom(evidence, exact) : asItIs(evidence, held, undefined, false);
  return { ancestor, isFromHost: true };
}

/** The ancestor that can be shown for a path without a record, if any can. */
export function inferAncestor(evidence: Evidence): InferredAncestor | undefined {
  const { host, seen, earlier, isUntouched } = evidence;
  if (seen.kind === 'special') return undefined;
  const held: Content = { kind: seen.kind, mode: seen.mode, digest: seen.digest };
  const fromHost = (ancestor: Ancestor): InferredAncestor => ({ ancestor, isFromHost: true });
  if (held.kind === 'folder') return inferForFolder(held, evidence);
  if (host && sameContent(host, held)) return fromHost(asItIs(evidence, held, host, true));
  if (host && host.kind !== 'folder' && isRewritten(host, evidence)) {
    return fromHost(asItIs(evidence, held, host, isUntouched || sameBytes(host, held)));
  }
  if (earlier && earlier.kind !== 'folder') return fromHost(inferFromVersionOne(held, earlier.host, evidence));
  return inferFromImage(held, evidence);
}
