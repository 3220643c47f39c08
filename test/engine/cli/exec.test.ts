import { expect, it, onTestFinished } from 'vitest';
import { Tmux } from '../../../tools/tmux.js';
import { lacksTmux } from '../../support/machine.ts';
import { bin } from '../../support/sandbox.ts';
import { project, syncRule } from '../loop/project.ts';

const trapping = 'trap "echo caught; exit 9" TERM; echo waiting; sleep 999 & wait';

it('runs a command on the last save, with its flags, input, signals and exit code', async () => {
  const box = project();
  await box.watch('--debounce', '60000');
  await box.shell('echo mine >/srv/code/own');
  box.write('code/main.txt', 'second');
  const script = 'cat main.txt own; echo "$A $(id -u) $*"; echo trouble >&2; exit 7';
  const flags = ['-f', 'compose.yaml', '-e', 'A=a=b', '-u', '1000', '-w', '/srv/code', '-T'];
  expect(await box.devwatch('exec', ...flags, 'web', 'sh', '-c', script, 'sh', '-f', 'x', '--help', '-d')).toEqual({
    code: 7,
    stdout: 'secondmine\na=b 1000 -f x --help -d\n',
    stderr: 'trouble\n',
  });

  for (const command of [['exec'], ['run', '--rm']]) {
    const piped = box.launch(...command, 'web', 'wc', '-c');
    piped.child.stdin?.end(Buffer.alloc(3_000_000));
    expect([await piped.exit, piped.stdout]).toEqual([0, '3000000\n']);

    const signalled = box.launch(...command, 'web', 'sh', '-c', trapping);
    await expect.poll(() => signalled.stdout).toContain('waiting');
    expect([await signalled.stop('SIGTERM'), signalled.stdout]).toEqual([9, 'waiting\ncaught\n']);
  }
  expect(await box.ids()).toHaveLength(1);
});

it('runs without a watcher, also when the service has crashed, and starts only what it depends on', async () => {
  const db = { image: 'busybox', init: true, network_mode: 'none', command: 'sleep 999' };
  const box = project(
    [syncRule],
    { command: 'false', depends_on: ['db'], restart: 'on-failure:1' },
    {},
    { services: { db } },
  );
  expect(await box.devwatch('run', '--rm', 'web', 'cat', '/srv/code/main.txt')).toMatchObject({
    code: 0,
    stdout: 'first',
  });
  expect([await box.ids(), (await box.inspect('db')).State.Running]).toEqual([[], true]);

  await box.devwatch('up');
  await expect.poll(async () => (await box.inspect()).State.Status).toBe('exited');
  box.write('code/main.txt', 'second');
  expect(await box.devwatch('exec', 'web', 'true')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('devwatch run'),
  });
  const name = `${box.name}-kept`;
  const flags = ['--name', name, '--entrypoint', 'sh -c', '-v', './Dockerfile:/given:ro'];
  expect(await box.devwatch('run', ...flags, 'web', 'cat /srv/code/main.txt; head -c4 /given; exit 3')).toMatchObject({
    code: 3,
    stdout: 'secondFROM',
  });
  const [{ Config, HostConfig }] = JSON.parse(await box.docker('inspect', name));
  expect([Config.Labels['com.docker.compose.oneoff'], HostConfig.RestartPolicy.Name]).toEqual(['True', 'no']);
});

it('returns with what a command made under x-sync-back', async () => {
  const box = project([{ ...syncRule, 'x-sync-back': ['*.sql'] }]);
  await box.watch();
  for (const [how, ...flags] of [['exec'], ['run', '--rm']]) {
    const made = await box.devwatch(how, ...flags, 'web', 'sh', '-c', `echo made >/srv/code/${how}.sql`);
    expect([made.code, box.read(`code/${how}.sql`)]).toEqual([0, 'made\n']);
  }
});

it('refuses to run old code, unless told to', async () => {
  const box = project([syncRule], { read_only: true });
  await box.devwatch('up');
  box.write('code/main.txt', 'second');
  const command = ['web', 'cat', '/srv/code/main.txt'];
  const refused = { code: 1, stdout: '', stderr: expect.stringMatching(/read-only.*--no-sync/s) };
  expect(await box.devwatch('exec', ...command)).toEqual(refused);
  expect(await box.devwatch('run', ...command)).toEqual(refused);
  expect(await box.ids()).toHaveLength(1);
  expect(await box.devwatch('exec', '--no-sync', ...command)).toMatchObject({ code: 0, stdout: 'first' });
});

it.skipIf(lacksTmux)("gives a command the user's terminal, with its size and Ctrl-C", async () => {
  const box = project();
  await box.devwatch('up');
  const terminal = new Tmux(box.env);
  onTestFinished(() => terminal.close());
  const script = 'for how in exec "run --rm"; do "$@" $how web sh; echo "$how gave $?"; done; exec sleep 999';
  await terminal.start(['sh', '-c', script, '-', process.execPath, bin], { cwd: box.dir, columns: 90, rows: 40 });
  for (const [how, columns] of [
    ['exec', 91],
    ['run --rm', 92],
  ] as const) {
    await terminal.shows(/# ?\n*$/);
    await terminal.resize(columns, 40);
    await terminal.enter(`until stty size | grep ${columns}; do sleep 0.1; done; sleep 999`);
    await terminal.shows(new RegExp(`^40 ${columns}$`, 'm'));
    await terminal.press('C-c');
    await terminal.shows(/\^C\n+\/ # ?\n*$/);
    await terminal.enter('exit 5');
    await terminal.shows(new RegExp(`${how} gave 5`));
  }
});
