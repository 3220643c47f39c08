import type { ByteSource } from '../../state/write-file.ts';
import type { Transport } from './transport.ts';

/** For fewer files than this, reading each by itself is as quick as packing them. */
const fewestInBulk = 4;

/** Hands each of these files to `onFile` once, in any order. The source of one that is gone resolves to false. */
export async function readFiles(
  transport: Transport,
  paths: string[],
  onFile: (path: string, source: ByteSource) => Promise<void>,
): Promise<void> {
  const unread = new Set(paths);
  if (paths.length >= fewestInBulk) {
    await transport.readMany?.(paths, async (path, body) => {
      if (!unread.delete(path)) return;
      await onFile(path, async (write) => {
        for await (const bytes of body) write(bytes);
        return true;
      });
    });
  }
  for (const path of unread) await onFile(path, (write) => transport.read(path, write));
}
