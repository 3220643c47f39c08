import { expect, it } from 'vitest';
import { rules, Scenario } from '../../support/scenario.ts';

const failed = 'failed: it broke';

it('syncs during a build, cancels it for a newer change, and gives the new container the latest files', async () => {
  const app = await Scenario.watching([rules.sync, rules.rebuild]);
  const [, second] = [app.platform.hold('build'), app.platform.hold('build')];
  await app.save('deps', 'second');
  await app.save('deps', 'third');
  await app.save('code/a', 'meanwhile');
  expect([app.web.read('/code/a'), app.status]).toEqual(['meanwhile', 'building']);
  await app.after(second.open());
  expect(app.actions).toEqual(['rebuild started', 'rebuild cancelled', 'rebuild started', 'rebuild done']);
  expect([app.web.loaded('/deps'), app.web.loaded('/code/a'), app.status]).toEqual(['third', 'meanwhile', 'in-sync']);
});

it('is not cancelled once it has its image', async () => {
  const app = await Scenario.watching([rules.rebuild]);
  const replace = app.platform.hold('replace');
  await app.save('deps', 'second');
  await app.save('deps', 'third');
  await app.after(replace.open());
  expect(app.actions).toEqual(['rebuild started', 'rebuild done', 'rebuild started', 'rebuild done']);
  expect(app.web.loaded('/deps')).toBe('third');
});

it('stands in for the restart of the same batch, which is never named later', async () => {
  const app = await Scenario.watching([rules.restart, rules.rebuild]);
  app.edit('conf/a', 'early');
  await app.save('deps', 'second');
  await app.save('conf/b', 'later');
  expect([app.jobs, app.status]).toEqual([['rebuild: deps', 'restart: conf/b'], 'in-sync']);
});

it('leaves that restart to happen if the build fails', async () => {
  const app = await Scenario.watching([rules.restart, rules.rebuild]);
  app.platform.hold('build').fail();
  app.edit('conf/a', 'second');
  await app.save('deps', 'second');
  expect([app.jobs, app.status]).toEqual([['rebuild: deps', 'restart: conf/a'], failed]);
});

it('does not delay the restart of a later save', async () => {
  const app = await Scenario.watching([rules.restart, rules.rebuild]);
  app.platform.hold('build');
  await app.save('deps', 'second');
  await app.save('conf/a', 'second');
  expect([app.web.loaded('/conf/a'), app.status]).toEqual(['second', 'building']);
});

it.each([
  ['a restart rule has the file', [{ action: 'restart', path: './config' }], {}, 2],
  ['the file is in a bind mount', [], { volumes: ['./config:/config'] }, 2],
  ['nothing shows the file to the app', [], {}, 1],
])('keeps the container if the image is unchanged, and restarts it as needed when %s', async (_, more, web, starts) => {
  const app = new Scenario([{ action: 'rebuild', path: './config' }, ...more], web);
  app.write('config/settings', 'first');
  await app.watch();
  const before = app.web;
  await app.after(app.writeAfterStart('config/settings', 'second'));
  expect(app.notices).toContain('the image is unchanged');
  expect([app.web === before, app.web.starts.length, app.status]).toEqual([true, starts, 'in-sync']);
});

it('is not tried twice for the same files, and is not needed to go back', async () => {
  const app = await Scenario.watching([rules.sync, rules.rebuild]);
  app.platform.hold('build').fail();
  await app.save('deps', 'broken');
  await app.save('code/a', 'second');
  expect([app.jobs, app.web.read('/code/a'), app.status]).toEqual([['rebuild: deps'], 'second', failed]);
  await app.save('deps', 'first');
  expect([app.jobs.length, app.status]).toEqual([1, 'in-sync']);
});

it.each(['before', 'after'])(
  'is tried again for an edit of the Dockerfile %s the failure, and only then',
  async (when) => {
    const app = await Scenario.watching([rules.rebuild]);
    const editDockerfile = () => app.save('Dockerfile', `${app.read('Dockerfile')}\n`);
    const build = app.platform.hold('build');
    await app.save('deps', 'second');
    if (when === 'before') await editDockerfile();
    await app.after(build.fail());
    if (when === 'after') await editDockerfile();
    expect([app.web.loaded('/deps'), app.status]).toEqual(['second', 'in-sync']);
    await editDockerfile();
    expect(app.jobs).toHaveLength(2);
  },
);

it('stays failed after a request until something fixes it', async () => {
  const app = await Scenario.watching([rules.sync]);
  app.platform.hold('build').fail();
  await app.press('rebuild');
  expect(app.status).toBe(failed);
  await app.save('Dockerfile', `${app.read('Dockerfile')}\n`);
  expect([app.jobs, app.status]).toEqual([['rebuild: requested', 'rebuild: requested'], 'in-sync']);
});

it('waits for a container that was stopped during the build to come back', async () => {
  const app = await Scenario.watching([rules.rebuild]);
  const build = app.platform.hold('build');
  await app.save('deps', 'second');
  app.web.stop();
  await app.after(build.open());
  await app.save('deps', 'third');
  expect([app.jobs.length, app.status]).toEqual([1, 'pending: rebuild']);
  await app.after(app.web.start());
  expect([app.web.loaded('/deps'), app.status]).toEqual(['third', 'in-sync']);
});

it('runs for a service that is only an image, but not for one whose container is gone', async () => {
  const base = await Scenario.watching([rules.rebuild], { scale: 0 });
  await base.save('deps', 'second');
  expect([base.jobs, base.status]).toEqual([['rebuild: deps'], 'in-sync']);
  const app = await Scenario.watching([rules.rebuild]);
  app.web.remove();
  await app.save('deps', 'second');
  expect([app.jobs, app.status]).toEqual([[], 'pending: no container']);
});

it.each([
  ['follows it', [], ['rebuild: deps', 'rebuild: a new image of web']],
  ['needs no second rebuild if it has the same rule', [rules.rebuild], ['rebuild: deps', 'rebuild: deps']],
])('passes the image on to a service with the same build, which %s', async (_, watch, jobs) => {
  const app = await Scenario.watching([rules.rebuild], {}, { worker: { build: '.', develop: { watch } } });
  await app.save('deps', 'second');
  expect([app.jobs, app.platform.replicasOf('worker')[0].loaded('/deps')]).toEqual([jobs, 'second']);
});
