import { expect, it } from 'vitest';
import {
  boots,
  define,
  notices,
  phases,
  project,
  rebuildRule,
  restartRule,
  settled,
  statusOf,
  syncRule,
} from './project.ts';

/** The build runs the manifest as a script. */
const scripted = {
  Dockerfile: 'FROM busybox\nCOPY code /srv/code\nCOPY manifest /\nRUN sh /manifest\n',
  manifest: 'true',
};
const buildLog = (watcher) =>
  watcher
    .events('build-log')
    .map(({ line }) => line)
    .join('\n');

it('restarts once for a batch, shows each log line once, and does nothing for a save that changes nothing', async () => {
  const box = project([syncRule, restartRule], {}, { 'settings/a': '1' });
  const watcher = await box.watch();
  // Held, so that the two saves are one batch however busy the machine is.
  watcher.child.kill('SIGSTOP');
  box.write('settings/a', '2');
  box.write('settings/b', '2');
  watcher.child.kill('SIGCONT');
  await expect.poll(() => boots(watcher)).toBe(2);
  await settled(box, watcher);
  box.write('settings/a', '2');
  await settled(box, watcher);
  expect(phases(watcher, 'restart')).toEqual(['started', 'done']);
  expect(watcher.events('action')[0].cause).toBe('settings/a and 1 more');
  expect(watcher.events('sync').filter(({ action, catchUp }) => action === 'sync+restart' && !catchUp)).toMatchObject([
    { written: ['settings/a', 'settings/b'], bytes: 2 },
  ]);
  expect(boots(watcher)).toBe(2);
});

it('deletes the file that crashed a container, and starts it again', async () => {
  const command = ['sh', '-c', '[ ! -e /srv/settings/poison ] && echo booted && exec sleep 999'];
  const box = project([restartRule], { command }, { 'settings/a': '' });
  const watcher = await box.watch();
  box.write('settings/poison', '');
  await expect.poll(() => watcher.events('container').at(-1)).toMatchObject({ state: 'exited', exitCode: 1 });
  box.remove('settings/poison');
  await expect.poll(() => boots(watcher)).toBe(2);
});

it('does not fight an entrypoint that rewrites a synced file', async () => {
  const command = ['sh', '-c', 'echo rendered >>/srv/settings/a; echo booted; exec sleep 999'];
  const box = project([syncRule, restartRule], { command }, { 'settings/a': 'one ' });
  const watcher = await box.watch();
  box.write('settings/a', 'two ');
  await expect.poll(() => boots(watcher)).toBe(2);
  await settled(box, watcher);
  expect(await box.shell('cat /srv/settings/a')).toBe('two rendered');
  expect(boots(watcher)).toBe(2);
});

it("runs a rule's command after the sync, and shows its failure until it succeeds", async () => {
  const box = project([
    { ...syncRule, action: 'sync+exec', exec: { command: ['grep', 'good', '/srv/code/main.txt'] } },
  ]);
  const watcher = await box.watch();
  box.write('code/main.txt', 'bad');
  await expect.poll(() => statusOf(watcher).status).toBe('failed');
  box.write('code/main.txt', 'good');
  await expect.poll(() => phases(watcher, 'exec')).toEqual(['started', 'failed', 'started', 'done']);
  await expect.poll(() => statusOf(watcher).status).toBe('in-sync');
  expect(watcher.events('log')).toContainEqual(expect.objectContaining({ stream: 'exec', line: 'good' }));
});

it('syncs during a build, cancels it when it is stale, and catches the new container up', async () => {
  const box = project([syncRule, rebuildRule], {}, { ...scripted, 'code/gone': '' });
  const watcher = await box.watch();
  box.write('manifest', `echo slow ${box.name}; sleep 999`);
  await expect.poll(() => buildLog(watcher)).toContain('slow');
  box.write('code/main.txt', 'during the first');
  await box.prints('cat /srv/code/main.txt', 'during the first');

  box.write('manifest', `echo brief ${box.name}; sleep 3`);
  await expect.poll(() => buildLog(watcher)).toContain('brief');
  box.write('code/main.txt', 'during the second');
  box.remove('code/gone');
  await expect.poll(() => phases(watcher, 'rebuild')).toEqual(['started', 'cancelled', 'started', 'done']);
  expect(await box.shell('cd /srv/code; ls; cat main.txt')).toBe('main.txt\nduring the second');
});

