import { posix } from 'node:path';
import type { Readable } from 'node:stream';
import { entriesOf } from '../../tar/entries.ts';
import { pathStatOf, unresolvablePath } from '../calls/containers.ts';
import { type ContainerCalls, EngineError, type HttpReply, type PathStat, type RawCalls } from '../engine.ts';
import { type EntryToPack, tarOf } from '../tar-of.ts';

type Archives = Pick<ContainerCalls, 'putArchive' | 'getArchive' | 'statPath'>;

const mostLinksFollowed = 40;
const emptyTar = Buffer.alloc(1024);
const patternCharacters = /[\\[?]/g;

const kindsOfEntries: Record<string, PathStat['kind']> = {
  directory: 'folder',
  symlink: 'link',
  file: 'file',
  link: 'file',
};

const escaped = (path: string): string => path.replace(patternCharacters, '\\$&');
const isWithin = (path: string, folder: string): boolean => path === folder || path.startsWith(`${folder}/`);

/**
 * Podman takes a path for a pattern, refuses one with `*`, follows a link at its end, leaves out the volumes of a
 * stopped container, and makes the folder of an upload. These calls do as Docker's do.
 */
export function podmanArchives(plain: ContainerCalls, raw: RawCalls): Archives {
  const seeded = new Map<string, Promise<void>>();
  /** A new volume gets the image's files at the first upload or start, and until then would look empty. */
  function seedVolumes(id: string): Promise<void> {
    const seed = async (): Promise<void> => {
      const details = await plain.inspect(id);
      if (Date.parse(details?.State.StartedAt ?? '') > 0) return;
      for (const { Type, Destination } of details?.Mounts ?? []) {
        if (Type === 'volume') await plain.putArchive(id, Destination, emptyTar).catch(() => {});
      }
    };
    const seeding = seeded.get(id) ?? seed().catch(() => void seeded.delete(id));
    seeded.set(id, seeding);
    return seeding;
  }

  /** Requests a path's archive. Undefined if Podman cannot address the path. A dangling link is a 404 with a stat. */
  async function requestArchive(
    method: string,
    id: string,
    path: string,
  ): Promise<{ reply: HttpReply; stat?: PathStat } | undefined> {
    if (path.includes('*')) return undefined;
    await seedVolumes(id);
    const query = { path: escaped(path) };
    const reply = await raw
      .request({ method, path: `/containers/${id}/archive`, query, acceptsMissing: true })
      .catch((error) => {
        // An error reply to HEAD has no body that would give its reason.
        if (
          error instanceof EngineError &&
          error.status === 500 &&
          (method === 'HEAD' || unresolvablePath.test(error.message))
        ) {
          return undefined;
        }
        throw error;
      });
    return reply && { reply, stat: pathStatOf(reply) };
  }

  /** The path's entries under their whole paths, or nothing where it does not exist. */
  async function* read(id: string, path: string): AsyncGenerator<EntryToPack> {
    const answer = await requestArchive('GET', id, path);
    if (answer?.stat && answer.stat.kind !== 'link') return yield* withFullPaths(answer.reply.body, path);
    answer?.reply.body.destroy();
    const isMissing = answer && !answer.stat;
    if (!isMissing && path !== '/') yield* readThroughFolder(id, path);
  }

  /** Picks the path out of its folder's archive, where Podman neither follows a link nor expands a pattern. */
  async function* readThroughFolder(id: string, path: string): AsyncGenerator<EntryToPack> {
    const folder = await resolveLinks(id, posix.dirname(path));
    if (folder === undefined) return;
    const real = posix.join(folder, posix.basename(path));
    let isFound = false;
    for await (const { header, body } of read(id, folder)) {
      if (!isWithin(header.name, real)) {
        if (isFound) return;
        continue;
      }
      isFound = true;
      yield { header: { ...header, name: path + header.name.slice(real.length) }, body };
    }
  }

  async function leftOutMounts(id: string): Promise<string[]> {
    const details = await plain.inspect(id);
    return details?.State.Running === false
      ? details.Mounts.map(({ Destination }) => posix.resolve('/', Destination))
      : [];
  }

  async function* withVolumes(
    id: string,
    entries: AsyncIterable<EntryToPack>,
    top: string,
  ): AsyncGenerator<EntryToPack> {
    let mounts: string[] | undefined;
    let covered: string | undefined;
    for await (const entry of entries) {
      const { name, type } = entry.header;
      if (covered && isWithin(name, covered)) continue;
      if (type === 'directory' && name !== top) {
        mounts ??= await leftOutMounts(id);
        if (mounts.includes(name)) {
          covered = name;
          yield* withVolumes(id, read(id, name), name);
          continue;
        }
      }
      yield entry;
    }
  }

  async function statPath(id: string, path: string, linksLeft = mostLinksFollowed): Promise<PathStat | undefined> {
    const answer = await requestArchive('HEAD', id, path);
    answer?.reply.body.resume();
    if (answer && answer.stat?.kind !== 'link') return answer.stat && { ...answer.stat, linkTarget: '' };
    if (answer && escaped(path) === path) return answer.stat;
    return statFromArchive(id, path, linksLeft);
  }

  async function statFromArchive(id: string, path: string, linksLeft: number): Promise<PathStat | undefined> {
    for await (const { header } of read(id, path)) {
      const kind = kindsOfEntries[header.type ?? ''];
      if (kind !== 'link') return { kind: kind ?? 'other', linkTarget: '' };
      const next = posix.resolve(posix.dirname(path), header.linkname ?? '');
      const linkTarget = linksLeft > 0 ? await resolveLinks(id, next, linksLeft - 1) : undefined;
      return linkTarget === undefined ? undefined : { kind, linkTarget };
    }
    return undefined;
  }

  /** Where a path leads in the end, whether or not anything is there. Undefined for a loop of links. */
  async function resolveLinks(id: string, path: string, linksLeft = mostLinksFollowed): Promise<string | undefined> {
    if (linksLeft === 0) return undefined;
    const stat = await statPath(id, path, Math.min(linksLeft, 8));
    return stat?.kind === 'link' ? stat.linkTarget : path;
  }

  return {
    statPath: (id, path) => statPath(id, posix.resolve('/', path)),
    async getArchive(id, given) {
      const path = posix.resolve('/', given);
      const entries = withVolumes(id, read(id, path), path);
      const first = await entries.next();
      if (first.done) return undefined;
      async function* all(entry: EntryToPack): AsyncGenerator<EntryToPack> {
        try {
          yield entry;
          yield* entries;
        } finally {
          await entries.return(undefined);
        }
      }
      return tarOf(all(first.value), (name) => posix.relative(posix.dirname(path), name) || '.');
    },
    async putArchive(id, folder, tar, options) {
      if (folder !== '/' && !(await statPath(id, folder))) {
        if (!Buffer.isBuffer(tar)) tar.destroy();
        throw new EngineError(`Could not find the file ${folder} in container ${id}`, 404);
      }
      await plain.putArchive(id, folder, tar, options);
    },
  };
}

/** The first entry is the path itself, which Podman names by its last part, or `/` where it is a volume's root. */
async function* withFullPaths(archive: Readable, path: string): AsyncGenerator<EntryToPack> {
  let top: string | undefined;
  for await (const { header, body } of entriesOf(archive)) {
    top ??= posix.resolve('/', header.name);
    const place = (name: string): string => posix.join(path, posix.relative(top ?? '/', posix.resolve('/', name)));
    const linkname = header.type === 'link' ? place(header.linkname ?? '') : header.linkname;
    yield { header: { ...header, name: place(header.name), linkname }, body };
  }
}
