import { describe, expect, it } from 'vitest';
import { rules, Scenario } from '../../support/scenario.ts';

/** Every command copies `file` to /output, and fails if it holds "bad". */
async function watching(watch: object[], file: string, web = {}) {
  const app = new Scenario(watch, web);
  app.platform.onCommand = ([name], container) => {
    if (name === 'true') return { code: 0, output: '' };
    if (container.read(file) === 'bad') return { code: 1, output: 'syntax error\n' };
    container.write('/output', container.read(file));
    return { code: 0, output: '' };
  };
  await app.watch();
  return app;
}

describe('an exec', () => {
  const failed = 'failed: develop.watch[0].exec: the command exited with code 1 in web-1';
  const assets = { ...rules.sync, action: 'sync+exec', exec: { command: ['true'] } };

  it("fails for its own rule until that rule succeeds, whatever another rule's does", async () => {
    const app = await watching([rules.exec, assets], '/schema/a');
    await app.save('schema/a', 'bad');
    await app.save('code/a', 'second');
    expect([app.jobs, app.status]).toEqual([['exec: schema/a', 'exec: code/a'], failed]);
    const command = app.platform.hold('command');
    await app.save('schema/a', 'good');
    expect(app.status).toBe('pending: exec');
    await app.after(command.open());
    expect([app.web.read('/output'), app.status]).toEqual(['good', 'in-sync']);
  });

  it('is tried again by the next watcher and by a sync, until it has succeeded', async () => {
    const app = await watching([rules.exec], '/schema/a');
    app.platform.hold('command').fail();
    await app.save('schema/a', 'second');
    await app.quit();
    app.platform.hold('command').fail();
    await app.watch({ up: false });
    expect(app.status).toBe(failed);
    expect(await app.clock.until(app.session.sync(['web'], () => {}))).toEqual({ services: ['web'], failed: [] });
    await app.quit();
    await app.watch({ up: false });
    expect([app.jobs, app.web.read('/output')]).toEqual([[], 'second']);
  });

  it('comes after the restart of its batch', async () => {
    const app = await watching([rules.exec, rules.restart], '/schema/a');
    app.edit('schema/a', 'second');
    await app.save('conf/a', 'second');
    expect(app.actions).toEqual(['restart started', 'restart done', 'exec started', 'exec done']);
  });

  it.each([
    ['a rule', (app) => app.save('conf/a', 'second')],
    ['someone else', (app) => app.after(app.web.stop()).then(() => app.after(app.web.start()))],
  ])('runs again if a restart by %s cut it short', async (_, restart) => {
    const app = await watching([rules.exec, rules.restart], '/schema/a');
    app.platform.hold('command');
    await app.save('schema/a', 'second');
    await restart(app);
    const phases = app.actions.filter((action) => action.startsWith('exec'));
    expect(phases).toEqual(['exec started', 'exec cancelled', 'exec started', 'exec done']);
  });

  it('does not run again if it crashed the container', async () => {
    const app = await watching([rules.exec], '/schema/a');
    app.platform.hold('command');
    await app.save('schema/a', 'second');
    await app.after(app.web.exit(2));
    await app.after(app.web.start());
    expect([app.jobs.length, app.status]).toEqual([1, expect.stringContaining('failed: develop.watch[0].exec')]);
  });
});

describe('x-before-restart', () => {
  const rule = { ...rules.restart, 'x-before-restart': 'compile' };
  const failed = 'failed: develop.watch[0].x-before-restart: the command exited with code 1 in web-1';

  it('runs after the sync and before the restart, and not at the start', async () => {
    const app = await watching([rule], '/conf/a');
    await app.save('conf/a', 'second');
    expect([app.jobs, app.web.loaded('/output')]).toEqual([['exec: conf/a', 'restart: conf/a'], 'second']);
  });

  it('does not run in a new container whose cached image was built from the same files', async () => {
    const app = await watching([rule], '/conf/a');
    await app.quit();
    app.writeAfterStart('conf/a', 'first');
    app.web.remove();
    await app.watch();
    expect([app.jobs, app.status]).toEqual([[], 'in-sync']);
  });

  it('keeps the old process and shows the output if it fails, and runs again at the next save', async () => {
    const app = await watching([rule, rules.sync], '/conf/a');
    await app.save('conf/a', 'bad');
    expect([app.web.starts.length, app.status]).toEqual([1, failed]);
    expect(app.eventsOf('action').at(-1).error.output).toEqual(['syntax error']);
    await app.save('code/a', 'under another rule');
    expect([app.jobs.length, app.web.starts.length, app.status]).toEqual([2, 1, failed]);
    await app.save('conf/a', 'good');
    expect([app.web.loaded('/output'), app.status]).toEqual(['good', 'in-sync']);
  });

  it('runs again before the restart for a save that comes while it runs', async () => {
    const app = await watching([rule], '/conf/a');
    const command = app.platform.hold('command');
    await app.save('conf/a', 'second');
    await app.save('conf/a', 'third');
    await app.after(command.fail());
    expect([app.web.starts.length, app.web.loaded('/output'), app.status]).toEqual([2, 'third', 'in-sync']);
  });

  it('runs, and restarts again, when a container that was stopped during the save is started', async () => {
    const app = await watching([rule], '/conf/a');
    app.web.stop();
    await app.save('conf/a', 'second');
    await app.after(app.web.start());
    expect([app.web.loaded('/output'), app.status]).toEqual(['second', 'in-sync']);
  });

  it('gives way to a rebuild when the program that it made has crashed the container', async () => {
    const app = await watching([rule], '/conf/a');
    app.platform.onStart = (container) => container.read('/output') === 'crashes' && container.exit(2);
    await app.save('conf/a', 'crashes');
    expect(app.status).toBe('failed: exited with code 2; a save starts it again');
    const build = app.platform.hold('build');
    await app.save('conf/a', 'fixed');
    await app.after(build.fail());
    expect(app.status).toBe('failed: it broke');
    await app.save('conf/a', 'first');
    expect([app.web.phase, app.web.loaded('/conf/a'), app.status]).toEqual(['running', 'first', 'in-sync']);
  });

  it.each([
    [{ ...rules.sync, 'x-before-restart': 'make' }, 'does not restart'],
    [{ ...rule, 'x-before-restart': { command: 'make' } }, 'must be a command'],
    [{ ...rule, 'x-before-restart': [] }, 'must be a command'],
    [{ ...rule, 'x-before-restart': null }, 'must be a command'],
  ])('is refused in %j', (bad, message) => {
    expect(() => new Scenario([bad]).load()).toThrow(message);
  });
});