it('keeps the old container running and synced when the build fails, and needs no build to go back', async () => {
  const box = project([syncRule, restartRule, rebuildRule], {}, { ...scripted, 'settings/a': '1' });
  const watcher = await box.watch();
  const id = await box.id();
  box.write('manifest', 'echo the reason; exit 3');
  box.write('settings/a', '2');
  await expect.poll(() => phases(watcher, 'rebuild')).toEqual(['started', 'failed']);
  expect(
    watcher
      .events('action')
      .find(({ error }) => error)
      .error.output.join('\n'),
  ).toContain('the reason');
  await expect.poll(() => boots(watcher)).toBe(2);
  box.write('code/main.txt', 'second');
  await box.prints('cat /srv/code/main.txt', 'second');
  expect(statusOf(watcher).status).toBe('failed');
  box.write('manifest', 'true');
  await settled(box, watcher);
  expect(phases(watcher, 'rebuild')).toEqual(['started', 'failed']);
  expect(await box.id()).toBe(id);
});

it('folds a burst into one rebuild, and does not rerun a finished job', async () => {
  const job = { image: 'busybox', network_mode: 'none', command: 'echo migrated' };
  const depends_on = { job: { condition: 'service_completed_successfully' } };
  const box = project([{ action: 'rebuild', path: './code' }], { depends_on }, {}, { services: { job } });
  const watcher = await box.watch();
  for (let index = 0; index < 200; index++) box.write(`code/${index}`, '');
  await box.prints('ls /srv/code | wc -l', '201');
  await expect.poll(() => statusOf(watcher).status).toBe('in-sync');
  expect(phases(watcher, 'rebuild').filter((phase) => phase === 'done')).toHaveLength(1);
  expect(watcher.events('log').filter(({ line }) => line === 'migrated')).toHaveLength(1);
});

it('reloads the Compose and env files, recreates only what changed, and survives a broken edit', async () => {
  const other = { image: 'busybox', init: true, network_mode: 'none', command: 'sleep 999' };
  const service = { environment: { FLAVOUR: '${FLAVOUR}' } };
  const box = project([syncRule], service, { '.env': 'FLAVOUR=one' }, { services: { other, dropped: other } });
  const watcher = await box.watch();
  const otherId = await box.id('other');
  box.write('code/main.txt', 'second');
  box.write('.env', 'FLAVOUR=two');
  await box.prints('echo $FLAVOUR $(cat /srv/code/main.txt)', 'two second');

  define(box, [syncRule], { env_file: 'later.env' }, { services: { other } });
  await expect.poll(() => notices(watcher)).toContain('later.env');
  box.write('code/main.txt', 'third');
  await box.prints('echo $FLAVOUR $(cat /srv/code/main.txt)', 'two third');
  box.write('later.env', 'FLAVOUR=three');
  await box.prints('echo $FLAVOUR', 'three');
  expect((await box.inspect('dropped')).State.Running).toBe(false);
  expect(await box.id('other')).toBe(otherId);
});

it('takes new rules and ignore files without touching the container, and deletes nothing that is now ignored', async () => {
  const box = project(
    [syncRule],
    {},
    { '.dockerignore': 'code/hidden\n', 'code/hidden': 'was hidden', 'docs/page': 'docs' },
  );
  const watcher = await box.watch();
  const id = await box.id();
  box.write('.dockerignore', 'code/main.txt\n');
  await box.prints('cat /srv/code/hidden', 'was hidden');
  define(box, [syncRule, { action: 'sync', path: './docs', target: '/srv/docs' }]);
  await box.prints('cat /srv/docs/page', 'docs');
  box.write('docs/page', 'edited');
  box.write('code/main.txt', 'ignored');
  await settled(box, watcher);
  expect(await box.shell('cat /srv/code/main.txt /srv/docs/page')).toBe('firstedited');
  expect(await box.id()).toBe(id);
});

it('shows settings that could not be applied as failed, until an edit mends them', async () => {
  const box = project();
  const watcher = await box.watch();
  const id = await box.id();
  define(box, [syncRule], { build: { context: '.', target: 'absent' } });
  await expect
    .poll(() => statusOf(watcher))
    .toMatchObject({ status: 'failed', reason: expect.stringContaining('absent') });
  expect(await box.id()).toBe(id);
  define(box, [syncRule]);
  await settled(box, watcher);
});

