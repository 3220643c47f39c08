// A volume cannot be mounted as a single file. A bound data file therefore lives in a volume that is mounted out of
// the way, and a symbolic link leads there from the bind's target. SQLite follows the link, and so keeps its journals
// in the volume too.
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { Header } from 'tar-stream';
import type { Explanation } from '../events/failure.ts';
import type { Replica } from '../stack/replica.ts';
import type { StackScope } from '../stack/scope.ts';
import type { Archive } from '../sync/target.ts';
import { ownerInHeader, rootOwner } from '../sync/transport/owner.ts';
import type { Owner } from '../sync/transport/transport.ts';
import { entriesOf } from '../tar/entries.ts';
import { archiveOf, paxOf, putEntry } from './archive.ts';
import { bindLabel } from './labels.ts';

export interface BindLink {
  /** The bind mount's target. */
  link: string;
  /** The file's path in the mounted volume. */
  stored: string;
}

interface Container {
  id: string;
  name: string;
  hasRun: boolean;
  archive: Archive;
}

interface File {
  header: Header;
  bytes: Buffer;
  digest: string;
  savedMs: number;
}

/** A file that changes during each of this many copies will be saved again anyway. */
const mostCopies = 4;

/**
 * Creates the link, and returns a warning if there is one. An app that saves by rename has put a plain file in the
 * link's place. That file is moved into the volume first, where a write through the link would have gone.
 */
export async function restoreLink(
  container: Container,
  { link, stored }: BindLink,
  owner: Owner = rootOwner,
): Promise<Explanation | undefined> {
  const { archive, name } = container;
  const found = await archive.stat(link);
  if (found?.kind === 'link' && found.linkTarget === stored) return undefined;
  const madeByApp = found && (await isChangedByApp(container, link)) ? found.kind : undefined;
  if (madeByApp === 'link') return undefined;
  if (madeByApp && madeByApp !== 'file') {
    const message = `${name} has made ${link} something other than a file, so the host's edits do not reach it`;
    return { message, hint: 'remove it in the container, and run  devwatch sync' };
  }
  const warning = madeByApp && (await moveIntoVolume(container, { link, stored }));
  const entry = { name: posix.relative('/', link), type: 'symlink', linkname: stored, pax: paxOf(owner) } as const;
  await putEntry(archive, '/', entry);
  return warning;
}

/** Restores every link of a stopped container, so that no file that the app saved is removed with it. */
export async function restoreLinksOf({ engine, warn }: StackScope, replica: Replica): Promise<void> {
  const { id, name, service, labels } = replica;
  const listed = labels[bindLabel.links];
  const details = listed && (await engine.containers.inspect(id));
  if (!details || ['created', 'dead', 'removing'].includes(details.State.Status)) return;
  for (const link of JSON.parse(listed) as BindLink[]) {
    const warning = await restoreLink({ id, name, archive: archiveOf(engine, id), hasRun: true }, link);
    if (warning) warn(warning, service);
  }
}

/** Only names are compared, because the engine lists a change by its real path, and a folder above may be a link. */
async function isChangedByApp({ archive, hasRun }: Container, path: string): Promise<boolean> {
  const ending = `/${posix.basename(path)}`;
  return hasRun && [...(await archive.changedPaths())].some((changed) => changed.endsWith(ending));
}

/** If the volume's version is the later one, it stays, and the container's is stored beside it. */
async function moveIntoVolume(
  { archive, id, name }: Container,
  { link, stored }: BindLink,
): Promise<Explanation | undefined> {
  const inVolume = await read(archive, stored);
  let own = await read(archive, link);
  const isOutdated = own && inVolume && inVolume.digest !== own.digest && inVolume.savedMs > own.savedMs;
  const place = isOutdated ? `${stored}.${id.slice(0, 12)}-${own?.digest.slice(0, 8)}` : stored;
  for (let [copied, copies] = [inVolume?.digest, 0]; own && own.digest !== copied && copies < mostCopies; copies++) {
    const { mode, mtime } = own.header;
    const entry = { name: posix.basename(place), mode, mtime, pax: paxOf(ownerInHeader(own.header)) };
    await putEntry(archive, posix.dirname(place), entry, own.bytes);
    copied = own.digest;
    own = await read(archive, link);
  }
  if (!isOutdated) return undefined;
  return {
    message: `${name} had replaced ${link}, and now has the later version that another container wrote`,
    hint: `its own version is at ${place} in the container`,
  };
}

/** Reads a file into memory, because the engine serves only one archive call of a container at a time. */
async function read(archive: Archive, path: string): Promise<File | undefined> {
  for await (const { header, body } of entriesOf(await archive.get(path))) {
    if (header.type !== 'file') return undefined;
    const bytes = await buffer(body);
    const digest = createHash('sha1').update(bytes).digest('hex');
    return { header, bytes, digest, savedMs: header.mtime?.getTime() ?? 0 };
  }
  return undefined;
}
