import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { advance } from '../../../src/loop/machine/advance.ts';
import { ranAtFirst } from '../../../src/loop/machine/owed.ts';
import { neverRan } from '../../../src/loop/machine/state.ts';
import { error, Service } from './service.ts';

const failed = { kind: 'failed', error };

it('leaves the state that it is given as it was', () => {
  const { state } = new Service({ conf: 'restart' });
  const before = structuredClone(state);
  advance(state, { type: 'removed', id: 'one' });
  expect(state).toEqual(before);
});

describe('a restart', () => {
  it('runs once for a batch, and again for a save that comes meanwhile', () => {
    const web = new Service({ conf: 'restart' }).edit('conf', 'a').edit('conf', 'a').save('conf', 'b');
    expect(web.jobs).toEqual(['restart: a and 1 more']);
    web.start().save('conf', 'c').end('restart');
    expect([web.jobs, web.status]).toEqual([['restart: c'], 'pending: restart']);
    expect(web.start().end('restart').status).toBe('in-sync');
  });

  it('is not owed for an edit that was undone, and does not name it later', () => {
    const web = new Service({ conf: 'restart' }).edit('conf', 'undone').save('conf', 'undone', 0);
    expect(web.jobs).toEqual([]);
    expect(web.save('conf', 'real').jobs).toEqual(['restart: real']);
  });

  it('is covered by the rebuild of the same batch, and never names that batch', () => {
    const web = new Service({ conf: 'restart', deps: 'rebuild' }).edit('conf', 'early').save('deps');
    expect(web.jobs).toEqual(['rebuild: deps']);
    expect(web.replace().status).toBe('in-sync');
    expect(web.save('conf', 'later').jobs).toEqual(['restart: later']);
  });

  it('happens after all where that build fails, and beside the build for a later save', () => {
    const rules = { conf: 'restart', deps: 'rebuild' };
    expect(new Service(rules).edit('conf').save('deps').end('rebuild', failed).jobs).toEqual(['restart: conf']);
    expect(new Service(rules).save('deps').save('conf').jobs).toEqual(['rebuild: deps', 'restart: conf']);
  });

  it('is not repeated after a failure until the next save, and is after a lost engine', () => {
    const web = new Service({ conf: 'restart' }).save('conf').end('restart', failed);
    expect([web.jobs, web.status]).toEqual([[], 'failed: it broke']);
    expect(web.save('conf').end('restart', { kind: 'unreachable', error }).jobs).toEqual(['restart: catch-up']);
  });

  it('is recorded only once the new process runs', () => {
    const web = new Service({ conf: 'restart' }).save('conf');
    web.tell({ type: 'starting', id: 'one', signatures: web.signatures('restart'), at: 0 });
    expect(web.effectsOf('remember')).toEqual([]);
    expect(web.run().effectsOf('remember')).toMatchObject([{ id: 'one', rule: 'conf', signature: 'v1' }]);
  });

  it('names the containers that only started before their first catch-up', () => {
    const web = new Service({ conf: 'restart' }).add('task');
    const owes = new Map([['conf', 'restart']]);
    web.tell({ type: 'delivered', id: 'task', owes, cause: { first: 'a', count: 1 }, isFirst: true }).look();
    expect(web.state.jobs.restart.late).toEqual(['task']);
  });

  it('is not owed for files that came from a container', () => {
    const web = new Service({ conf: 'restart' });
    web.versions.conf = 1;
    expect(web.tell({ type: 'fetched', rule: 'conf', before: 'v0', after: 'v1' }).look().status).toBe('in-sync');
  });

  it('waits while rules may set off nothing, unless the user asks', () => {
    const web = new Service({ conf: 'restart' });
    web.may = [];
    expect([web.save('conf').jobs, web.status]).toEqual([[], 'pending: restart']);
    expect(web.tell({ type: 'requested', action: 'restart' }).look().jobs).toEqual(['restart: requested']);
  });

  it.each([
    ['that an earlier run noted', { recorded: 'v0' }, 'v0'],
    ['for edits that the process has not read', { hasUnreadEdits: () => true }, neverRan],
    ['not for a container that will read them', { isRunning: false, recorded: 'v0' }, 'v1'],
    ['not without an initial sync', { isSkipped: true, recorded: 'v0' }, 'v1'],
    ['not for a rule that is merely new', {}, 'v1'],
  ])('is owed at first sight %s', (_, facts, ran) => {
    const usual = { followUp: 'restart', signature: 'v1', isRunning: true, hasUnreadEdits: () => false };
    expect(ranAtFirst({ ...usual, ...facts })).toBe(ran);
  });
});