it('applies settings that a broken build held up, once an edit mends it', async () => {
  const box = project([syncRule, rebuildRule], {}, scripted);
  const watcher = await box.watch();
  box.write('manifest', 'exit 1');
  await expect.poll(() => phases(watcher, 'rebuild')).toContain('failed');
  define(box, [syncRule, rebuildRule], { environment: { FLAVOUR: 'new' } });
  await expect.poll(() => notices(watcher)).toContain('the build of web failed');
  box.write('manifest', 'true');
  await box.prints('echo $FLAVOUR', 'new');
  await settled(box, watcher);
});

it('tries a failed build again when the Dockerfile is edited', async () => {
  const box = project([rebuildRule], {}, scripted);
  const watcher = await box.watch();
  box.write('manifest', 'test -e /needed');
  await expect.poll(() => phases(watcher, 'rebuild')).toContain('failed');
  box.write('Dockerfile', scripted.Dockerfile.replace('RUN', 'RUN touch /needed &&'));
  await box.prints('ls /needed', '/needed');
});

it('cancels the build of a reload that a newer edit makes stale', async () => {
  const Dockerfile = 'FROM busybox\nCOPY code /srv/code\nARG PAUSE=0\nRUN echo pausing $PAUSE && sleep $PAUSE\n';
  const box = project([syncRule], {}, { Dockerfile });
  const watcher = await box.watch();
  define(box, [syncRule], { build: { context: '.', args: { PAUSE: '999' } } });
  await expect.poll(() => buildLog(watcher)).toContain('pausing 999');
  define(box, [syncRule], { environment: { FLAVOUR: 'new' } });
  await box.prints('echo $FLAVOUR', 'new');
});

it('sets off nothing for a new rule above the others, or for a delete under a rule that shares a target', async () => {
  const rules = [syncRule, { ...restartRule, target: '/srv/code' }, rebuildRule];
  const box = project(rules, {}, { ...scripted, 'settings/a': '', 'docs/page': 'docs' });
  const watcher = await box.watch();
  box.write('manifest', scripted.manifest);
  define(box, [{ action: 'sync', path: './docs', target: '/srv/docs' }, ...rules]);
  await box.prints('cat /srv/docs/page', 'docs');
  await settled(box, watcher);
  expect(watcher.events('action')).toEqual([]);
});

it('restarts a dependent once where one edit restarts both it and its dependency', async () => {
  const api = {
    image: 'busybox',
    init: true,
    network_mode: 'none',
    command: 'sleep 999',
    develop: { watch: [restartRule] },
  };
  const depends_on = { api: { condition: 'service_started', restart: true } };
  const box = project([syncRule, restartRule], { depends_on }, { 'settings/a': '1' }, { services: { api } });
  const watcher = await box.watch();
  box.write('settings/a', '2');
  await expect.poll(() => phases(watcher, 'restart')).toContain('done');
  await settled(box, watcher);
  expect(watcher.events('action').map(({ service }) => service)).toEqual(['api', 'api']);
  await expect.poll(() => boots(watcher)).toBe(2);
});

it('follows a folder that becomes a file while a build runs', async () => {
  const box = project([syncRule, rebuildRule], {}, { ...scripted, 'code/turns/file': '' });
  const watcher = await box.watch();
  box.write('manifest', `echo copied ${box.name}; sleep 3`);
  await expect.poll(() => buildLog(watcher)).toContain('copied');
  box.remove('code/turns');
  box.write('code/turns', 'a file');
  await expect.poll(() => phases(watcher, 'rebuild')).toContain('done');
  expect(await box.shell('cat /srv/code/turns')).toBe('a file');
});

it('leaves a service alone in a reload that does not concern it', async () => {
  const box = project();
  const watcher = await box.watch();
  await box.shell('echo app >/srv/code/main.txt');
  define(box, [syncRule], {}, { services: { added: { image: 'busybox', network_mode: 'none', command: 'true' } } });
  await expect.poll(() => box.ids('added')).toHaveLength(1);
  await settled(box, watcher);
  expect(await box.shell('cat /srv/code/main.txt')).toBe('app');
});
