import { describe, expect, it } from 'vitest';
import { request } from '../../../src/loop/one-shot.ts';
import { rules, Scenario } from '../../support/scenario.ts';

/** It restarts for a file that is not synced. */
const flagRule = { action: 'restart', path: './deps' };

describe('a restart', () => {
  it('runs once for a batch, and again for a save that comes during it', async () => {
    const app = await Scenario.watching([rules.restart]);
    const start = app.platform.hold('start');
    app.edit('conf/a', 'second');
    await app.save('conf/b', 'second');
    await app.save('conf/c', 'third');
    expect([app.jobs, app.status]).toEqual([['restart: conf/a and 1 more'], 'pending: restart']);
    await app.after(start.open());
    expect([app.jobs.slice(1), app.web.loaded('/conf/c'), app.status]).toEqual([
      ['restart: conf/c'],
      'third',
      'in-sync',
    ]);
  });

  it('does not run for an edit that was undone, and does not name that edit later', async () => {
    const app = await Scenario.watching([{ action: 'restart', path: './conf' }]);
    app.edit('conf/a', 'undone');
    await app.settle(10);
    await app.save('conf/a', 'first');
    expect(app.jobs).toEqual([]);
    await app.save('conf/b', 'real');
    expect(app.jobs).toEqual(['restart: conf/b']);
  });

  it('is not repeated after a failure until the next save', async () => {
    const app = await Scenario.watching([rules.restart]);
    app.platform.hold('restart').fail();
    await app.save('conf/a', 'second');
    expect([app.actions, app.status]).toEqual([['restart started', 'restart failed'], 'failed: it broke']);
    await app.save('conf/a', 'third');
    expect([app.web.loaded('/conf/a'), app.status]).toEqual(['third', 'in-sync']);
  });

  it('is recorded only once the new process runs, so the next watcher repeats one that did not finish', async () => {
    const app = await Scenario.watching([flagRule]);
    app.platform.hold('start');
    await app.save('deps', 'second');
    await app.quit();
    await app.watch({ up: false });
    expect(app.jobs).toEqual(['restart: catch-up']);
    await app.quit();
    await app.watch({ up: false });
    expect(app.jobs).toEqual([]);
  });

  it('waits while the service is paused, unless the user asks for it', async () => {
    const app = await Scenario.watching([flagRule]);
    await app.press('pause');
    await app.save('deps', 'second');
    expect(app.jobs).toEqual([]);
    await app.press('restart');
    expect(app.jobs).toEqual(['restart: requested']);
  });

  it('tells the platform which containers only started before their first sync', async () => {
    const app = await Scenario.watching([rules.restart]);
    await app.save('conf/a', 'second');
    const task = app.platform.create('web', 2, app.web.settings);
    await app.after(task.start());
    expect(app.platform.restarts.map(({ startedBeforeSync }) => startedBeforeSync)).toEqual([undefined, [task.id]]);
  });

  it('happens once for a dependent when one save restarts both it and its dependency', async () => {
    const api = { image: 'busybox', develop: { watch: [rules.restart] } };
    const depends_on = { api: { condition: 'service_started', restart: true } };
    const app = await Scenario.watching([rules.restart], { depends_on }, { api });
    await app.save('conf/a', 'second');
    expect(app.eventsOf('action').map(({ service }) => service)).toEqual(['api', 'api']);
    expect([app.web.starts.length, app.web.loaded('/conf/a'), app.status]).toEqual([2, 'second', 'in-sync']);
  });

  it("goes ahead for a dependent as soon as its dependency's restart has failed", async () => {
    const api = { image: 'busybox', develop: { watch: [rules.restart] } };
    const depends_on = { api: { condition: 'service_started', restart: true } };
    const app = await Scenario.watching([rules.restart], { depends_on }, { api });
    const restart = app.platform.hold('restart');
    await app.save('conf/a', 'second');
    restart.fail();
    await app.settle(0);
    expect([app.web.loaded('/conf/a'), app.statusOf('api')]).toEqual(['second', 'failed: it broke']);
  });

  it("stops following a log that the app writes at each start, and still follows the user's saves", async () => {
    const app = new Scenario([rules.restart], { volumes: ['./conf:/out'] });
    app.platform.onStart = ({ starts }) => app.edit('conf/app.log', `start ${starts.length}`);
    await app.watch();
    expect([app.notices, app.status]).toEqual([
      expect.stringContaining('conf/app.log changes after every start'),
      'in-sync',
    ]);
    expect(app.jobs.length).toBeLessThan(5);
    app.events = [];
    await app.save('conf/a', 'second');
    expect(app.jobs).toEqual(['restart: conf/a']);
  });
});

