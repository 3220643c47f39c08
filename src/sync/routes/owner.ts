import { posix } from 'node:path';
import { folderOf } from '../paths.ts';
import type { Owner, Route } from './route.ts';

const isNumber = (name: string): boolean => /^\d+$/.test(name);

function rowsOf(table: string): string[][] {
  return table.split('\n').map((line) => line.trim().split(':'));
}

/** The ids that the runtime gives to `user`, which is `name`, `uid`, or either with `:group` or `:gid`. */
function ownerOf(user: string, passwd: string, groups: string): Owner {
  const [name = '', group = ''] = user.split(':');
  const wanted = name || '0';
  const account = rowsOf(passwd).find((row) => row[isNumber(wanted) ? 2 : 0] === wanted);
  const gid = isNumber(group) ? group : group ? rowsOf(groups).find((row) => row[0] === group)?.[2] : account?.[3];
  return { uid: Number(isNumber(wanted) ? wanted : account?.[2]) || 0, gid: Number(gid) || 0 };
}

async function textAt(route: Route, path: string, linksLeft = 8): Promise<string> {
  const chunks: Buffer[] = [];
  if (await route.read(path, (bytes) => chunks.push(bytes))) return Buffer.concat(chunks).toString();
  const { kind, digest = '' } = (await route.look([path])).get(path) ?? {};
  return kind === 'link' && linksLeft > 0 ? textAt(route, posix.resolve(folderOf(path), digest), linksLeft - 1) : '';
}

/** The engine's own `copyUIDGID` fails for numeric users on older engines, so ids are resolved here. */
export async function readOwner(route: Route, user: string): Promise<Owner> {
  if (user === '' || /^\d+:\d+$/.test(user)) return ownerOf(user, '', '');
  const passwd = await textAt(route, '/etc/passwd');
  return ownerOf(user, passwd, user.includes(':') ? await textAt(route, '/etc/group') : '');
}
