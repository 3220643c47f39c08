import { supervisorName } from '../supervisor/script.ts';

/** What /proc shows of a container's app at one moment. */
export interface Observation {
  /** The TCP ports that something listens on, each with the inode of its socket. */
  sockets: Map<number, string>;
  /** The ids of the app's processes. The supervisor and `exec` sessions are left out. */
  processes: number[];
  /** The CPU time that those have used. */
  cpuMs: number;
  /** One of them is running, or waiting for the disk, at this moment. */
  isBusy: boolean;
  /** One of them looks like a tool that restarts the app when files change. */
  hasReloader: boolean;
}

/** It uses only the shell's builtins, so it starts no process. The kernel lists listening sockets first. */
export const probeScript = `{
for table in /proc/net/tcp /proc/net/tcp6; do
  while read -r slot address peer state queues timer retries uid timeout inode rest; do
    case $state in st) ;; 0A) echo "socket $address $inode";; *) break;; esac
  done <$table
done
for process in /proc/[0-9]*; do
  read -r stat <$process/stat || continue
  command=; read -r command <$process/cmdline
  printf 'process %s %s\\t%s\\n' "\${process#/proc/}" "\${stat##*) }" "$command"
done; } 2>/dev/null`;

/** 127.0.0.11, where the engine's DNS server listens inside each container. */
const engineDns = '0B00007F';
const msPerTick = 10;
/** The shell drops the separators between a command's arguments, so this cannot match whole words. */
const reloaders =
  /nodemon|--reload|--watch|watchfiles|watchmedo|watchexec|runserver|flask.*--debug|(tsx|cargo|dotnet).*watch|ts-node-dev|\bair$/;

interface Process {
  pid: number;
  parent: number;
  ticks: number;
  state: string;
  command: string;
}

export function parseProbe(output: string): Observation {
  const sockets = new Map<number, string>();
  for (const [, address, port = '', inode = ''] of output.matchAll(/^socket (\w+):(\w+) (\d+)$/gm)) {
    if (address !== engineDns) sockets.set(Number.parseInt(port, 16), inode);
  }
  const all = new Map<number, Process>();
  for (const [, pid, stat = '', command = ''] of output.matchAll(/^process (\d+) ([^\t]*)\t(.*)$/gm)) {
    const [state = '', parent, ...rest] = stat.split(' ');
    const ticks = rest.slice(9, 13).reduce((sum, field) => sum + Number(field), 0);
    if (state !== 'Z') all.set(Number(pid), { pid: Number(pid), parent: Number(parent), ticks, state, command });
  }
  const own = [...all.values()].filter((each) => descendsFromInit(each, all) && !each.command.includes(supervisorName));
  return {
    sockets,
    processes: own.map(({ pid }) => pid),
    cpuMs: own.reduce((sum, { ticks }) => sum + ticks * msPerTick, 0),
    isBusy: own.some(({ state }) => state === 'R' || state === 'D'),
    hasReloader: own.some(({ command }) => reloaders.test(command)),
  };
}

/** The parent of an `exec` is outside the container, so its line of ancestors never reaches PID 1. */
function descendsFromInit(start: Process, all: Map<number, Process>): boolean {
  let current: Process | undefined = start;
  for (let steps = 0; current && current.pid !== 1 && steps < all.size; steps++) current = all.get(current.parent);
  return current?.pid === 1;
}
