// An app writes, deletes and links beside the watcher, in two services that share a volume, with a bind mount in
// reach and overlapping rules that get edited.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { hostListing, keptCopies } from '../../engine/loop/project.ts';
import { Folder } from '../../support/folder.ts';
import { Sandbox } from '../../support/sandbox.ts';

// MODEL_SEEDS=1-200 runs a longer search.
const [first, last = first] = (process.env.MODEL_SEEDS ?? '1-3').split('-').map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, index) => first + index);

const step = fc.record({
  kind: fc.constantFrom(
    ...['save', 'save', 'save', 'save', 'delete', 'delete', 'link', 'pause', 'pause', 'pause'],
    ...['app write', 'app write', 'app write', 'app delete', 'app link', 'edit rules', 'world'],
  ),
  relative: fc.array(fc.constantFrom('a', 'b', 'vol'), { minLength: 1, maxLength: 3 }).map((names) => names.join('/')),
  number: fc.nat(11),
});
const roots = ['src', 'lib', 'other', 'src'];

function define(box, ignore) {
  const base = { image: 'busybox', init: true, network_mode: 'none', command: 'sleep 999' };
  const rule = (root, target) => ({ action: 'sync', path: `./${root}`, target, ignore });
  const web = {
    ...base,
    volumes: ['shared:/app/vol', './bound:/bound'],
    develop: { watch: [rule('src', '/app'), rule('lib', '/app/b')] },
  };
  const api = { ...base, volumes: ['shared:/shared'], develop: { watch: [rule('other', '/shared')] } };
  box.define({ web, api }, { volumes: { shared: {} } });
}

function changeHost(top, { kind, relative, number }, text) {
  const names = [roots[number % 4], ...relative.split('/')];
  for (let depth = 1; depth < names.length; depth++) {
    const folder = path.join(top, ...names.slice(0, depth));
    if (fs.lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) continue;
    if (kind === 'delete') return;
    if (fs.lstatSync(folder, { throwIfNoEntry: false })) fs.unlinkSync(folder);
    fs.mkdirSync(folder);
  }
  const file = path.join(top, ...names);
  const stats = fs.lstatSync(file, { throwIfNoEntry: false });
  if (stats?.isDirectory()) fs.rmSync(file, { recursive: true });
  else if (stats && (kind !== 'save' || !stats.isFile())) fs.unlinkSync(file);
  if (kind === 'save') fs.writeFileSync(file, text);
  if (kind === 'link') fs.symlinkSync('/bound', file);
}

/** Prints the texts that the app itself does away with, and then what it wrote. It stays out of the bind mount. */
function appScript({ kind, relative, number }, text) {
  const [folder, name] = [path.posix.dirname(`/app/${relative}`), path.posix.basename(relative)];
  const act = {
    'app write': `echo "${text}" >/${name}.$$ && cp /${name}.$$ ./${name}.$$ && mv -T ./${name}.$$ ${name} && echo "wrote ${text}"; rm -f /${name}.$$`,
    'app delete': ':',
    'app link': `ln -sn ${['/bound', '/tmp', '/app/vol'][number % 3]} ${name}`,
  }[kind];
  return `cd -P ${folder} && [ "\${PWD#/bound}" = "$PWD" ] && [ "$PWD/${name}" != /app/vol ] || exit 0
    mv ${name} .old$$ && { find .old$$ -type f -exec cat {} +; rm -rf .old$$; }; ${act}`;
}

it.each(seeds)('loses nothing that the app made: seed %i', async (seed) => {
  const files = {
    'src/a/a': 'host start',
    'lib/a': 'host start',
    'other/a/b': 'host start',
    'bound/a': 'precious',
    'bound/b/a': 'precious',
  };
  const [box, twin] = [new Sandbox(files), new Folder(files)];
  define(box, []);
  const watchers = [await box.watch()];
  const web = await box.id();
  const written = new Set();
  const world = [
    () => watchers.at(-1).stop('SIGKILL'),
    async () => watchers.at(-1).ended && watchers.push(await box.watch('--no-up')),
    () => box.docker('stop', web),
    () => box.docker('start', web),
  ];
  const [steps] = fc.sample(fc.array(step, { minLength: 45, maxLength: 45 }), { seed, numRuns: 1 });
  for (const [index, each] of steps.entries()) {
    const { kind, relative, number } = each;
    // A pause is part of the input: it decides where in a sync the next step falls.
    if (kind === 'pause') await sleep(number * 5);
    else if (kind === 'world') await world[[0, 1, 1, 2, 3, 3][number % 6]]();
    else if (kind === 'edit rules') define(box, number % 2 ? [relative] : []);
    else if (!kind.startsWith('app')) for (const { dir } of [box, twin]) changeHost(dir, each, `host ${index}\n`);
    else {
      const { stdout } = await box.run('docker', ['exec', web, 'sh', '-c', appScript(each, `app ${index}`)]);
      for (const [, isNew, text] of stdout.matchAll(/(wrote )?(app \d+)\n/g)) written[isNew ? 'add' : 'delete'](text);
    }
  }
  await watchers.at(-1).stop('SIGKILL');
  define(box, []);
  await box.docker('start', web);
  watchers.push(await box.watch('--no-up'));

  const inside = await box.shell('find /app /tmp -type f -exec grep -H . {} +; :');
  const texts = [
    ...inside.split('\n').map((line) => line.split(':')[1]),
    ...keptCopies(...watchers).map(([, text]) => text.trim()),
  ];
  expect([...written].filter((text) => !texts.includes(text))).toEqual([]);
  for (const root of ['src', 'lib', 'other', 'bound'])
    expect(hostListing(box.at(root))).toEqual(hostListing(twin.at(root)));
  // Beneath /app/a one rule has the only say, so each file there is the host's last save or the app's.
  const isSound =
    watchers
      .at(-1)
      .events('status')
      .findLast(({ service }) => service === 'web').status === 'in-sync';
  for (const [, relative, text] of isSound ? inside.matchAll(/^\/app\/(a(?:\/[a-z]+)*):(host .*)$/gm) : []) {
    if (/^\d/.test(hostListing(box.at('src'))[relative] ?? '')) {
      expect(text, relative).toBe(box.read(`src/${relative}`).trim());
    }
  }
  expect(watchers.map(({ stderr }) => stderr).join('')).toBe('');
});
