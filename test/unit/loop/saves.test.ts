import { expect, it } from 'vitest';
import { check, down, syncHere, up } from '../../../src/loop/one-shot.ts';
import { rules, Scenario } from '../../support/scenario.ts';

it('starts the stack, syncs a save and a delete to every replica, and triggers nothing else', async () => {
  const app = await Scenario.watching([rules.sync], { scale: 2 });
  expect([app.eventsOf('ready').length, app.status]).toEqual([1, 'in-sync']);
  app.edit('code/new/b', 'new');
  await app.save('code/a', undefined);
  for (const replica of app.platform.replicasOf('web'))
    expect([replica.read('/code/a'), replica.read('/code/new/b')]).toEqual([undefined, 'new']);
  expect([app.eventsOf('sync').length, app.actions, app.status]).toEqual([2, [], 'in-sync']);
});

it('syncs a lone save within a few milliseconds of its event', async () => {
  const app = await Scenario.watching([rules.sync, rules.restart, rules.rebuild]);
  app.edit('code/a', 'second');
  await app.settle(4);
  expect(app.web.read('/code/a')).toBe('second');
});

it('finds a change that made no file event', async () => {
  const app = await Scenario.watching([rules.sync]);
  app.write('code/a', 'unheard');
  await app.rescan();
  expect(app.web.read('/code/a')).toBe('unheard');
});

it('acts at the next start on what was saved while it was off', async () => {
  const app = await Scenario.watching([rules.sync, rules.restart, rules.exec]);
  await app.quit();
  for (const file of ['code/a', 'conf/a', 'schema/a']) app.write(file, 'second');
  await app.watch({ up: false });
  expect([app.web.read('/code/a'), app.web.loaded('/conf/a')]).toEqual(['second', 'second']);
  expect(app.jobs).toEqual(['restart: catch-up', 'exec: catch-up']);
});

it('sends nothing while paused, except for a flush, and catches up on resume', async () => {
  const app = await Scenario.watching([rules.restart]);
  await app.press('pause');
  await app.save('conf/a', 'second');
  expect([app.web.read('/conf/a'), app.actions, app.status]).toEqual(['first', [], 'paused']);
  await app.clock.until(app.session.flush(['web'], () => {}));
  expect([app.web.loaded('/conf/a'), app.status]).toEqual(['second', 'paused']);
  await app.save('conf/a', 'third');
  await app.press('resume');
  expect([app.web.loaded('/conf/a'), app.status]).toEqual(['third', 'in-sync']);
});

it('reports what is pending in a check, and does it in a one-shot sync, but for a rebuild', async () => {
  const app = new Scenario([rules.restart, rules.rebuild]);
  const checked = () => app.clock.until(check(app.setup(), ['web'], app.run));
  await app.clock.until(up(app.setup(), app.run, { build: false }));
  expect(await app.clock.until(syncHere(app.setup(), ['web'], app.run, { overwrite: true }))).toEqual([]);
  app.write('conf/a', 'second');
  app.write('deps', 'second');
  expect(await checked()).toMatchObject({ differences: [{ path: '/conf/a' }], owed: { length: 2 } });
  await app.clock.until(syncHere(app.setup(), ['web'], app.run, { overwrite: true }));
  expect([app.web.loaded('/conf/a'), app.web.read('/deps')]).toEqual(['second', 'first']);
  expect(await checked()).toMatchObject({ differences: [], owed: [{ hint: expect.stringContaining('up --build') }] });
});

it.each([
  ['up --build', (app) => up(app.setup(), app.run, { build: true })],
  ['down', (app) => down(app.load(), app.run, { volumes: false })],
])('keeps a copy of a generated file when %s removes its container without a watcher', async (_, command) => {
  const app = await Scenario.watching([rules.sync]);
  await app.quit();
  app.web.write('/code/migration.sql', 'generated');
  app.write('deps', 'second');
  await app.clock.until(command(app));
  expect(app.eventsOf('notice').filter(({ kept }) => kept)).toMatchObject([
    { message: expect.stringContaining('migration.sql') },
  ]);
});

it('brings a file back without the restart or rebuild that a save of it would trigger', async () => {
  const watch = [
    { ...rules.restart, 'x-sync-back': ['lock'] },
    { action: 'rebuild', path: './conf/lock' },
  ];
  const app = await Scenario.watching(watch, { scale: 2 });
  app.web.write('/conf/lock', 'generated');
  await app.settle(3000);
  app.notify('conf/lock');
  await app.settle();
  expect([app.read('conf/lock'), app.platform.replicasOf('web')[0].read('/conf/lock')]).toEqual([
    'generated',
    'generated',
  ]);
  expect([app.actions, app.status]).toEqual([[], 'in-sync']);
});

it('treats a file that the user fetches as a save', async () => {
  const app = await Scenario.watching([rules.sync, { action: 'rebuild', path: './code/lock' }]);
  app.web.write('/code/lock', 'generated');
  await app.press('fetch');
  expect([app.read('code/lock'), app.actions]).toEqual(['generated', ['rebuild started', 'rebuild done']]);
});
