import { type Fields, framed, type Message } from './wire.ts';

/** An entry of a folder that BuildKit reads. */
export interface OfferedFile {
  path: string;
  kind: 'file' | 'folder' | 'link';
  /** The permissions, with the setuid, setgid and sticky bits. */
  mode: number;
  size: number;
  mtimeMs: number;
  linkTarget?: string;
  content(): Iterable<Uint8Array>;
}

/** Resolves when the bytes have left, which is what keeps a large file from filling memory. */
export type Send = (bytes: Uint8Array) => Promise<void>;

const packet = { stat: 0, request: 1, data: 2, finish: 3, error: 4 };
const goKinds = { file: 0, folder: 2 ** 31, link: 2 ** 27 };
/** Where Go's file mode keeps each of the bits above the permissions. */
const goSpecialBits: [unix: number, go: number][] = [
  [0o4000, 2 ** 23],
  [0o2000, 2 ** 22],
  [0o1000, 2 ** 20],
];
const batch = { packets: 250, bytes: 512 * 1024 };

/**
 * BuildKit's DiffCopy. We list the entries; it asks, by position in that list, for the files whose size, mode or time
 * differs from the copy that it kept; and it says when it has all of them.
 */
export async function offerFiles(files: OfferedFile[], incoming: AsyncIterable<Message[]>, send: Send): Promise<void> {
  const answer = async (): Promise<void> => {
    for await (const messages of incoming) {
      const requested = messages.filter((message) => message.number(1) === packet.request);
      await sendAll(
        contentsOf(
          files,
          requested.map((message) => message.number(3)),
        ),
        send,
      );
      for (const message of messages) {
        if (message.number(1) === packet.error) throw new Error(message.text(4));
        if (message.number(1) === packet.finish) return send(framed([{ 1: packet.finish }]));
      }
    }
  };
  await Promise.all([sendAll(statsOf(files), send), answer()]);
}

function* statsOf(files: OfferedFile[]): Generator<Fields> {
  for (const { path, kind, mode, size, mtimeMs, linkTarget } of files) {
    const goMode = goSpecialBits.reduce(
      (sum, [unix, go]) => sum + (mode & unix ? go : 0),
      goKinds[kind] + (mode & 0o777),
    );
    yield { 1: packet.stat, 2: { 1: path, 2: goMode, 5: size, 6: Math.round(mtimeMs * 1e6), 7: linkTarget } };
  }
  yield { 1: packet.stat };
}

function* contentsOf(files: OfferedFile[], ids: number[]): Generator<Fields> {
  for (const id of ids) {
    for (const bytes of files[id]?.content() ?? []) if (bytes.length > 0) yield { 1: packet.data, 3: id, 4: bytes };
    yield { 1: packet.data, 3: id };
  }
}

async function sendAll(packets: Iterable<Fields>, send: Send): Promise<void> {
  let pending: Fields[] = [];
  let bytes = 0;
  for (const fields of packets) {
    bytes += (fields[4] as Uint8Array | undefined)?.length ?? 0;
    if (pending.push(fields) < batch.packets && bytes < batch.bytes) continue;
    await send(framed(pending));
    pending = [];
    bytes = 0;
  }
  if (pending.length > 0) await send(framed(pending));
}