describe('a container that the watcher sees for the first time', () => {
  it.each([
    ['restarts for a change since an earlier run recorded it', [flagRule], flagRule, false, 1],
    ['restarts for files that are newer than its process', [rules.sync], flagRule, false, 1],
    ['does not restart if it is stopped', [flagRule], flagRule, true, 0],
    ['does not restart without an initial sync', [flagRule], { ...flagRule, initial_sync: false }, false, 0],
  ])('%s', async (_, before, rule, isStopped, count) => {
    const app = await Scenario.watching(before);
    await app.quit();
    app.writeAfterStart('deps', 'second');
    if (isStopped) app.web.stop();
    app.define([rule]);
    await app.watch({ up: false });
    expect(app.jobs).toHaveLength(count);
  });

  it('does not restart for a rule that is only new', async () => {
    const app = await Scenario.watching([rules.sync]);
    await app.after(app.define([rules.sync, flagRule]));
    expect([app.jobs, app.status]).toEqual([[], 'in-sync']);
  });
});

describe('a container that is down', () => {
  it('shows as failed after a crash, and starts at the next save but not at the one that crashed it', async () => {
    const app = await Scenario.watching([rules.sync], { scale: 2 });
    await app.save('code/a', 'bad');
    await app.after(app.web.exit(2));
    expect([app.jobs, app.status]).toEqual([[], 'failed: exited with code 2; a save starts it again']);
    await app.save('code/a', 'good');
    expect([app.jobs, app.web.loaded('/code/a'), app.status]).toEqual([['restart: code/a'], 'good', 'in-sync']);
    expect(app.platform.replicasOf('web').map(({ starts }) => starts.length)).toEqual([1, 2]);
    await app.after(app.web.exit(2));
    expect(app.jobs).toHaveLength(1);
  });

  it('starts again if the fix was saved while it was still crashing on the save before', async () => {
    const app = await Scenario.watching([rules.sync]);
    app.web.exit(2);
    await app.save('code/a', 'still bad');
    await app.save('code/a', 'good');
    await app.after(app.web.exit(2));
    expect([app.web.phase, app.web.loaded('/code/a')]).toEqual(['running', 'good']);
    await app.settle(60_000);
    await app.save('code/a', 'bad');
    await app.after(app.web.exit(2));
    expect(app.web.phase).toBe('exited');
  });

  it('stays down if it was stopped on purpose, and needs no restart once it is started', async () => {
    const app = await Scenario.watching([rules.sync, rules.restart]);
    app.web.stop();
    await app.save('conf/a', 'second');
    await app.save('code/a', 'second');
    await app.after(app.web.start());
    expect([app.jobs, app.web.loaded('/conf/a'), app.status]).toEqual([[], 'second', 'in-sync']);
  });

  it('stays down if it has finished, unless a restart rule says otherwise', async () => {
    const app = await Scenario.watching([rules.sync, rules.restart]);
    app.web.exit(0);
    await app.save('code/a', 'second');
    expect([app.jobs, app.status]).toEqual([[], 'in-sync']);
    await app.save('conf/a', 'second');
    expect(app.jobs).toEqual(['restart: conf/a']);
  });

  it('is stopped and started on request, and a stop cancels its build', async () => {
    const app = await Scenario.watching([rules.rebuild]);
    await app.press('start');
    expect(app.jobs).toEqual([]);
    app.platform.hold('build');
    await app.press('rebuild');
    await app.press('stop');
    expect([app.actions, app.web.phase]).toEqual([['rebuild started', 'rebuild cancelled'], 'exited']);
    await app.press('start');
    expect([app.jobs.slice(1), app.web.phase]).toEqual([['restart: requested'], 'running']);
  });

  it.each([
    ['a watcher', (app, action) => app.session.request(action, ['web', 'db'], () => {})],
    ['no watcher', (app, action) => request(app.setup(), ['web', 'db'], app.run, action)],
  ])('gets the saved files before a command starts it, with %s', async (name, ask) => {
    const app = await Scenario.watching([rules.sync], {}, { db: { image: 'busybox' } });
    if (name === 'no watcher') await app.quit();
    const phases = () => [...app.platform.containers.values()].map(({ phase }) => phase);
    const done = { services: ['db', 'web'], failed: [] };
    expect(await app.clock.until(ask(app, 'stop'))).toEqual(done);
    expect(phases()).toEqual(['exited', 'exited']);
    app.write('code/a', 'second');
    expect(await app.clock.until(ask(app, 'start'))).toEqual(done);
    expect([phases(), app.web.loaded('/code/a')]).toEqual([['running', 'running'], 'second']);
    app.platform.hold('restart').fail();
    expect((await app.clock.until(ask(app, 'restart'))).failed).toHaveLength(1);
  });
});
