import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { MissingFolders } from '../../../src/watch/missing-folders.ts';
import { Folder } from '../../support/folder.ts';
import { rules, Scenario } from '../../support/scenario.ts';
import { treesOf } from '../../support/trees.ts';

const missing = (folder: string) =>
  `failed: the folder ${folder} has disappeared, so nothing is synced from it and nothing is deleted`;

/** Renames a folder, and gives what undoes that. */
function moveAway(folder: string) {
  const away = path.join(new Folder().dir, 'away');
  fs.renameSync(folder, away);
  return () => {
    fs.rmSync(folder, { recursive: true, force: true });
    fs.renameSync(away, folder);
  };
}

describe("the project's folder", () => {
  it.each([
    ['is renamed', () => {}],
    ['gives way to an empty one', (app) => fs.mkdirSync(app.dir)],
    [
      'gives way to one that the engine has made for a bind mount',
      (app) => fs.mkdirSync(app.at('code'), { recursive: true }),
    ],
  ])('%s: nothing is deleted or built, and the watcher continues when it is back', async (_, replace) => {
    const app = await Scenario.watching(Object.values(rules));
    const restore = moveAway(app.dir);
    replace(app);
    await app.settle(3000);
    for (const file of ['code/a', 'deps', 'compose.yaml']) app.notify(file);
    await app.rescan();
    expect([app.web.read('/code/a'), app.actions, app.status]).toEqual(['first', [], missing(app.dir)]);
    expect(app.eventsOf('notice').filter(({ level }) => level === 'error')).toHaveLength(1);
    expect((await app.clock.until(app.session.sync(['web'], () => {}))).failed).toEqual(['web']);

    restore();
    app.write('code/a', 'meanwhile');
    await app.settle(3000);
    expect([app.web.read('/code/a'), app.actions, app.status]).toEqual(['meanwhile', [], 'in-sync']);
  });

  it('counts as missing when everything in it is deleted at once', async () => {
    const app = await Scenario.watching([rules.sync]);
    for (const name of fs.readdirSync(app.dir)) app.edit(name, undefined);
    await app.settle();
    expect([app.web.read('/code/a'), app.status]).toEqual(['first', missing(app.dir)]);
  });

  it('is not created anew by a fetch', async () => {
    const app = await Scenario.watching([rules.sync]);
    app.web.write('/code/generated', 'new');
    moveAway(app.dir);
    await app.press('fetch');
    expect(fs.existsSync(app.dir)).toBe(false);
  });

  it('still loses a folder that is deleted inside it', async () => {
    const app = await Scenario.watching([rules.sync]);
    await app.save('code', undefined);
    expect([app.web.read('/code/a'), app.status]).toEqual([undefined, 'in-sync']);
  });
});

describe("a rule's folder outside the project", () => {
  async function watching(isLinked = false) {
    const outside = new Folder({ 'shared/lib/a': 'first' });
    const app = new Scenario([
      rules.sync,
      { action: 'sync', path: isLinked ? './link' : outside.at('shared/lib'), target: '/lib' },
    ]);
    fs.symlinkSync(outside.at('shared/lib'), app.at('link'));
    await app.watch();
    return { app, outside };
  }

  it.each([
    ['is renamed', 'shared/lib', false, false],
    ['loses its parent', 'shared', false, false],
    ['gives way to an empty one', 'shared/lib', true, false],
    ['is behind a link, and disappears', 'shared', false, true],
  ])('%s: its files stay, and the other rules go on', async (_, moved, isReplaced, isLinked) => {
    const { app, outside } = await watching(isLinked);
    const restore = moveAway(outside.at(moved));
    if (isReplaced) fs.mkdirSync(outside.at('shared/lib'));
    await app.rescan();
    await app.save('code/a', 'second');
    expect([app.web.read('/lib/a'), app.web.read('/code/a')]).toEqual(['first', 'second']);
    expect(app.status).toBe(missing(outside.at('shared/lib')));
    restore();
    await app.settle(3000);
    expect(app.status).toBe('in-sync');
  });

  it('keeps its files if it disappears while devwatch is off', async () => {
    const { app, outside } = await watching();
    await app.quit();
    moveAway(outside.at('shared'));
    await app.watch({ up: false });
    expect([app.web.read('/lib/a'), app.status]).toEqual(['first', missing(outside.at('shared/lib'))]);
  });

  it('loses its last file when that is deleted', async () => {
    const { app, outside } = await watching();
    outside.remove('shared/lib/a');
    await app.rescan();
    expect([app.web.read('/lib/a'), app.status]).toEqual([undefined, 'in-sync']);
  });
});

it.each(['src', 'src/drive', 'src/drive/sub'])(
  'keeps the files of an unmounted drive under a rule for %s',
  async (root) => {
    const folder = new Folder({ 'src/drive/sub/file': '' });
    const drive = folder.at('src/drive');
    let isMounted = true;
    const stat = (file: string) => {
      const stats = fs.lstatSync(file, { throwIfNoEntry: false });
      return stats && isMounted && file.startsWith(drive) ? Object.assign(stats, { dev: stats.dev + 1 }) : stats;
    };
    const missingFolders = new MissingFolders(folder.dir, () => [], stat);
    const disk = { lstat: stat, list: fs.readdirSync };
    const [tree] = await treesOf(folder, [{ action: 'sync', path: root, target: '/app' }], { disk, missingFolders });
    isMounted = false;
    const remount = moveAway(drive);
    fs.mkdirSync(drive);
    expect([await tree.refresh(['']), tree.missingFolder]).toEqual([[], drive]);
    remount();
    isMounted = true;
    await tree.refresh(['']);
    expect([tree.missingFolder, tree.unreadable.size]).toEqual([undefined, 0]);
  },
);

it('deletes nothing if the folder is renamed in the middle of a scan', async () => {
  const folder = new Folder({ 'src/a': '', 'src/b': '' });
  let isArmed = false;
  const lstat = (file: string) => {
    if (isArmed && file.endsWith('b')) moveAway(folder.dir);
    return fs.lstatSync(file, { throwIfNoEntry: false });
  };
  const options = { disk: { lstat, list: fs.readdirSync }, missingFolders: new MissingFolders(folder.dir, () => []) };
  const [tree] = await treesOf(folder, [{ action: 'sync', path: 'src', target: '/app' }], options);
  isArmed = true;
  expect([await tree.refresh(['']), tree.missingFolder]).toEqual([[], folder.dir]);
});
