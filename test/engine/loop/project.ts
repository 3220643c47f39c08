import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import tar from 'tar-stream';
import { expect } from 'vitest';
import { type Running, Sandbox } from '../../support/sandbox.ts';

export const syncRule = { action: 'sync', path: './code', target: '/srv/code' };
export const restartRule = { action: 'sync+restart', path: './settings', target: '/srv/settings' };
export const rebuildRule = { action: 'rebuild', path: './manifest' };
export const shellLess = 'FROM scratch\nCOPY --from=busybox /bin/ /tools/\nCOPY code /srv/code\n';
export const shellLessService = { command: ['/tools/sleep', '9999'] };

/** A project whose service `web` prints "booted" at each start. */
export function project(rules = [syncRule], service = {}, files = {}, rest = {}) {
  const box = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY code /srv/code\n', 'code/main.txt': 'first', ...files });
  define(box, rules, service, rest);
  return box;
}

export function define(box, rules, service = {}, { services = {}, ...rest } = {}) {
  const command = ['sh', '-c', 'echo booted; exec sleep 9999'];
  const web = { build: '.', init: true, network_mode: 'none', command, develop: { watch: rules }, ...service };
  box.define({ web, ...services }, rest);
}

export const boots = (watcher: Running) => watcher.events('log').filter(({ line }) => line === 'booted').length;

export const statusOf = (watcher: Running, service = 'web') =>
  watcher.events('status').findLast((event) => event.service === service);

export const notices = (watcher: Running) =>
  watcher
    .events('notice')
    .map(({ message }) => message)
    .join('\n');

export const phases = (watcher: Running, action: string) =>
  watcher
    .events('action')
    .filter((event) => event.action === action)
    .map(({ phase }) => phase);

/** Waits until every earlier change has been dealt with, so that a test can assert that something did not happen. */
export async function settled(box: Sandbox, watcher: Running) {
  const sentinel = `code/sentinel-${watcher.events().length}`;
  const isListed = (list) => () => watcher.events('sync').some((event) => event[list].includes(sentinel));
  box.write(sentinel, '');
  await expect.poll(isListed('written')).toBe(true);
  box.remove(sentinel);
  await expect.poll(isListed('removed')).toBe(true);
  await expect.poll(() => statusOf(watcher).status).toBe('in-sync');
}

const describe = (mode: number, content: Buffer) =>
  `${(mode & 0o7777).toString(8)} ${createHash('sha1').update(content).digest('hex')}`;

/** Each path beneath a folder of the host, with its kind, mode and content. */
export function hostListing(top: string, folder = '', listing = {}) {
  if (!fs.existsSync(top)) return listing;
  for (const name of fs.readdirSync(path.join(top, folder))) {
    const relative = path.join(folder, name);
    const file = path.join(top, relative);
    const stats = fs.lstatSync(file);
    if (stats.isSymbolicLink()) listing[relative] = `link to ${fs.readlinkSync(file)}`;
    else if (stats.isFile()) listing[relative] = describe(stats.mode, fs.readFileSync(file));
    else {
      listing[relative] = 'folder';
      hostListing(top, relative, listing);
    }
  }
  return listing;
}

/** The same for the container's /srv/code. */
export async function containerListing(box: Sandbox) {
  const script = 'PATH=/bin:/tools; tar -c -C /srv/code .';
  const sh = box.read('Dockerfile').includes('/tools/') ? '/tools/sh' : 'sh';
  const child = spawn('docker', ['exec', '-u', '0', await box.id(), sh, '-c', script], { env: box.env });
  child.stderr.resume();
  const listing = {};
  for await (const entry of child.stdout.pipe(tar.extract())) {
    const { name, type, mode, linkname } = entry.header;
    const chunks = [];
    for await (const chunk of entry) chunks.push(chunk);
    const relative = name.replace(/^\.\/?|\/$/g, '');
    if (type === 'symlink') listing[relative] = `link to ${linkname}`;
    else if (relative) listing[relative] = type === 'directory' ? 'folder' : describe(mode, Buffer.concat(chunks));
  }
  return listing;
}

export function mirrored(box: Sandbox) {
  return expect.poll(() => containerListing(box).catch(String), { interval: 300 }).toEqual(hostListing(box.at('code')));
}

/** Every copy that these watchers have said they kept, as its path in the container and its text. */
export function keptCopies(...watchers: Running[]) {
  const folders = watchers.flatMap((watcher) => watcher.events('notice').flatMap((notice) => notice.kept ?? []));
  return [...new Set(folders)].flatMap((folder) =>
    fs
      .readdirSync(folder, { recursive: true, encoding: 'utf8' })
      .filter((name) => fs.statSync(path.join(folder, name)).isFile())
      .map((name) => [`/${name}`, fs.readFileSync(path.join(folder, name), 'utf8')]),
  );
}

export const kept = (watcher: Running) => Object.fromEntries(keptCopies(watcher));
