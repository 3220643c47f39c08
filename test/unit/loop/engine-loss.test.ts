import { expect, it } from 'vitest';
import { rules, Scenario } from '../../support/scenario.ts';

const down = 'failed: stopped when the engine restarted; a save starts it again';

it('shows as failed, and acts on the saves of the outage once the engine is back', async () => {
  const app = await Scenario.watching([rules.restart]);
  app.platform.loseEngine();
  await app.save('conf/a', 'second');
  expect(app.status).toBe('failed: the engine cannot be reached');
  await app.after(app.platform.restoreEngine());
  expect([app.web.loaded('/conf/a'), app.status]).toEqual(['second', 'in-sync']);
  await app.after(app.web.stop());
  expect(app.status).toBe('in-sync');
});

it.each([
  ['restart', 'conf/a', (web) => web.loaded('/conf/a')],
  ['build', 'deps', (web) => web.loaded('/deps')],
])('repeats a %s that the outage broke', async (call, file, seen) => {
  const app = await Scenario.watching([rules.restart, rules.rebuild]);
  const gate = app.platform.hold(call);
  await app.save(file, 'second');
  app.platform.loseEngine();
  await app.after(gate.open());
  await app.after(app.platform.restoreEngine());
  expect([app.jobs.length, seen(app.web), app.status]).toEqual([2, 'second', 'in-sync']);
});

it.each([
  ['before the connection drops', (app) => app.after(app.web.stop()).then(() => app.platform.loseEngine())],
  ['unseen', (app) => app.after(app.platform.loseEngine()).then(() => app.web.stop())],
  ['unseen, with exit code 0', (app) => app.after(app.platform.loseEngine()).then(() => app.web.exit(0))],
])('is not in sync if the engine has stopped the container %s, until a save starts it', async (_, shutDown) => {
  const app = await Scenario.watching([rules.sync]);
  await shutDown(app);
  await app.after(app.platform.restoreEngine());
  expect(app.status).toBe(down);
  await app.save('code/a', 'second');
  expect([app.web.phase, app.web.loaded('/code/a'), app.status]).toEqual(['running', 'second', 'in-sync']);
});

it.each([
  ['from the screen', (app) => app.press('stop')],
  ['long before', (app) => app.after(app.web.stop()).then(() => app.settle(60_000))],
])('leaves a container alone that the user stopped %s', async (_, stop) => {
  const app = await Scenario.watching([rules.sync]);
  await stop(app);
  app.platform.loseEngine();
  await app.after(app.platform.restoreEngine());
  await app.save('code/a', 'second');
  expect([app.web.phase, app.status]).toEqual(['exited', 'in-sync']);
});
