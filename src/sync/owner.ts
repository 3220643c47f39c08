import { posix } from 'node:path';
import { text } from 'node:stream/consumers';
import type { Containers } from '../engine/engine.ts';
import { entriesOf } from './unpack.ts';

export interface Owner {
  uid: number;
  gid: number;
}

const isNumber = (name: string): boolean => /^\d+$/.test(name);

function rowsOf(table: string): string[][] {
  return table.split('\n').map((line) => line.trim().split(':'));
}

/** The ids that the runtime gives to `user`, which is `name`, `uid`, or either with `:group` or `:gid`. */
export function ownerOf(user: string, passwd: string, groups: string): Owner {
  const [name = '', group = ''] = user.split(':');
  const wanted = name || '0';
  const account = rowsOf(passwd).find((row) => row[isNumber(wanted) ? 2 : 0] === wanted);
  const gid = isNumber(group) ? group : group ? rowsOf(groups).find((row) => row[0] === group)?.[2] : account?.[3];
  return { uid: Number(isNumber(wanted) ? wanted : account?.[2]) || 0, gid: Number(gid) || 0 };
}

async function readText(containers: Containers, id: string, path: string, linksLeft = 8): Promise<string> {
  for await (const { header, body } of entriesOf(await containers.getArchive(id, path))) {
    if (header.type !== 'symlink') return text(body);
    if (linksLeft === 0) break;
    return readText(containers, id, posix.resolve(posix.dirname(path), header.linkname ?? ''), linksLeft - 1);
  }
  return '';
}

/** The engine's own `copyUIDGID` fails for numeric users on older engines, so ids are resolved here. */
export async function readOwner(containers: Containers, id: string, user: string): Promise<Owner> {
  if (user === '' || /^\d+:\d+$/.test(user)) return ownerOf(user, '', '');
  const [passwd, groups] = await Promise.all([
    readText(containers, id, '/etc/passwd'),
    user.includes(':') ? readText(containers, id, '/etc/group') : '',
  ]);
  return ownerOf(user, passwd, groups);
}