describe('a container that is down', () => {
  it('shows as failed after a crash, and starts at the next save but not at the one that crashed it', () => {
    const web = new Service({}, ['one', 'healthy']).save('sync', 'bad').crash();
    expect([web.jobs, web.status]).toEqual([[], 'failed: exited with code 2; a save starts it again']);
    expect(web.save('sync', 'good').state.jobs.start).toMatchObject({ cause: 'good', only: ['one'] });
    expect(web.start().end('start').crash().jobs).toEqual([]);
  });

  it('starts again where the mending save came while it was still dying of the last', () => {
    const web = new Service({}).crash().save('sync', 'still bad').start().end('start');
    expect(web.save('sync', 'good').crash().jobs).toEqual(['start: good']);
    web.start().end('start').now = 60_000;
    expect(web.save('sync', 'bad').crash().jobs).toEqual([]);
  });

  it('stays where it was stopped on purpose, and owes nothing once it is started', () => {
    const web = new Service({ conf: 'restart' }).stop().save('conf').save('sync');
    expect(web.jobs).toEqual([]);
    expect([web.run().jobs, web.status]).toEqual([[], 'in-sync']);
  });

  it('stays where it has finished, unless a restart rule says otherwise', () => {
    const job = new Service({ conf: 'restart' }).set('one', { phase: 'exited', ending: 'finished' });
    expect([job.save('sync').jobs, job.status]).toEqual([[], 'in-sync']);
    expect(job.save('conf').jobs).toEqual(['restart: conf']);
  });

  it('is rebuilt only once it is back', () => {
    const web = new Service({ deps: 'rebuild' }).save('deps').stop().end('rebuild', { kind: 'down' });
    expect([web.jobs, web.save('deps').jobs, web.status]).toEqual([[], [], 'pending: rebuild']);
    expect(web.run().jobs).toEqual(['rebuild: deps']);
  });

  it('is stopped and started on request, and a stop ends its build', () => {
    const web = new Service({ deps: 'rebuild' });
    expect(web.tell({ type: 'requested', action: 'start' }).look().jobs).toEqual([]);
    web.tell({ type: 'requested', action: 'rebuild' }).look().tell({ type: 'requested', action: 'stop' }).look();
    expect(web.effectsOf('cancel build')).toHaveLength(1);
    expect(web.end('rebuild', { kind: 'cancelled' }).stop().end('stop').jobs).toEqual([]);
    expect(web.tell({ type: 'requested', action: 'start' }).look().jobs).toEqual(['start: requested']);
  });
});

describe('a rebuild', () => {
  it('is cancelled by a newer change, until it has its image', () => {
    const web = new Service({ deps: 'rebuild' }).save('deps').save('deps');
    expect(web.effectsOf('cancel build')).toHaveLength(1);
    web.end('rebuild', { kind: 'cancelled' }).tell({ type: 'built' }).save('deps');
    expect(web.effectsOf('cancel build')).toHaveLength(1);
  });

  it('is not tried twice for the same files, and is not needed to go back', () => {
    const web = new Service({ deps: 'rebuild' }).save('deps').end('rebuild', failed);
    expect([web.jobs, web.status]).toEqual([[], 'failed: it broke']);
    expect([web.save('deps', 'deps', 0).jobs, web.status]).toEqual([[], 'in-sync']);
  });

  it('is tried again for an edit of the Dockerfile, whether that comes before the failure or after it', () => {
    const edited = { type: 'dockerfile edited' };
    const building = () => new Service({ deps: 'rebuild' }).save('deps');
    expect(building().tell(edited).end('rebuild', failed).status).toBe('building');
    expect(building().end('rebuild', failed).tell(edited).look().status).toBe('building');
    expect(building().replace().tell(edited).look().status).toBe('in-sync');
  });

  it('that was requested and failed stands until it is mended', () => {
    const web = new Service({}).tell({ type: 'requested', action: 'rebuild' }).look().end('rebuild', failed);
    expect([web.jobs, web.status]).toEqual([[], 'failed: it broke']);
    expect(web.tell({ type: 'dockerfile edited' }).look().jobs).toEqual(['rebuild: requested']);
  });

  it('runs for a service that is only an image', () => {
    const base = new Service({ deps: 'rebuild' }, []);
    expect([base.save('deps').jobs, base.status]).toEqual([[], 'pending: no container']);
    base.isImageOnly = true;
    expect(base.look().jobs).toEqual(['rebuild: deps']);
  });

  it("follows another service's image, unless it has got that image by itself", () => {
    const demanded = { type: 'demanded', demand: { kind: 'same build', cause: 'a new image', imageId: 'new' } };
    expect(new Service({}).tell(demanded).look().jobs).toEqual(['rebuild: a new image']);
    expect(new Service({ deps: 'rebuild' }).save('deps').tell(demanded).replace().jobs).toEqual([]);
  });
});

