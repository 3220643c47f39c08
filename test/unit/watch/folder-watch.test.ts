import { FSWatcher } from 'chokidar';
import { expect, it, onTestFinished, vi } from 'vitest';
import { FolderWatch } from '../../../src/watch/folder-watch.ts';
import { interestOf, watchGroupsOf } from '../../../src/watch/interest.ts';
import { Folder } from '../../support/folder.ts';

async function watching(groups) {
  const heard: string[] = [];
  const hear = (path: string) => void heard.push(path);
  const watch = new FolderWatch(groups, { onPath: hear, onFolderEvent: hear, onError: expect.unreachable });
  onTestFinished(() => watch.close());
  await watch.ready;
  return heard;
}

it("keeps a folder's files from chokidar at the start, and still hears of them", async () => {
  const folder = new Folder({ 'a/file': '', 'a/b/file': '' });
  const asked = vi.spyOn(FSWatcher.prototype, 'isIgnored');
  const heard = await watching([{ bases: [folder.dir], enters: () => true, isByFolder: true }]);
  const paths = asked.mock.calls.map(([path]) => path);
  expect(paths).toContain(folder.at('a/b'));
  expect(paths.filter((path) => path.endsWith('file'))).toEqual([]);
  folder.write('a/b/file', 'saved');
  await expect.poll(() => heard).toContain(folder.at('a/b/file'));
});

it.each(['macos', 'windows'] as const)('on %s takes no tree for a file outside the project', async (system) => {
  const home = new Folder({ '.env': '', 'work/app/compose.yaml': '', 'other/file': '' });
  const files = [home.at('.env'), home.at('work/app/compose.yaml')];
  const groups = watchGroupsOf(interestOf(home.at('work/app'), [], files), system);
  expect(groups).toMatchObject([
    { bases: [home.at('work/app')], isByFolder: false },
    { bases: [home.dir], isByFolder: true },
  ]);
  const heard = await watching(groups);
  for (const name of ['other/file', '.env', 'work/app/compose.yaml']) home.write(name, 'saved');
  await expect.poll(() => heard).toEqual(expect.arrayContaining(files));
  expect(heard).not.toContain(home.at('other/file'));
});

it('does not miss a watch on a folder that the rules ignore', async () => {
  const folder = new Folder({ 'logs/file': '' });
  const groups = [{ bases: [folder.dir], enters: () => false, isByFolder: true }];
  const watch = new FolderWatch(groups, { onPath() {}, onFolderEvent() {}, onError: expect.unreachable });
  onTestFinished(() => watch.close());
  await watch.ready;
  expect([watch.covers(folder.at('logs')), watch.refuses(folder.at('logs'))]).toEqual([true, false]);
});
