import { posix } from 'node:path';
import { folderOf } from '../paths.ts';
import type { Owner, Transport } from './transport.ts';

const isNumber = (name: string): boolean => /^\d+$/.test(name);

function rowsOf(table: string): string[][] {
  return table.split('\n').map((line) => line.trim().split(':'));
}

/** The ids that the runtime gives to `user`, which is `name`, `uid`, or either with `:group` or `:gid`. */
function ownerOf(user: string, passwd: string, groups: string): Owner {
  const [name = '', group = ''] = user.split(':');
  const desired = name || '0';
  const account = rowsOf(passwd).find((row) => row[isNumber(desired) ? 2 : 0] === desired);
  const gid = isNumber(group) ? group : group ? rowsOf(groups).find((row) => row[0] === group)?.[2] : account?.[3];
  return { uid: Number(isNumber(desired) ? desired : account?.[2]) || 0, gid: Number(gid) || 0 };
}

async function textAt(transport: Transport, path: string, linksLeft = 8): Promise<string> {
  const chunks: Buffer[] = [];
  if (await transport.read(path, (bytes) => chunks.push(bytes))) return Buffer.concat(chunks).toString();
  const { kind, digest = '' } = (await transport.look([path])).get(path) ?? {};
  return kind === 'link' && linksLeft > 0
    ? textAt(transport, posix.resolve(folderOf(path), digest), linksLeft - 1)
    : '';
}

/** The engine's own `copyUIDGID` fails for numeric users on older engines, so ids are resolved here. */
export async function readOwner(transport: Transport, user: string): Promise<Owner> {
  if (user === '' || /^\d+:\d+$/.test(user)) return ownerOf(user, '', '');
  const passwd = await textAt(transport, '/etc/passwd');
  return ownerOf(user, passwd, user.includes(':') ? await textAt(transport, '/etc/group') : '');
}
