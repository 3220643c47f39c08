import { expect, it } from 'vitest';
import {
  notices,
  phases,
  project,
  rebuildRule,
  restartRule,
  settled,
  statusOf,
  syncRule,
} from '../../engine/loop/project.ts';

const offline = { init: true, network_mode: 'none', command: 'sleep 999' };

it('stops waiting for a process that ignores its signal, across runs, until it gains a handler', async () => {
  const idle = 'echo booted; while :; do sleep 0.1; done';
  const service = { init: false, command: ['sh', '/srv/settings/run'] };
  const box = project([restartRule], service, { 'settings/run': idle });
  const restartWith = async (watcher, text: string) => {
    const before = phases(watcher, 'restart').length;
    box.write('settings/run', text);
    await expect.poll(() => phases(watcher, 'restart').slice(before)).toEqual(['started', 'done']);
  };
  const first = await box.watch();
  await restartWith(first, `${idle} # 1`);
  await expect.poll(() => notices(first)).toContain('ignored the stop signal');
  await first.stop();

  const second = await box.watch();
  await restartWith(second, `trap 'sleep 1; echo drained; exit' TERM; echo trapped; ${idle}`);
  // Had it waited, it would have learnt the same again.
  expect(notices(second)).not.toContain('ignored the stop signal');
  await expect.poll(() => second.events('log').map(({ line }) => line)).toContain('trapped');
  await restartWith(second, idle);
  await expect.poll(() => second.events('log').map(({ line }) => line)).toContain('drained');
});

it("names a file by which the app restarts itself, and still restarts for the user's saves", async () => {
  const command = ['sh', '-c', 'date >>/out/app.log; echo booted; exec sleep 999'];
  const box = project([syncRule, restartRule], { command, volumes: ['./settings:/out'] }, { 'settings/a': '1' });
  const watcher = await box.watch();
  await expect.poll(() => notices(watcher)).toContain('settings/app.log changes after every start');
  await settled(box, watcher);
  await settled(box, watcher);
  for (const value of ['2', '3', '4', '5']) {
    const before = phases(watcher, 'restart').length;
    box.write('settings/a', value);
    await expect.poll(() => phases(watcher, 'restart').length).toBeGreaterThan(before + 1);
    await settled(box, watcher);
  }
  const causes = watcher
    .events('action')
    .filter(({ phase }) => phase === 'done')
    .map(({ cause }) => cause);
  expect(causes.slice(-4)).toEqual(Array(4).fill('settings/a'));
});

it('passes the rebuild of a base without containers on to what is built on it, and to what runs that', async () => {
  const box = project([syncRule], {}, { manifest: '1' });
  const [base, app] = [`${box.name}-base`, `${box.name}-app`];
  const build = (dockerfile_inline: string) => ({ context: '.', dockerfile_inline });
  box.define({
    base: { build: build('FROM busybox\nCOPY manifest /'), scale: 0, develop: { watch: [rebuildRule] } },
    web: { ...offline, image: app, build: build(`FROM ${base}\nRUN cp /manifest /seen`) },
    worker: { ...offline, image: app, pull_policy: 'never' },
  });
  const watcher = await box.watch();
  expect(statusOf(watcher, 'base').status).toBe('in-sync');
  box.write('manifest', '2');
  await box.prints('cat /seen', '2', 'worker');
  await box.prints('cat /seen', '2');
  await watcher.stop();
  box.write('manifest', '3');
  await box.watch();
  expect(await box.shell('cat /seen', 'worker')).toBe('3');
  box.write('compose.yaml', box.read('compose.yaml').replace('COPY manifest /', 'RUN echo 4 >/manifest'));
  await box.prints('cat /seen', '4', 'worker');
});

it('renews only the anonymous volumes that hide new packages, and warns of a named one', async () => {
  const Dockerfile =
    'FROM busybox\nCOPY manifest /a/node_modules/v\nCOPY manifest /a/vendor/v\nCOPY manifest /data/v\nRUN mkdir /a/.venv\n';
  const volumes = ['/a/node_modules', 'named:/a/vendor', '/a/.venv', '/data'];
  const box = project([rebuildRule], { volumes }, { Dockerfile, manifest: '1' }, { volumes: { named: {} } });
  const watcher = await box.watch();
  const old = (await box.inspect()).Mounts.find(({ Destination }) => Destination === '/a/node_modules').Name;
  await box.shell('printf app >/a/.venv/v');
  box.write('manifest', '2');
  await expect.poll(() => phases(watcher, 'rebuild')).toEqual(['started', 'done']);
  expect(await box.shell('cat /a/node_modules/v /a/vendor/v /data/v /a/.venv/v')).toBe('211app');
  expect(notices(watcher)).toContain(`${box.name}_named hides the packages`);
  expect(await box.docker('volume', 'ls', '-q')).not.toContain(old);
  await box.devwatch('down', '-v');
});
