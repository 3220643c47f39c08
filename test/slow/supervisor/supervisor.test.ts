import fs from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { notices, phases, project, restartRule, statusOf } from '../../engine/loop/project.ts';
import { lacksRuntimes, runtimesImage } from '../../harness/runtimes.js';
import type { Running, Sandbox } from '../../support/sandbox.ts';

const linesOf = (watcher: Running) => watcher.events('log').map(({ line }) => line);
const startedAt = async (box: Sandbox) => (await box.inspect()).State.StartedAt;

/** A service with process restarts that runs a shell script. */
function supervised(script: string, service = {}, files = {}, rest = {}) {
  const command = ['sh', '-c', script.replaceAll('$', '$$$$')];
  const attributes = { 'x-restart': 'process', init: false, command, ...service };
  return project([restartRule], attributes, { 'settings/a': '0', ...files }, rest);
}

async function restart(box: Sandbox, watcher: Running) {
  const before = phases(watcher, 'restart').length;
  box.write('settings/a', `save ${before}`);
  await expect.poll(() => phases(watcher, 'restart').slice(before, before + 2)).toEqual(['started', 'done']);
}

describe.skipIf(lacksRuntimes)('under each shell', () => {
  let image: { name: string; remove(): Promise<unknown> };
  beforeAll(async () => {
    image = await runtimesImage();
  });
  afterAll(() => image?.remove());
  const dockerfiles = {
    busybox: () => 'FROM busybox\n',
    dash: () => `FROM ${image.name}\n`,
    bash: () => `FROM ${image.name}\nRUN ln -sf bash /bin/sh\n`,
  };

  it.each(Object.keys(dockerfiles))('%s: the app sees what it would without the supervisor', async (shell) => {
    // awk prints its own process's state, so no shell stands between the supervisor and what is compared.
    const report = `BEGIN {
      for (name in ENVIRON) print "variable", name "=" ENVIRON[name]
      for (i = 1; i < ARGC; i++) print "argument", i, "<" ARGV[i] ">"
      while ((getline line <"/proc/self/status") > 0) if (line ~ /^(Sig(Ign|Blk)|[UG]id|Umask)/) print line
      close("/proc/self/status"); system("pwd; cd /proc/$$PPID/fd; for fd in 0 1 2 3 4; do readlink $$fd; done | cut -c1-8")
      print "end"; fflush(); getline line <"/dev/tty" }`;
    const service = {
      command: ['awk', report, 'two words', '', '*', "it's"],
      environment: { 'log.level': 'a "b" $$c\nd', IFS: 'x', OPTIND: '7', PS1: 'p', dw_pid: 'mine', PWD: '/other' },
      ...{ user: '1000:1001', read_only: true, volumes: ['/srv/settings'], working_dir: '/tmp', hostname: 'same' },
      ...{ tty: true, stdin_open: true, stop_grace_period: '1s' },
    };
    const box = supervised('', service, { Dockerfile: dockerfiles[shell]() });
    const runs = (watcher: Running) =>
      `${linesOf(watcher).join('\n')}\n`
        .split(/^end\r?\n/m)
        .slice(0, -1)
        .map((run) => run.split('\n').sort());
    const plain = await box.watch('--restart', 'container');
    await expect.poll(() => runs(plain)).toHaveLength(1);
    await plain.stop();
    await box.devwatch('down', '--volumes');

    const watcher = await box.watch();
    await expect.poll(() => runs(watcher)).toHaveLength(1);
    const before = await startedAt(box);
    await restart(box, watcher);
    await expect.poll(() => runs(watcher)).toHaveLength(2);
    expect(runs(watcher)).toEqual([runs(plain)[0], runs(plain)[0]]);
    expect(await startedAt(box)).toBe(before);
  });

  it.each(Object.keys(dockerfiles))('%s: signals reach the app alone, and nothing of it survives', async (shell) => {
    const script = `
      for signal in HUP TERM; do trap "echo $signal" $signal; done
      trap 'sleep 0.3; echo drained; exit 3' QUIT
      (trap 'echo the child was signalled' HUP QUIT TERM; /bin/sleep 700 & while :; do wait; done) &
      (trap '' TERM QUIT; setsid /bin/sleep 701 &)
      (true &)
      echo began; while :; do wait; done`;
    const box = supervised(script, { stop_signal: 'SIGQUIT' }, { Dockerfile: dockerfiles[shell]() });
    const watcher = await box.watch();
    const id = await box.id();
    const count = (pattern: string) => `cat /proc/[0-9]*/cmdline | tr '\\0' _ | grep -o '${pattern}' | wc -l`;
    await box.docker('exec', '--detach', id, 'sh', '-c', '(/bin/sleep 801 &); exec /bin/sleep 800');
    await box.prints(count('sleep_[78]0[01]_'), '4');
    await box.docker('kill', '--signal', 'HUP', id);
    await expect.poll(() => linesOf(watcher)).toEqual(['began', 'HUP']);

    await restart(box, watcher);
    await expect.poll(() => linesOf(watcher)).toEqual(['began', 'HUP', 'drained', 'began']);
    await box.prints(count('sleep_70[01]_'), '2');
    expect(await box.shell(count('sleep_80[01]_'))).toBe('2');
    await box.prints('cat /proc/[0-9]*/stat | grep -c ") Z " || true', '0');

    await box.docker('stop', id);
    expect((await box.inspect()).State.ExitCode).toBe(3);
    await expect.poll(() => linesOf(watcher).slice(4)).toEqual(['drained']);
  });
});

