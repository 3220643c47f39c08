import { expect, it, onTestFinished } from 'vitest';
import { Tmux } from '../../../tools/tmux.js';
import { bin, Sandbox } from '../../support/sandbox.ts';

const dockerfile = 'FROM busybox\nCOPY src /app/src\n';
const serve = String.raw`seq 1 60 | sed 's/.*/early &./'
printf '\033[91mpink\033[0m\033[2J\033]0;stolen\007 日本語\n'
echo "long $(seq -s ' ' 1 60) tail"
echo web is up
exec sleep 999`;

/** Notes the terminal's settings around devwatch, and its process id. */
const wrapper = `echo before; stty -g > stty-before
sh -c 'echo $$ > pid; exec "$@"' - "$@"
code=$?; stty -g > stty-after; echo "ended with $code"; exec sleep 999`;

async function openScreen({ env = {}, nodeFlags = [] as string[] } = {}) {
  const project = new Sandbox({ Dockerfile: dockerfile, 'src/serve.sh': serve, '.dockerignore': 'pid\nstty-*\n' });
  const watch = [
    { action: 'sync', path: './src', target: '/app/src' },
    { action: 'rebuild', path: './Dockerfile' },
  ];
  const common = { init: true, network_mode: 'none' };
  project.define({
    db: { ...common, image: 'busybox', command: ['sh', '-c', 'echo db is up; exec sleep 999'] },
    web: { ...common, build: '.', command: ['sh', '/app/src/serve.sh'], develop: { watch } },
  });
  const terminal = new Tmux({ ...project.env, CI: 'true', NO_COLOR: '', ...env });
  onTestFinished(() => terminal.close());
  const command = ['sh', '-c', wrapper, '-', process.execPath, ...nodeFlags, bin];
  await terminal.start(command, { cwd: project.dir, columns: 80, rows: 24 });
  await terminal.shows(/all in sync[\s\S]*web is up/);

  /** Presses keys and waits for what they bring about. */
  const after = async (keys: string[], pattern: RegExp) => {
    await terminal.press(...keys);
    return terminal.shows(pattern);
  };
  const expectRestored = async (ending: RegExp) => {
    const text = await terminal.shows(ending);
    expect(text).toMatch(/^before$/m);
    expect(text).not.toContain('Services');
    expect(await terminal.ask('#{alternate_on} #{cursor_flag} #{wrap_flag}')).toBe('0 1 1');
    expect(project.read('stty-after')).toBe(project.read('stty-before'));
    return text;
  };
  const signal = (name: NodeJS.Signals) => process.kill(Number(project.read('pid')), name);
  return { project, terminal, after, expectRestored, signal };
}

const without = (text: string) => new RegExp(`^(?![\\s\\S]*${text})[\\s\\S]*devwatch`);

it('shows a save beside the log, answers the keys of the view, follows a resize and quits cleanly', async () => {
  const { project, terminal, after, expectRestored } = await openScreen();
  project.write('src/saved.txt', 'hello');
  await terminal.shows(/sync +src\/saved\.txt +5 B +\d.* m?s[\s\S]*web is up/);
  expect(await terminal.text({ colours: true })).toContain('\x1b[91mpink');
  expect(await terminal.ask('#{pane_title}')).not.toBe('stolen');

  await after(['Down'], /▸ db[\s\S]*Logs: db.*\n db is up/);
  await after(['Up'], /▸ all/);
  await after(['Left'], /▸ web/);
  await after(['Right'], /▸ all/);
  await after(['h', 'Tab'], /━ Sync events: web/);
  await after(['BTab', 'BTab'], /━ Logs: web/);
  await after(['k'], /scrolled[\s\S]*tail\n.*quit/);
  await after(['j'], without('scrolled'));
  await after(['PageUp'], without('web is up'));
  await after(['PageDown'], /web is up/);
  await after(['g'], /early 1\./);
  await after(['f'], /web is up/);
  await after(['w'], /no wrap[\s\S]*long 1 2 .*…/);
  await after(['w'], /tail/);
  expect(await after(['/', 'y 7', 'Enter'], /\/y 7[\s\S]*early 7\.[\s\S]*quit/)).not.toContain('web is up');
  await after(['Escape'], /web is up/);
  await after(['z'], without('Services'));
  await after(['z', '?'], /Keys[\s\S]*take the stack down/);
  await after(['Escape'], /Services/);
  await terminal.run('send-keys', '-R');
  await after(['C-l'], /Services[\s\S]*web is up/);

  await terminal.resize(200, 60);
  const wide = await terminal.shows(/╯\n.*quit\n$/);
  expect(wide).toMatch(/Sync events: web.*Logs: web/);
  expect(wide.split('\n').find((row) => row.includes('日本語'))).toHaveLength(200 - '日本語'.length);
  await terminal.resize(80, 24);
  await terminal.shows(/^ devwatch.*\n─ Services[\s\S]*web is up\n.*quit\n$/);

  await after(['c'], /no output yet/);
  await terminal.press('q');
  await expectRestored(/ended with 0/);
  expect((await project.inspect()).State.Running).toBe(true);
});

