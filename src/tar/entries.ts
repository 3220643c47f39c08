import type { Readable } from 'node:stream';
import tar, { type Header } from 'tar-stream';

export interface TarEntry {
  header: Header;
  body: AsyncIterable<Buffer>;
}

/** The entries of an archive. A body that is not read is skipped, and leaving the loop ends the download. */
export async function* entriesOf(archive: Readable | undefined): AsyncGenerator<TarEntry> {
  if (!archive) return;
  const extract = tar.extract();
  archive.on('error', (error) => extract.destroy(error));
  archive.pipe(extract);
  try {
    for await (const entry of extract) {
      yield { header: entry.header, body: entry as AsyncIterable<Buffer> };
      entry.resume();
    }
  } finally {
    archive.destroy();
  }
}