describe('an exec', () => {
  const rules = { schema: 'exec', assets: 'exec', conf: 'restart' };

  it("fails for its own rule, until that rule succeeds, whatever another's does", () => {
    const web = new Service(rules).save('schema').endExec('schema').save('assets').endExec();
    expect([web.jobs, web.status]).toEqual([[], 'failed: it broke']);
    expect(web.save('schema').status).toBe('pending: exec');
    expect(web.endExec().status).toBe('in-sync');
  });

  it('is recorded as owed until it has succeeded, and an explicit sync tries it again', () => {
    const web = new Service(rules).save('schema').endExec('schema');
    expect(web.effectsOf('remember').at(-1)).toMatchObject({ rule: 'schema', signature: neverRan });
    web.tell({ type: 'retry' }).look().endExec();
    expect(web.effectsOf('remember').at(-1)).toMatchObject({ rule: 'schema', signature: 'v1', isExec: true });
  });

  it('comes after the restart of its batch', () => {
    const web = new Service(rules).edit('schema').save('conf');
    expect(web.jobs).toEqual(['restart: conf']);
    expect(web.start().end('restart').jobs).toEqual(['exec: schema']);
  });

  it.each([
    ['a rule', (web) => web.save('conf').endExec('schema').start().end('restart')],
    ['someone else', (web) => web.stop().endExec('schema').run()],
  ])('runs again where a restart by %s cut it short', (_, restart) => {
    const web = restart(new Service(rules).save('schema'));
    expect(web.effectsOf('report')[0]).toMatchObject({ job: { action: 'exec' }, phase: 'cancelled' });
    expect(web.jobs).toEqual(['exec: catch-up']);
  });

  it('does not run again where it crashed the container', () => {
    const web = new Service(rules).save('schema').crash().endExec('schema').run();
    expect([web.jobs, web.status]).toEqual([[], 'failed: it broke']);
  });
});

it('ends with every process on the latest files, whatever the order of saves, crashes and endings', () => {
  const step = fc.constantFrom(
    'conf',
    'schema',
    'deps',
    'sync',
    'crash',
    'restart',
    'start',
    'exec',
    'rebuild',
    'fail',
  );
  const property = fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
    const web = new Service({ conf: 'restart', schema: 'exec', deps: 'rebuild' });
    const app = { id: 'one', conf: 0, schema: 0 };
    const finish = (action: string) => {
      const job = web.state.jobs[action];
      if (!job) return;
      if (action === 'exec') {
        const wasCut = job.interrupted.length > 0 || web.state.containers.get(app.id).phase !== 'running';
        if (!wasCut) app.schema = Number(job.debts[0].signature.slice(1));
        return wasCut ? web.endExec('schema') : web.endExec();
      }
      if (action === 'rebuild' && (web.state.jobs.restart || web.state.jobs.start)) return;
      app.conf = web.versions.conf;
      if (action !== 'rebuild') return web.start(app.id).end(action);
      const [old, ran] = [app.id, web.state.containers.get(app.id).ran.get('schema')];
      app.id += '+';
      web.built = { ...web.versions };
      web.tell({ type: 'built' }).add(app.id, { phase: 'created', imageId: app.id });
      // A new container inherits what the service's record holds, which is only what has succeeded.
      web.tell({ type: 'met', id: app.id, ran: new Map([['schema', ran === `v${app.schema}` ? ran : neverRan]]) });
      web.start(app.id).tell({ type: 'removed', id: old }).end('rebuild');
    };
    for (const each of steps) {
      if (each === 'crash') web.crash(app.id);
      else if (each === 'fail') web.end('rebuild', failed);
      else if (['conf', 'schema', 'deps', 'sync'].includes(each)) web.save(each);
      else finish(each);
      if (web.status === 'in-sync') expect([app.conf, app.schema]).toEqual([web.versions.conf, web.versions.schema]);
    }
    const drain = () => {
      for (let round = 0; round < 4; round++)
        for (const action of ['restart', 'start', 'rebuild', 'exec']) finish(action);
    };
    drain();
    web.tell({ type: 'dockerfile edited' }).tell({ type: 'retry' }).save('sync');
    drain();
    expect([web.status, app.conf, app.schema]).toEqual(['in-sync', web.versions.conf, web.versions.schema]);
  });
  fc.assert(property, { seed: 10, numRuns: 300 });
});
