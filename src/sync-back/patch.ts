import { isUtf8 } from 'node:buffer';
import { createTwoFilesPatch } from 'diff';

/** Beyond this a patch is slow to make, and nobody reads it. */
const mostTextBytes = 2 << 20;
const mostMs = 5000;

const isText = (bytes: Buffer): boolean => bytes.length <= mostTextBytes && isUtf8(bytes) && !bytes.includes(0);

/** A unified diff from the host's version, if it has one, to the container's. */
export function patchOf(source: string, onHost: Buffer | undefined, inContainer: Buffer | undefined): string {
  const [before, after] = [onHost ? `a/${source}` : '/dev/null', `b/${source}`];
  const isReadable = inContainer !== undefined && isText(inContainer) && isText(onHost ?? Buffer.alloc(0));
  const options = { context: 3, timeout: mostMs };
  const patch = isReadable
    ? createTwoFilesPatch(before, after, String(onHost ?? ''), String(inContainer), undefined, undefined, options)
    : undefined;
  return patch ? patch.slice(patch.indexOf('--- ')) : `Files ${before} and ${after} differ\n`;
}
