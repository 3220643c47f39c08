import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { AppMonitor } from '../../../src/readiness/monitor.ts';
import { FakeClock } from '../../support/fake-clock.ts';

const healthCheck = { command: ['check'], timeoutMs: 1000, patienceMs: 90_000 };
const hour = 3_600_000;

/** A monitor of one container, whose sockets, processes and health the test sets. */
function monitored(service = {}, fields = {}, isJob = false) {
  const clock = new FakeClock();
  const app = { sockets: {}, processes: { 1: 'app' }, isHealthy: false, calls: 0, starts: 0 };
  const states: string[] = [];
  const monitor = new AppMonitor({
    clock,
    service: () => ({ service, isJob }),
    onChange: () => states.push(monitor.status.app),
  });
  const container = {
    id: 'c',
    phase: 'running',
    startedAt: 'unknown',
    async runScript() {
      app.calls++;
      const sockets = Object.entries(app.sockets).map(
        ([port, inode]) => `socket 0:${Number(port).toString(16)} ${inode}`,
      );
      const processes = Object.entries(app.processes).map(
        ([pid, command]) => `process ${pid} S ${pid === '1' ? 0 : 1}\t${command}`,
      );
      return ['socket 0B00007F:1F00 7', 'process 99 S 0\tnodemon in an exec', ...sockets, ...processes].join('\n');
    },
    async exec() {
      app.calls++;
      const exitCode = async () => (app.isHealthy ? 0 : 1);
      return { stdout: Readable.from([]), stderr: Readable.from([]), exitCode, close() {} };
    },
    ...fields,
  };
  const set = (changes = {}) => monitor.setContainer(Object.assign({}, Object.assign(container, changes)));
  const after = (ms: number) => clock.advance(ms).then(() => monitor.status.app);
  const save = () => {
    monitor.noteSave();
    monitor.noteSync('c');
  };
  const restart = () => set({ appStartedAt: `start ${++app.starts}` });
  set();
  return { app, monitor, states, set, after, save, restart };
}

describe('a server', () => {
  it('is starting until its declared port opens, whatever a debugger does, and then costs nothing', async () => {
    const { app, after } = monitored({ expose: ['8000', '9229'] });
    app.sockets = { 9229: 1 };
    expect(await after(20_000)).toBe('starting');
    app.sockets = { 9229: 1, 8000: 2 };
    expect(await after(1000)).toBe('ready');
    await after(5000);
    const { calls } = app;
    await after(hour);
    expect(app.calls).toBe(calls);
  });

  it('is awaited on the ports of its last run, and the time since the save is reported', async () => {
    const { app, monitor, after, save, restart } = monitored();
    app.sockets = { 3000: 1, 3001: 2 };
    expect(await after(5000)).toBe('ready');
    expect(monitor.status.readyMs).toBeUndefined();
    save();
    app.sockets = {};
    restart();
    expect(await after(4000)).toBe('starting');
    app.sockets = { 3001: 3 };
    expect(await after(1000)).toBe('starting');
    app.sockets = { 3000: 4, 3001: 3 };
    expect(await after(1000)).toBe('ready');
    expect(monitor.status.readyMs).toBeGreaterThan(5000);
    expect(monitor.status.readyMs).toBeLessThanOrEqual(6000);
  });

  it('may move to another port', async () => {
    const { app, after, restart } = monitored();
    app.sockets = { 3000: 1 };
    await after(5000);
    app.sockets = { 4000: 2 };
    restart();
    expect(await after(3000)).toBe('ready');
  });

  it('is down if it never listens, and is looked at again when it prints something', async () => {
    const { app, monitor, after } = monitored({ ports: [{ target: 80, protocol: 'tcp' }] });
    await after(62_000);
    expect(monitor.status).toMatchObject({ app: 'down', appReason: 'nothing listens on port 80' });
    app.sockets = { 80: 1 };
    expect(await after(hour)).toBe('down');
    monitor.noteOutput();
    expect(await after(3000)).toBe('ready');
  });

  it('stays ready through a save that restarts nothing', async () => {
    const { app, states, after, save } = monitored();
    app.sockets = { 80: 1 };
    await after(5000);
    save();
    await after(hour);
    expect(states).toEqual(['ready']);
  });

  it("ignores other programs' ports on a shared network", async () => {
    const { app, after } = monitored({ network_mode: 'host', expose: ['8000'] });
    app.sockets = { 22: 1 };
    expect(await after(30_000)).toBe('starting');
  });
});

