import { describe, expect, it } from 'vitest';
import { launchOf, programPathsOf, shellSignalOf, supervisedLaunch } from '../../../src/supervisor/command.ts';
import { chooseRestart, withRestartMode } from '../../../src/supervisor/mode.ts';
import { lacksWantedSupervisor, wantsSupervisor } from '../../../src/supervisor/plan.ts';

const watching = (action: string, target = '/app/src') => ({ develop: { watch: [{ action, path: '/p', target }] } });

describe('the kind of restart', () => {
  it('is the container on one engine and the process on a Swarm, unless the service says otherwise', () => {
    expect(chooseRestart({})).toEqual({ mode: 'container' });
    expect(chooseRestart({}, { isSwarm: true })).toEqual({ mode: 'process' });
    expect(chooseRestart({ 'x-restart': 'process' })).toEqual({ mode: 'process' });
    expect(chooseRestart({ 'x-restart': 'container' }, { isSwarm: true })).toEqual({ mode: 'container' });
  });

  it.each([
    [{ entrypoint: ['/init'], command: ['nginx'] }, {}, 'PID 1'],
    [{}, { command: ['/lib/systemd/systemd'] }, 'PID 1'],
    [{ command: ['sh', '-c', 'prepare && exec /sbin/init'] }, {}, 'PID 1'],
    [{ command: ['busybox', 'init'] }, {}, 'PID 1'],
    [{ pid: 'host' }, {}, 'process namespace'],
    [{ volumes: [{ type: 'bind', source: '/dev', target: '/dev/' }] }, {}, '/dev'],
    [{}, { hasShell: false }, 'no shell'],
    [{ command: ['srever'] }, { hasProgram: false }, 'no program named srever'],
    [{}, { isAdopted: true }, 'without the supervisor'],
  ])('is the container for %j with %j', (service, facts, reason) => {
    const choice = chooseRestart({ ...service, 'x-restart': 'process' }, facts);
    expect(choice).toEqual({ mode: 'container', obstacle: expect.stringContaining(reason) });
  });

  it.each([[['tini', '--', 'node']], [['npm', 'init']], [['sh', '-c', './init.sh; node .']]])(
    'stays the process for %j',
    (command) => expect(chooseRestart({ command, 'x-restart': 'process' })).toEqual({ mode: 'process' }),
  );

  it('is set by the flag for watched services only', () => {
    const services = { web: { ...watching('sync'), 'x-restart': 'container' }, db: {} };
    expect(withRestartMode({ services }, 'process').services).toMatchObject({ web: { 'x-restart': 'process' } });
    expect(withRestartMode({ services }, 'process').services.db).toEqual({});
  });
});

describe('the supervisor', () => {
  it.each([
    [false, watching('sync+restart'), false],
    [true, { ...watching('sync'), tmpfs: ['/app:size=1m'] }, false],
    [true, { ...watching('sync'), volumes: [{ type: 'volume', source: 'ram', target: '/app/src' }] }, false],
    [false, { ...watching('sync'), tmpfs: ['/app/src/tmp', '/ap'] }, false],
    [false, { ...watching('sync'), tmpfs: ['/app'], 'x-restart': 'container' }, false],
    [true, watching('sync'), true],
    [false, watching('rebuild'), true],
    [false, {}, true],
  ])('is wanted (%s) by %j, Swarm: %s', (isWanted, web, isSwarm) => {
    const project = { services: { web }, volumes: { ram: { driver_opts: { type: 'tmpfs' } } } };
    expect(wantsSupervisor(project, 'web', isSwarm)).toBe(isWanted);
  });

  it('calls for a new container only where devwatch made the old one for container restarts', () => {
    const lacks = (labels) => lacksWantedSupervisor({ 'x-restart': 'process' }, labels);
    expect(lacks({ 'devwatch.restart': 'container' })).toBe(true);
    expect(lacks({})).toBe(false);
    expect(lacks({ 'devwatch.restart': 'process' })).toBe(false);
    expect(lacks({ 'devwatch.restart': 'container', 'devwatch.restart-obstacle': 'no shell' })).toBe(false);
  });

  it.each([
    [{}, ['entry'], ['default']],
    [{ command: ['own'] }, ['entry'], ['own']],
    [{ entrypoint: ['other'] }, ['other'], []],
    [{ entrypoint: [], command: ['own'] }, [], ['own']],
    [{ entrypoint: [''], command: ['own'] }, [], ['own']],
  ])('runs what the engine would for %j', (service, entrypoint, command) => {
    expect(launchOf(service, { Entrypoint: ['entry'], Cmd: ['default'] })).toEqual({ entrypoint, command });
  });

  it('looks for the program where the engine would', () => {
    const image = { Env: ['PATH=/a:b'], WorkingDir: '/app' };
    expect(programPathsOf({ command: ['run'] }, image)).toEqual(['/a/run', '/app/b/run']);
    expect(programPathsOf({ command: ['./run'], working_dir: '/srv' }, image)).toEqual(['/srv/run']);
  });

  it("keeps the user's text out of its script", () => {
    const service = { command: ['$(one)'], environment: { 'a.$(two)': '$(three)' }, stop_signal: '$(four)' };
    const { entrypoint, environment } = supervisedLaunch(service, {}, true);
    expect(entrypoint[2]).not.toMatch(/\((one|two|three|four)\)/i);
    expect(environment).toEqual({ DEVWATCH_ENV_0: 'a.$(two)=$(three)' });
  });

  it('names a stop signal as every shell takes it', () => {
    expect([undefined, 'SIGQUIT', 'int', '15', 'SIGRTMIN+3'].map(shellSignalOf)).toEqual([
      'TERM',
      'QUIT',
      'INT',
      'TERM',
      '37',
    ]);
  });
});
