// What a process and its descendants use, from Linux's /proc.
import fs from 'node:fs';

const ticksPerSecond = 100;

function read(file) {
  try {
    return fs.readFileSync(`/proc/${file}`, 'utf8');
  } catch {
    return '';
  }
}

/** The fields after the command's name, which may hold spaces. */
const statOf = (pid) =>
  read(`${pid}/stat`)
    .replace(/^.*\) /s, '')
    .split(' ');

function total(root, figureOf) {
  const parents = fs.readdirSync('/proc').flatMap((pid) => (/^\d+$/.test(pid) ? [[pid, statOf(pid)[1]]] : []));
  const below = (pid) =>
    parents.reduce((sum, [child, parent]) => sum + (parent === pid ? below(child) : 0), figureOf(pid));
  return below(String(root));
}

export const residentMegabytes = (root) =>
  total(root, (pid) => (/VmRSS:\s*(\d+)/.exec(read(`${pid}/status`))?.[1] ?? 0) / 1024);

export const processorSeconds = (root) =>
  total(root, (pid) =>
    statOf(pid)
      .slice(11, 15)
      .reduce((sum, ticks) => sum + ticks / ticksPerSecond, 0),
  );

export const inotifyWatches = (root) =>
  total(root, (pid) => {
    const descriptions = fs.readdirSync(`/proc/${pid}/fdinfo`).map((fd) => read(`${pid}/fdinfo/${fd}`));
    return descriptions.join('').split('inotify wd:').length - 1;
  });
