import fs from 'node:fs';
import { expect, it } from 'vitest';
import { withTwoWayRules } from '../../../src/sync-back/two-way.ts';
import { rules, Scenario } from '../../support/scenario.ts';
import { filesIn } from '../../support/two-way-model.ts';

async function twoWay(files: Record<string, string> = {}) {
  const app = new Scenario([rules.sync]);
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
