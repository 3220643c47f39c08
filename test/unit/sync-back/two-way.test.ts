import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, it } from 'vitest';
import { ProjectState } from '../../../src/state/project-state.ts';
import { withTwoWayRules } from '../../../src/sync-back/two-way.ts';
import { rules, Scenario } from '../../support/scenario.ts';
import { filesIn } from '../../support/two-way-model.ts';

async function twoWay(files: Record<string, string> = {}) {
  const app = new Scenario([rules.sync, rules.restart]);
  for (const [file, text] of Object.entries(files)) app.write(file, text);
  app.withFlags = withTwoWayRules;
  await app.watch();
  return app;
}

const keptTexts = (app: Scenario) =>
  [...new Set(app.eventsOf('notice').flatMap(({ kept }) => kept ?? []))].flatMap((folder) =>
    Object.values(filesIn(folder)),
  );

it("keeps each save that a formatter replaces, with one notice, and none of the formatter's own versions", async () => {
  const app = await twoWay();
  for (const text of ['one', 'two']) {
    await app.save('code/a', text);
    for (const formatted of [`${text}.`, `${text}!`]) {
      app.web.write('/code/a', formatted);
      await app.settle(3000);
    }
  }
  expect([app.read('code/a'), keptTexts(app).sort()]).toEqual(['two!', ['one', 'two']]);
  expect(app.eventsOf('notice').filter(({ kept }) => kept)).toHaveLength(1);
});

it("keeps the user's database although only its journal came back at first", async () => {
  const app = await twoWay({ 'code/app.db': 'seed' });
  app.web.write('/code/app.db-wal', 'rows');
  await app.settle(3000);
  app.web.write('/code/app.db', 'checkpointed');
  app.web.files.set('/code/app.db-wal', undefined);
  await app.settle(5000);
  expect([app.read('code/app.db'), fs.existsSync(app.at('code/app.db-wal'))]).toEqual(['checkpointed', false]);
  expect(keptTexts(app).sort()).toEqual(['rows', 'seed']);
});

it('sends the files again when the container loses most of them', async () => {
  const app = await twoWay({ 'code/b': 'b', 'code/c': 'c' });
  for (const name of ['a', 'b', 'c']) app.web.files.set(`/code/${name}`, undefined);
  await app.settle(5000);
  expect([fs.readdirSync(app.at('code')), app.web.read('/code/c')]).toEqual([['a', 'b', 'c'], 'c']);
  expect(app.notices).toContain('so the host keeps them');
});

it("keeps the app's originals when the host deletes what it had fetched", async () => {
  const app = await Scenario.watching([rules.sync]);
  for (const name of ['upload', 'app.db']) app.web.write(`/code/${name}`, name);
  await app.press('fetch');
  await app.quit();
  await app.watch({ up: false });
  for (const name of ['upload', 'app.db']) app.edit(`code/${name}`, undefined);
  await app.settle();
  expect([app.web.read('/code/upload'), keptTexts(app).sort()]).toEqual([undefined, ['app.db', 'upload']]);
});

it('puts all that a removed container held into one copy, unless one copy has it all already', async () => {
  const app = await Scenario.watching([rules.sync, rules.rebuild]);
  for (const [round, names] of [['one'], ['one', 'two'], ['one', 'two']].entries()) {
    for (const name of names) app.web.write(`/code/${name}`, name);
    await app.save('deps', `${round}`);
  }
  expect(keptTexts(app)).toEqual(['one', 'one', 'two']);
});

it("restarts the app once a command that changed its code has ended, and not for the app's own writes", async () => {
  const app = await twoWay();
  app.web.write('/conf/own', 'by the app');
  await app.settle(3000);
  const brought = Date.now();
  await expect.poll(() => Date.now()).toBeGreaterThan(brought);
  const ask = (request) =>
    app.clock.until(app.session.answer({ ...request, container: app.web.id }, ['web'], () => {}));
  await ask({ type: 'after command', before: [], startedMs: Date.now(), fetch: false });
  const startedMs = Date.now();
  app.web.write('/conf/a', 'generated');
  await app.settle(3000);
  expect([app.read('conf/a'), app.jobs]).toEqual(['generated', []]);
  await app.after(await ask({ type: 'after command', before: [], startedMs, fetch: false }));
  expect([app.jobs, app.web.loaded('/conf/a')]).toEqual([['restart: conf/a'], 'generated']);
});

it('says that a database may be incomplete after a kill during its fetch', async () => {
  const app = new Scenario([rules.sync]);
  const state = new ProjectState(app.env, app.load().name, app.platform.id, expect.unreachable);
  const { pid } = spawnSync(process.execPath, ['--version']);
  state.storeOf('web').write('fetch', 'databases', [{ pid, databases: ['code/pgdata'] }]);
  await app.watch();
  expect(app.notices).toContain('killed while it replaced the database code/pgdata');
});

it('does not replace a database between the last sync and the start of its container', async () => {
  const app = await twoWay({ 'code/app.db': 'seed' });
  await app.press('stop');
  const start = app.platform.hold('start');
  await app.press('start');
  await app.save('code/app.db', 'late');
  expect(app.web.read('/code/app.db')).toBe('seed');
  await app.after(start.open());
  expect(app.web.loaded('/code/app.db')).toBe('seed');
});