describe('a worker', () => {
  it.each([
    ['', {}],
    [' although its image exposes a port', { exposedPorts: [9000] }],
    [' in an image without a shell', { runScript: async () => undefined }],
  ])('is ready once it has stayed up briefly%s', async (_, fields) => {
    const { app, after } = monitored({}, fields);
    expect(await after(1500)).toBe('starting');
    expect(await after(10_000)).toBe('ready');
    const { calls } = app;
    await after(hour);
    expect(app.calls).toBe(calls);
  });
});

describe('a health check', () => {
  it("is run promptly, and the engine's result from before a restart does not count", async () => {
    const { app, after, restart } = monitored({}, { healthCheck, health: 'healthy' });
    app.isHealthy = true;
    expect(await after(100)).toBe('ready');
    Object.assign(app, { isHealthy: false, sockets: { 80: 1 } });
    restart();
    expect(await after(5000)).toBe('starting');
    app.isHealthy = true;
    expect(await after(1000)).toBe('ready');
  });

  it('makes the app down when the engine finds it unhealthy, or would have by now', async () => {
    const { app, set, after, restart } = monitored({}, { healthCheck, health: 'starting' });
    set({ health: 'unhealthy' });
    expect(await after(200)).toBe('down');
    restart();
    expect(await after(60_000)).toBe('starting');
    expect(await after(32_000)).toBe('down');
    app.isHealthy = true;
    set({ health: 'healthy' });
    expect(await after(200)).toBe('ready');
  });
});

describe('under a reloader', () => {
  it.each([
    ['closes its port', { 8000: 1 }, {}, { 8000: 2 }],
    ['leaves the port with the reloader', { 8000: 1 }, { 8000: 1 }, { 8000: 1 }],
    ['has no port', {}, {}, {}],
  ])('a crash is seen where the app %s', async (_, before, crashed, fixed) => {
    const { app, states, after, save } = monitored();
    Object.assign(app, { sockets: before, processes: { 1: 'tool--reload', 7: 'app' } });
    await after(20_000);
    save();
    expect(await after(500)).toBe('starting');
    Object.assign(app, { sockets: crashed, processes: { 1: 'tool--reload' } });
    await after(hour);
    save();
    await after(300);
    Object.assign(app, { sockets: fixed, processes: { 1: 'tool--reload', 9: 'app' } });
    await after(hour);
    expect(states).toEqual(['ready', 'starting', 'down', 'starting', 'ready']);
  });

  it('the app is ready again after a save that the reloader ignores', async () => {
    const { app, monitor, after, save } = monitored();
    Object.assign(app, { sockets: { 8000: 1 }, processes: { 1: 'nodemon', 7: 'app' } });
    await after(5000);
    save();
    expect(await after(3000)).toBe('ready');
    expect(monitor.status.readyMs).toBeUndefined();
  });
});

describe('a container whose app does not run', () => {
  it.each([
    ['down', { phase: 'exited', exitCode: 1, ending: 'crashed' }, {}, false],
    ['down', { phase: 'exited', exitCode: 0, ending: 'stopped' }, {}, false],
    ['down', { phase: 'exited', exitCode: 0, ending: 'finished' }, { expose: ['80'] }, false],
    ['ready', { phase: 'exited', exitCode: 0, ending: 'finished' }, { expose: ['80'] }, true],
    ['ready', { phase: 'exited', exitCode: 0, ending: 'finished' }, {}, false],
    ['down', { phase: 'paused' }, {}, false],
    ['starting', { phase: 'created' }, {}, false],
    ['starting', { isHeld: true }, {}, false],
  ])('is %s with %j', async (state, fields, service, isJob) => {
    const { app, after } = monitored(service, fields, isJob);
    expect([await after(hour), app.calls]).toEqual([state, 0]);
  });

  it('is not down in the middle of a restart', async () => {
    const { monitor, states, set, after } = monitored();
    await after(5000);
    monitor.setRestarting(true);
    set({ phase: 'exited', exitCode: 143, ending: 'stopped' });
    set({ phase: 'running', ending: undefined, startedAt: 'later' });
    monitor.setRestarting(false);
    await after(5000);
    expect(states).toEqual(['ready', 'starting', 'ready']);
  });
});