it('runs the entrypoint and the hooks again, and kills an app that outlasts its grace period', async () => {
  const note = (word: string) => [{ command: ['sh', '-c', `echo ${word} >>/tmp/order`] }];
  const entrypoint = ['sh', '-c', 'echo entrypoint; exec "$$@"', 'sh'];
  const service = { entrypoint, init: true, stop_grace_period: '1s', post_start: note('post'), pre_stop: note('pre') };
  const box = supervised('trap "echo ignored" TERM; echo began; while :; do sleep 700 & wait; done', service);
  const watcher = await box.watch();
  await expect.poll(() => linesOf(watcher)).toContain('began');
  const before = await startedAt(box);
  await restart(box, watcher);
  await expect.poll(() => linesOf(watcher)).toEqual(['entrypoint', 'began', 'ignored', 'entrypoint', 'began']);
  expect(await box.shell('cat /tmp/order')).toBe('post\npre\npost');
  expect(await startedAt(box)).toBe(before);
});

it('survives a signal that the app sends to its whole process group', async () => {
  const box = supervised('trap "" USR1; kill -USR1 0; echo began; exec sleep 700');
  const watcher = await box.watch();
  await expect.poll(() => linesOf(watcher)).toEqual(['began']);
  const before = await startedAt(box);
  await restart(box, watcher);
  await expect.poll(() => linesOf(watcher)).toEqual(['began', 'began']);
  expect(await startedAt(box)).toBe(before);
});

it("ends the container with a crash's exit code, starts it at the next save, and lets Compose adopt it", async () => {
  const box = supervised('. /srv/settings/run', {}, { 'settings/run': 'exec sleep 700' });
  const watcher = await box.watch();
  const id = await box.id();
  box.write('settings/run', 'echo crashed; exit 7');
  await expect
    .poll(() => statusOf(watcher))
    .toMatchObject({ status: 'failed', reason: expect.stringContaining('code 7') });
  box.write('settings/run', 'echo fixed; exec sleep 700');
  await expect.poll(() => linesOf(watcher)).toEqual(['crashed', 'fixed']);
  await watcher.stop();
  expect((await box.devwatch('run', '--rm', '-T', 'web', 'sh', '-c', 'echo $$')).stdout.trim()).toBe('1');

  // Other releases of Compose hash a service differently, and may recreate any container of devwatch's.
  if (!(await box.docker('compose', 'version', '--short')).startsWith('2.40')) return;
  await box.docker('compose', 'up', '--detach');
  expect(await box.id()).toBe(id);
});

