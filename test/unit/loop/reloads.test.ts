import { expect, it } from 'vitest';
import { rules, Scenario } from '../../support/scenario.ts';

const db = { image: 'busybox' };

it('recreates only the service whose settings have changed, with the synced files', async () => {
  const app = await Scenario.watching([rules.sync], {}, { db, dropped: db });
  const [web, database] = [app.web, app.platform.replicasOf('db')[0]];
  await app.save('code/a', 'second');
  await app.after(app.define([rules.sync], { environment: { FLAVOUR: 'new' } }, { db }));
  expect([app.web === web, app.web.loaded('/code/a'), app.status]).toEqual([false, 'second', 'in-sync']);
  expect([database.phase, database.starts.length, app.platform.replicasOf('dropped')[0].phase]).toEqual([
    'running',
    1,
    'exited',
  ]);
});

it('takes new rules without touching the container', async () => {
  const app = await Scenario.watching([rules.rebuild]);
  app.write('docs/page', 'docs');
  await app.after(app.define([{ action: 'sync', path: './docs', target: '/docs' }, rules.rebuild]));
  expect([app.web.read('/docs/page'), app.web.starts.length, app.actions]).toEqual(['docs', 1, []]);
});

it('keeps the last good project while the file is broken, and says so once', async () => {
  const app = await Scenario.watching([rules.sync]);
  await app.save('compose.yaml', 'services: [');
  await app.save('code/a', 'second');
  expect(app.eventsOf('notice').filter(({ level }) => level === 'error')).toHaveLength(1);
  expect(app.web.read('/code/a')).toBe('second');
  await app.after(app.define([rules.restart]));
  expect(app.eventsOf('project').at(-1).services[0].actions).toEqual(['sync+restart']);
});

it('reloads on request without a notice', async () => {
  const app = new Scenario([rules.sync]);
  let watch = [rules.sync];
  await app.watch({
    load: async () =>
      app.write('compose.yaml', JSON.stringify({ services: { web: { build: '.', develop: { watch } } } })) ??
      app.load(),
  });
  watch = [rules.restart];
  await app.clock.until(app.session.reload());
  expect([app.eventsOf('project').at(-1).services[0].actions, app.notices]).toEqual([
    ['sync+restart'],
    expect.not.stringContaining('reloaded'),
  ]);
});

it('continues a failed start after a save, with --keep-going', async () => {
  const app = new Scenario([rules.sync]);
  app.platform.hold('build').fail();
  await app.watch({ keepGoing: true });
  expect([app.eventsOf('ready'), app.status]).toEqual([[], 'failed: it broke']);
  await app.save('code/a', 'fixed');
  expect([app.eventsOf('ready').length, app.web.loaded('/code/a'), app.status]).toEqual([1, 'fixed', 'in-sync']);
});
