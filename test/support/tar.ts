import { buffer } from 'node:stream/consumers';
import tar from 'tar-stream';

export function tarStreamOf(files: Record<string, string | Buffer>) {
  const pack = tar.pack();
  for (const [name, content] of Object.entries(files)) pack.entry({ name }, content);
  pack.finalize();
  return pack;
}

export const tarOf = (files: Record<string, string | Buffer>) => buffer(tarStreamOf(files));