it('starts a held app by itself when no devwatch runs, and stops during the hold', async () => {
  const box = supervised('touch /tmp/ran; exec sleep 700', { tmpfs: ['/srv/settings', '/tmp'] });
  await (await box.watch()).stop();
  const id = await box.id();
  await box.docker('restart', id);
  await box.prints('ls /tmp', 'ran');
  await box.docker('restart', id);
  await box.docker('stop', id);
  expect((await box.inspect()).State.ExitCode).toBe(143);
});

it.each([
  ['no shell', { command: ['/tools/sleep', '700'], init: true }, 'FROM scratch\nCOPY --from=busybox /bin/ /tools/\n'],
  [
    'PID 1',
    { command: ['/init'], init: true },
    'FROM busybox\nRUN printf "#!/bin/sh\\nexec sleep 700" >/init; chmod +x /init\n',
  ],
])('restarts the container, and says so: %s', async (reason, service, Dockerfile) => {
  const box = supervised('', service, { Dockerfile });
  const watcher = await box.watch();
  const before = await startedAt(box);
  await restart(box, watcher);
  expect(await startedAt(box)).not.toBe(before);
  expect(notices(watcher)).toContain(reason);
});

it('restarts the container of an adopted service, and recreates its own when x-restart is added', async () => {
  const box = supervised('exec sleep 700', { init: true });
  await box.docker('compose', 'up', '--detach');
  const adopting = await box.watch('--no-up');
  await restart(box, adopting);
  expect(notices(adopting)).toContain('without the supervisor');
  await adopting.stop();
  await box.devwatch('down');

  const written = box.read('compose.yaml');
  box.write('compose.yaml', written.replace('"x-restart": "process",', ''));
  const watcher = await box.watch();
  box.write('compose.yaml', written);
  await box.prints('ls /dev/devwatch/pid', '/dev/devwatch/pid');
  await expect.poll(() => statusOf(watcher).status).toBe('in-sync');
  const before = await startedAt(box);
  await restart(box, watcher);
  expect(await startedAt(box)).toBe(before);
});

it('hints at process restarts once after slow container restarts', async () => {
  const box = supervised('exec sleep 700', { 'x-restart': undefined, stop_grace_period: '2s' });
  const watcher = await box.watch();
  await restart(box, watcher);
  await restart(box, watcher);
  expect(watcher.events('notice').filter(({ hint }) => hint?.includes('x-restart: process'))).toHaveLength(1);
});

it('restarts the container for a bound file that an editor has replaced', async () => {
  const box = supervised('cat /bound; echo; exec sleep 700', { volumes: ['./settings/a:/bound'] });
  const watcher = await box.watch();
  box.write('draft', 'renamed');
  fs.renameSync(box.at('draft'), box.at('settings/a'));
  await expect.poll(() => linesOf(watcher)).toEqual(['0', 'renamed']);
});

it('restarts a dependent only when the new process is healthy', async () => {
  const healthcheck = { test: ['CMD', 'test', '-e', '/tmp/up'], interval: '200ms', retries: 1000 };
  const depends_on = { web: { condition: 'service_healthy', restart: true } };
  const other = { image: 'busybox', init: true, command: ['sh', '-c', 'echo dependent; exec sleep 700'], depends_on };
  const script = 'trap "rm /tmp/up; exit" TERM; sleep 2; echo healthy; sleep 0.2; touch /tmp/up; sleep 700 & wait';
  const box = supervised(script, { healthcheck }, {}, { services: { other } });
  const watcher = await box.watch();
  await expect.poll(() => linesOf(watcher)).toContain('dependent');
  await restart(box, watcher);
  await expect.poll(() => linesOf(watcher)).toEqual(['healthy', 'dependent', 'healthy', 'dependent']);
});
