// Finds the containers in which a process has a database open.
import { text } from 'node:stream/consumers';
import { inFolder, isBeneath } from '../paths.ts';
import type { Target, TargetMount } from '../target.ts';

/** A container, and where it sees a database. */
export interface Sharer {
  target: Target;
  path: string;
}

/** Where a mount of a volume shows a path of that volume. Undefined if it shows no part of it. */
function pathThrough({ path, volume }: TargetMount, inVolume: string): string | undefined {
  const top = `/${volume?.subpath}`;
  if (isBeneath(inVolume, top)) return inFolder(path, inVolume.slice(top.length).replace(/^\//, ''));
  return top === inVolume || isBeneath(top, inVolume) ? path : undefined;
}

/** The containers that can reach a path: this one, and the others that mount its volume. */
export async function sharersOf(target: Target, mount: TargetMount, real: string): Promise<Sharer[]> {
  const { volume } = mount;
  const sharers: Sharer[] = [{ target: (await target.current()) ?? target, path: real }];
  if (!volume) return sharers;
  const inVolume = inFolder(`/${volume.subpath}`, real.slice(mount.path.length + 1)).replace(/(?<=.)\/$/, '');
  for (const other of (await target.othersUsing?.(volume.name)) ?? []) {
    const mounts = (await other.mounts()).filter((each) => each.volume?.name === volume.name);
    const paths = mounts.flatMap((each) => pathThrough(each, inVolume) ?? []);
    sharers.push(...paths.map((path) => ({ target: other, path })));
  }
  return sharers;
}

/** Prints a line for each process: its id, its user's id, and `open`, `closed` or `hidden`. */
const probe = `PATH=$PATH:/usr/bin:/bin
for p in /proc/[0-9]*; do
  uid= state= answer=closed
  while read -r key value rest; do
    case $key in State:) state=$value ;; Uid:) uid=$value; break ;; esac
  done <$p/status
  if [ -z "$uid" ] || [ "$state" = Z ]; then continue; fi
  if [ ! -e $p/root ]; then answer=hidden
  elif [ -d "$0" ]; then
    if [ $p/cwd -ef "$0" ]; then answer=open; fi
    case $(ls -l $p/fd/) in *" -> $0/"*) answer=open ;; esac
  else
    for fd in $p/fd/*; do if [ $fd -ef "$0" ]; then answer=open; fi; done
  fi
  echo "\${p#/proc/} $uid $answer"
done 2>/dev/null`;

async function probeAs(user: string, { target, path }: Sharer): Promise<string[][] | undefined> {
  const command = await target.exec({ command: ['sh', '-c', probe, path], user, workingDir: '/' });
  command.stderr.resume();
  const [output, status] = await Promise.all([text(command.stdout), command.exitCode()]);
  return status === 0
    ? output
        .trim()
        .split('\n')
        .map((line) => line.split(' '))
    : undefined;
}

/** In doubt the database counts as open. Root in a container cannot see other users' files, so each user is asked. */
async function hasOpen(sharer: Sharer): Promise<boolean> {
  const { phase, privilegedUser } = sharer.target;
  if (phase !== 'running') return phase === 'paused';
  const processes = await probeAs(privilegedUser, sharer);
  if (!processes || processes.some(([, , answer]) => answer === 'open')) return true;
  const hidden = processes.filter(([, , answer]) => answer === 'hidden');
  for (const user of new Set(hidden.map(([, uid = '']) => uid))) {
    const theirs = await probeAs(user, sharer);
    const isTheirs = (pid?: string): boolean => hidden.some((process) => process[0] === pid && process[1] === user);
    if (!theirs || theirs.some(([pid, , answer]) => isTheirs(pid) && answer !== 'closed')) return true;
  }
  return false;
}

export async function usersOf(target: Target, mount: TargetMount, real: string): Promise<Target[]> {
  const sharers = await sharersOf(target, mount, real);
  const isUser = await Promise.all(sharers.map((sharer) => hasOpen(sharer).catch(() => true)));
  return sharers.filter((_, index) => isUser[index]).map((sharer) => sharer.target);
}
