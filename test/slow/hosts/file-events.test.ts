// The file events of Windows and macOS, imitated on Linux by a script that Node loads before devwatch.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { boots, notices, project, restartRule, settled, syncRule } from '../../engine/loop/project.ts';

function projectOn(system: string, files = {}) {
  const box = project([syncRule, restartRule], {}, { 'settings/a': '', ...files });
  const imitation = fileURLToPath(new URL('imitate-events.cjs', import.meta.url));
  box.devwatchEnv = { NODE_OPTIONS: `--require ${JSON.stringify(imitation)}`, IMITATED_PLATFORM: system };
  return box;
}

it.each(['win32', 'darwin'])('keeps to file events on %s, in old and new folders', async (system) => {
  const box = projectOn(system, { 'code/lib/deep/old': 'first' });
  const watcher = await box.watch();
  box.write('code/lib/deep/old', 'saved');
  box.write('code/new/deep/file', 'new');
  await box.prints('cd /srv/code; cat lib/deep/old new/deep/file', 'savednew');
  box.rename('code/new', 'code/moved');
  await box.prints('ls /srv/code | xargs', 'lib main.txt moved');
  box.write('code/moved/deep/file', 'again');
  await box.prints('cat /srv/code/moved/deep/file', 'again');
  await settled(box, watcher);
  expect(notices(watcher)).not.toContain('polls');
});

it("syncs a folder's new mode on macOS without waiting for a full scan", async () => {
  const box = projectOn('darwin', { 'code/lib/file': '' });
  const watcher = await box.watch();
  await settled(box, watcher);
  fs.chmodSync(box.at('code/lib'), 0o750);
  await settled(box, watcher);
  expect(await box.shell('stat -c %a /srv/code/lib')).toBe('750');
});

it('restarts once for "save all", although macOS delivers its events in groups', async () => {
  const box = projectOn('darwin');
  const watcher = await box.watch();
  await settled(box, watcher);
  const before = boots(watcher);
  for (const round of [1, 2, 3]) {
    for (const name of ['a', 'b', 'c', 'd']) box.write(`settings/${name}`, `round ${round}`);
    await box.prints('cat /srv/settings/d', `round ${round}`);
    await expect.poll(() => boots(watcher)).toBeGreaterThanOrEqual(before + round);
    await settled(box, watcher);
  }
  expect(boots(watcher)).toBe(before + 3);
});
