import { Readable } from 'node:stream';
import tar, { type Header } from 'tar-stream';

export interface EntryToPack {
  header: Partial<Header> & { name: string };
  body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** An archive that is packed as it is read. `nameOf` also renames what a hard link names. */
export function tarOf(
  entries: AsyncIterable<EntryToPack> | Iterable<EntryToPack>,
  nameOf = (name: string) => name,
): Readable {
  const pack = tar.pack();
  const fill = async (): Promise<void> => {
    for await (const { header, body } of entries) {
      const linkname = header.type === 'link' ? nameOf(header.linkname ?? '') : header.linkname;
      // PAX headers copied from another archive would override the new names.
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
