import { Readable } from 'node:stream';
import tar, { type Header } from 'tar-stream';

export interface TarEntry {
  header: Partial<Header> & { name: string };
  body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** The entries of an archive. A body that is not read is skipped, and leaving the loop ends the download. */
export async function* entriesOf(archive: Readable): AsyncGenerator<TarEntry> {
  const extract = tar.extract();
  archive.on('error', (error) => extract.destroy(error)).pipe(extract);
  try {
    for await (const entry of extract) {
      yield { header: entry.header, body: entry as AsyncIterable<Buffer> };
      entry.resume();
    }
  } finally {
    archive.destroy();
  }
}

/** An archive that is packed as it is read. `nameOf` also renames what a hard link names. */
export function tarOf(
  entries: AsyncIterable<TarEntry> | Iterable<TarEntry>,
  nameOf = (name: string) => name,
): Readable {
  const pack = tar.pack();
  const fill = async (): Promise<void> => {
    for await (const { header, body } of entries) {
      const linkname = header.type === 'link' ? nameOf(header.linkname ?? '') : header.linkname;
      // The long names of the first archive would override the new ones.
      const renamed = { ...header, name: nameOf(header.name), linkname, pax: undefined };
      await new Promise<void>((resolve, reject) => {
        const sink = pack.entry(renamed, (error) => (error ? reject(error) : resolve())).on('error', reject);
        if (header.type === 'file') Readable.from(body).on('error', reject).pipe(sink);
      });
    }
    pack.finalize();
  };
  const archive = Readable.from(pack, { objectMode: false }).on('close', () => pack.destroy());
  fill().catch((error) => archive.destroy(error));
  return archive;
}
