import fs from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { Tmux } from '../../../tools/tmux.js';
import { lacksTmux } from '../../support/machine.ts';
import { bin, type Sandbox } from '../../support/sandbox.ts';
import { define, project, rebuildRule, syncRule } from '../loop/project.ts';

async function detached(box: Sandbox, ...flags: string[]) {
  onTestFinished(async () => void (await box.devwatch('quit')));
  const started = await box.devwatch('-d', ...flags);
  expect(started).toMatchObject({ code: 0, stdout: expect.stringMatching(/ready[\s\S]*in the background/) });
}

it('detaches, reports its status, waits for a save or a failure, and quits', async () => {
  const box = project([syncRule, rebuildRule], {}, { manifest: '1' });
  expect(await box.devwatch('status')).toMatchObject({ code: 1, stderr: expect.stringContaining('no watcher') });
  await detached(box, '--debounce', '60000');
  expect(await box.devwatch('-d')).toMatchObject({ code: 1, stderr: expect.stringContaining('already held') });
  const stdout = expect.stringMatching(/^web {2}running {2}in sync(, app \w+)?\n$/);
  expect(await box.devwatch('status')).toEqual({ code: 0, stdout, stderr: '' });

  box.write('code/main.txt', 'second');
  const waited = await box.devwatch('status', '--wait', '--ui', 'json');
  expect([waited.code, JSON.parse(waited.stdout)]).toMatchObject([
    0,
    { type: 'status', service: 'web', status: 'in-sync' },
  ]);
  expect(await box.shell('cat /srv/code/main.txt')).toBe('second');

  box.write('Dockerfile', 'FROM busybox\nRUN sleep 4; exit 3\n');
  box.write('manifest', '2');
  expect(await box.devwatch('status', '--timeout', '0.5')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('after 0.5 s'),
  });
  expect(await box.devwatch('status', '--wait')).toMatchObject({ code: 1, stdout: expect.stringContaining('failed') });

  expect(await box.devwatch('quit')).toMatchObject({ code: 0 });
  expect([(await box.devwatch('status')).code, (await box.inspect()).State.Running]).toEqual([1, true]);
});

it.skipIf(lacksTmux)(
  'attaches in a terminal, with history, keys, Ctrl-Z and a shell on a stopped service',
  async () => {
    const box = project();
    await detached(box);
    box.write('code/earlier.txt', 'from the host');
    await box.devwatch('status', '--wait');
    const terminal = new Tmux({ ...box.env, PS1: 'prompt> ' });
    onTestFinished(() => terminal.close());
    await terminal.start(['bash', '--norc'], { cwd: box.dir, columns: 90, rows: 28 });
    const attach = async () => {
      await terminal.enter(`clear; '${process.execPath}' '${bin}' attach`);
      await terminal.shows(/attached[\s\S]*earlier\.txt[\s\S]*booted/);
    };
    await attach();

    await terminal.press('C-z');
    await terminal.shows(/Stopped[\s\S]*prompt>/);
    await terminal.enter('fg');
    await terminal.shows(/Services/);
    await terminal.press('x');
    await terminal.shows(/web +exited/);
    await terminal.press('e');
    await terminal.shows(/Shell in a new container[\s\S]*# ?\n/);
    await terminal.enter('cat /srv/code/earlier.txt');
    await terminal.shows(/from the host/);
    await terminal.enter('exit');
    await terminal.shows(/Services/);
    await terminal.press('x');
    await terminal.shows(/web +running/);
    expect(await box.ids()).toHaveLength(1);

    await terminal.press('q');
    await terminal.shows(/the watcher is still running/);
    expect(await box.devwatch('status', '--wait')).toMatchObject({ code: 0 });
    await attach();
    await terminal.press('D', 'y');
    await terminal.shows(/the watcher has ended/);
    expect(await box.ids()).toEqual([]);
  },
);

it('watches a service that is named like a command, outlives a hang-up, and refuses another checkout', async () => {
  const box = project();
  const status = {
    image: 'busybox',
    init: true,
    network_mode: 'none',
    command: 'sleep 999',
    develop: { watch: [syncRule] },
  };
  define(box, [syncRule], {}, { name: box.name, services: { status } });
  const watcher = box.launch('status', '--ui', 'json');
  await expect.poll(() => watcher.events('ready')).toHaveLength(1);
  expect(await box.ids('web')).toEqual([]);
  watcher.child.kill('SIGHUP');
  expect(await box.devwatch('status')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^status {2}running {2}in sync.*\n$/),
  });

  fs.cpSync(box.at('code'), box.at('other/code'), { recursive: true });
  box.write('other/compose.yaml', box.read('compose.yaml'));
  for (const command of [['sync', 'status'], ['quit'], ['exec', 'status', 'true']]) {
    expect(await box.devwatch('-f', 'other/compose.yaml', ...command)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`another folder, ${box.dir}`),
    });
  }
  expect(watcher.ended).toBe(false);
});