it('pauses, resyncs, restarts, rebuilds, opens a shell and takes the stack down', async () => {
  const { project, terminal, after, expectRestored } = await openScreen();
  await after(['Left', 'p'], /‖ paused/);
  project.write('src/held.txt', 'held');
  await terminal.shows(/paused, \d+ pending/);
  expect(await project.shell('cat /app/src/held.txt')).toBeNull();
  await after(['p'], /all in sync[\s\S]*held\.txt/);
  await project.prints('cat /app/src/held.txt', 'held');

  await project.shell('rm /app/src/held.txt');
  await terminal.press('s');
  await project.prints('cat /app/src/held.txt', 'held');

  await after(['c', 'r'], /✓ restart +requested[\s\S]*web is up/);
  await after(['g'], /── .* restart: requested ─+\n early 1\./);

  await after(['f', 'e'], /Shell in web[\s\S]*[#$] ?\n/);
  await terminal.resize(100, 28);
  project.write('src/meanwhile.txt', 'arrived');
  await project.prints('cat /app/src/meanwhile.txt', 'arrived');
  await terminal.enter('stty size; cat /app/src/meanwhile.txt');
  await terminal.shows(/28 100\narrived/);
  await terminal.enter('exit');
  await terminal.shows(/Services[\s\S]*meanwhile\.txt/);

  const old = await project.id();
  await after(['b'], /✓ rebuild/);
  expect(await project.id()).not.toBe(old);

  await after(['D'], /y yes/);
  await terminal.press('y');
  await expectRestored(/ended with 0/);
  expect([await project.ids('web'), await project.ids('db')]).toEqual([[], []]);
});

it('shows a build as it runs and its failure until it is fixed, without colour under NO_COLOR', async () => {
  const { project, terminal, expectRestored } = await openScreen({ env: { NO_COLOR: '1' } });
  project.write('Dockerfile', `${dockerfile}RUN echo "$((6 * 7)) errors"; sleep 2; exit 3\n`);
  await terminal.shows(/Building[\s\S]*● .*RUN echo/);
  await terminal.shows(/✗ failed[\s\S]*Failed[\s\S]*\| 42 errors/);
  expect(await terminal.text({ colours: true })).not.toContain('\x1b');
  project.write('src/later.txt', 'x');
  await terminal.shows(/42 errors[\s\S]*later\.txt/);

  project.write('Dockerfile', `${dockerfile}ENV FIXED=1\n`);
  expect(await terminal.shows(/all in sync/)).not.toContain('42 errors');
  await terminal.press('C-c');
  await expectRestored(/ended with 0/);
});

it('ends quietly when the reader of its lines goes away', async () => {
  const project = new Sandbox({ 'src/a.txt': 'a' });
  const command = ['sh', '-c', 'while sleep 0.1; do echo tick; done'];
  const watch = [{ action: 'sync', path: './src', target: '/src' }];
  project.define({ web: { image: 'busybox', init: true, network_mode: 'none', command, develop: { watch } } });
  const running = project.launch();
  await expect.poll(() => running.stdout).toMatch(/ready[\s\S]*web +\| tick/);
  running.child.stdout?.destroy();
  expect([await running.exit, running.stderr]).toEqual([0, '']);
});

it.each(['SIGTERM', 'SIGQUIT'] as const)('restores the terminal after %s', async (name) => {
  const { signal, expectRestored } = await openScreen();
  signal(name);
  await expectRestored(/ended with/);
});

it('restores the terminal after a crash, with the error in view', async () => {
  const fault = `data:text/javascript,process.on('SIGUSR2', () => { throw new Error('planted' + ' fault') })`;
  const { signal, expectRestored } = await openScreen({ nodeFlags: ['--import', fault] });
  signal('SIGUSR2');
  expect(await expectRestored(/ended with 1/)).toContain('planted fault');
});
