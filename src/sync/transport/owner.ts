import { posix } from 'node:path';
import type { Header } from 'tar-stream';
import { entriesOf } from '../../tar/entries.ts';
import { folderOf } from '../paths.ts';
import type { Archive } from '../target.ts';
import type { Owner, Transport, Write } from './transport.ts';

export const rootOwner: Owner = { uid: 0, gid: 0 };

/** As `chown` takes it and `stat` prints it. */
export function ownerText({ uid, gid }: Owner): string {
  return `${uid}:${gid}`;
}

/**
 * The owner that a file takes from up to three others: the first one's, unless the second and third agree. Root's
 * is not passed on. The shell function `dw_adopt` makes the same choice inside a container.
 */
export function commonOwner([first, second, third]: Owner[]): Owner | undefined {
  const chosen = second && third && ownerText(second) === ownerText(third) ? second : first;
  return chosen && ownerText(chosen) !== ownerText(rootOwner) ? chosen : undefined;
}

/** Gives a function that tells each write's owner, after one call of `lookUp` for the paths in their `ownerLike`. */
export async function resolveOwners(
  writes: Pick<Write, 'ownerLike'>[],
  lookUp: (paths: string[]) => Promise<Map<string, Owner>>,
): Promise<(write: Pick<Write, 'ownerLike' | 'owner'>) => Owner | undefined> {
  const paths = new Set(writes.flatMap(({ ownerLike = [] }) => ownerLike));
  const owners = paths.size > 0 ? await lookUp([...paths]) : new Map<string, Owner>();
  return ({ ownerLike = [], owner }) => commonOwner(ownerLike.flatMap((path) => owners.get(path) ?? [])) ?? owner;
}

/** Large ids are in the header's PAX fields. */
export function ownerInHeader({ uid, gid, pax }: Partial<Header>): Owner {
  const large = pax as Partial<Record<keyof Owner, string>> | null | undefined;
  return { uid: Number(large?.uid ?? uid ?? 0), gid: Number(large?.gid ?? gid ?? 0) };
}

/** Reads a path's header alone, and none of its content. */
export async function headerAt(archive: Pick<Archive, 'get'>, path: string): Promise<Header | undefined> {
  for await (const { header } of entriesOf(await archive.get(path))) return header;
  return undefined;
}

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

async function textAt(transport: Pick<Transport, 'read' | 'look'>, path: string, linksLeft = 8): Promise<string> {
  const chunks: Buffer[] = [];
  if (await transport.read(path, (bytes) => chunks.push(bytes))) return Buffer.concat(chunks).toString();
  const { kind, digest = '' } = (await transport.look([path])).get(path) ?? {};
  return kind === 'link' && linksLeft > 0
    ? textAt(transport, posix.resolve(folderOf(path), digest), linksLeft - 1)
    : '';
}

/** The engine's own `copyUIDGID` fails for numeric users on older engines, so ids are resolved here. */
export async function readOwner(transport: Pick<Transport, 'read' | 'look'>, user: string): Promise<Owner> {
  if (user === '' || /^\d+:\d+$/.test(user)) return ownerOf(user, '', '');
  const passwd = await textAt(transport, '/etc/passwd');
  return ownerOf(user, passwd, user.includes(':') ? await textAt(transport, '/etc/group') : '');
}
