import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  containerListing,
  hostListing,
  project,
  shellLess,
  shellLessService,
  syncRule,
} from '../../engine/loop/project.ts';
import { Folder } from '../../support/folder.ts';

// MODEL_SEEDS=1-200 runs a longer search.
const [first, last = first] = (process.env.MODEL_SEEDS ?? '1-6').split('-').map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, index) => first + index);

const dockerfile = 'FROM busybox\nCOPY code /srv/code\n';
const kinds = [
  { name: 'a plain container' },
  { name: 'a non-root user', service: { user: '1234:1234' } },
  { name: 'a volume at the target', service: { volumes: ['code:/srv/code'] }, rest: { volumes: { code: {} } } },
  { name: 'no shell', service: shellLessService, dockerfile: shellLess, sh: '/tools/sh' },
  { name: 'sync+restart', rule: { ...syncRule, action: 'sync+restart' } },
  { name: 'polling', flags: ['--poll', '100'] },
];

// Few names, so that operations meet. `mixed` is the folder that the host and the container both have files in.
const name = fc.constantFrom('a', 'b', 'c d', "é'$x");
const somePath = fc
  .tuple(fc.boolean(), fc.array(name, { minLength: 1, maxLength: 3 }))
  .map(([isMixed, names]) => path.join(isMixed ? 'mixed' : '', ...names));
const fileStep = fc.record({
  kind: fc.constantFrom(
    'write',
    'write',
    'write',
    'sneak',
    'remove',
    'remove',
    'folder',
    'rename',
    'link',
    'chmod',
    'burst',
  ),
  path: somePath,
  other: somePath,
  number: fc.nat(999),
});
const worldStep = fc.record({
  kind: fc.constantFrom('restart', 'stop', 'start', 'recreate', 'kill', 'quit', 'watch', 'wipe'),
});
const pauseStep = fc.record({ kind: fc.constant('pause'), number: fc.constantFrom(1, 8, 14, 20, 40, 150) });
const steps = fc.array(
  fc.oneof(
    { arbitrary: fileStep, weight: 12 },
    { arbitrary: pauseStep, weight: 7 },
    { arbitrary: worldStep, weight: 2 },
  ),
  {
    minLength: 70,
    maxLength: 70,
  },
);

const kindAt = (file) => {
  try {
    return fs.lstatSync(file);
  } catch {
    return undefined;
  }
};

/** Makes room for a path: whatever is in the place of one of its folders gives way. */
function clear(top, relative) {
  const names = relative.split('/');
  for (let depth = 0; depth < names.length; depth++) {
    const folder = path.join(top, ...names.slice(0, depth));
    if (kindAt(folder)?.isDirectory()) continue;
    fs.rmSync(folder, { force: true });
    fs.mkdirSync(folder);
  }
  const file = path.join(top, relative);
  if (kindAt(file)?.isDirectory()) fs.rmSync(file, { recursive: true });
  else if (kindAt(file)) fs.unlinkSync(file);
  return file;
}

function apply(top, { kind, path: relative, other, number }) {
  const file = path.join(top, relative);
  const known = hostListing(top)[relative];
  const isFile = /^\d/.test(known ?? '');
  if (kind === 'write') fs.writeFileSync(isFile ? file : clear(top, relative), `text ${number}`.padEnd(9));
  if (kind === 'folder') fs.mkdirSync(clear(top, relative));
  if (kind === 'link') fs.symlinkSync(number % 2 ? '/etc' : path.basename(other), clear(top, relative));
  if (kind === 'remove' && known) clear(top, relative);
  if (kind === 'chmod' && isFile) fs.chmodSync(file, [0o644, 0o755, 0o600][number % 3]);
  if (kind === 'rename' && known && !`${other}/`.startsWith(`${relative}/`) && !relative.startsWith(`${other}/`)) {
    fs.renameSync(file, clear(top, other));
  }
  if (kind === 'sneak' && isFile) {
    const { atime, mtime, size } = fs.statSync(file);
    fs.writeFileSync(file, String(number).padEnd(size, '!').slice(0, size));
    fs.utimesSync(file, atime, mtime);
  }
  if (kind === 'burst') {
    fs.mkdirSync(clear(top, relative));
    for (let index = 0; index < number % 60; index++) fs.writeFileSync(path.join(file, `file ${index}`), `${number}`);
  }
}

it.each(seeds.map((seed) => [seed, kinds[seed % kinds.length].name]))(
  'ends equal to the host: seed %i, %s',
  async (seed) => {
    const kind = kinds[seed % kinds.length];
    const files = { 'code/a/b': 'start', 'code/b': 'start', 'code/mixed/a': 'start' };
    const image = `${kind.dockerfile ?? dockerfile}COPY Dockerfile /srv/code/mixed/own-of-the-build\n`;
    const box = project([kind.rule ?? syncRule], kind.service, { ...files, Dockerfile: image }, kind.rest);
    const twin = new Folder({ ...files, 'code/main.txt': 'first' });
    const docker = async (...args) => box.run('docker', [...args, await box.id()]);
    const watch = () => box.watch('--no-up', ...(kind.flags ?? []));
    const addOwnFile = async () => box.docker('cp', 'Dockerfile', `${await box.id()}:/srv/code/mixed/own-of-the-app`);

    let watcher = await box.watch(...(kind.flags ?? []));
    await addOwnFile();
    const outputs = [watcher];
    const world = {
      restart: () => docker('restart'),
      stop: () => docker('stop'),
      start: () => docker('start'),
      kill: () => watcher.stop('SIGKILL'),
      quit: () => watcher.stop('SIGINT'),
      wipe: () => [box, twin].map((folder) => fs.rmSync(folder.at('code'), { recursive: true, force: true })),
      async watch() {
        if (!watcher.ended) return;
        watcher = await watch();
        outputs.push(watcher);
      },
      async recreate() {
        await docker('rm', '--force');
        expect(await box.devwatch('up')).toMatchObject({ code: 0 });
        await addOwnFile();
      },
    };
    for (const step of fc.sample(steps, { seed, numRuns: 1 })[0]) {
      // A pause is part of the input: it decides where in a sync the next step falls.
      if (step.kind === 'pause') await sleep(step.number);
      else if (world[step.kind]) await world[step.kind]();
      else for (const folder of [box, twin]) apply(folder.at('code'), step);
    }
    await world.start();
    await world.watch();

    const own = hostListing(box.dir).Dockerfile;
    const expected = {
      ...hostListing(twin.at('code')),
      mixed: 'folder',
      'mixed/own-of-the-build': own,
      'mixed/own-of-the-app': own,
    };
    await expect.poll(() => containerListing(box).catch(String), { interval: 300 }).toEqual(expected);
    expect(hostListing(box.at('code'))).toEqual(hostListing(twin.at('code')));
    expect(outputs.map(({ stderr }) => stderr).join('')).toBe('');
  },
);
