import { describe, expect, it } from 'vitest';
import { namesRegistry } from '../../../src/platform/swarm/distribution.ts';
import { reactionMs, updateProgressOf } from '../../../src/platform/swarm/progress.ts';
import { canOverlap, started, stopped, withOwnUpdates, withQuickUpdates } from '../../../src/platform/swarm/specs.ts';
import { missingTasksOf } from '../../../src/platform/swarm/tasks.ts';

const specOf = (rest = {}, container = {}) => ({
  Name: 'shop_web',
  Labels: {},
  Mode: { Replicated: { Replicas: 1 } },
  TaskTemplate: { ContainerSpec: { Image: 'app', ...container }, Placement: { Constraints: [] } },
  ...rest,
});
const service = { ID: 's', Version: { Index: 1 }, Spec: specOf() };
const task = (ID: string, State: string, DesiredState = 'running', Err?: string) => ({
  ...{ ID, ServiceID: 's', NodeID: 'a', Slot: 1, CreatedAt: '2025-01-01T00:00:00Z' },
  ...{ DesiredState, Status: { State, Err } },
});

describe('an update', () => {
  const old = task('old', 'running');
  const [leaving, gone] = [task('old', 'running', 'shutdown'), task('old', 'shutdown', 'shutdown')];
  const unplaced = { ...task('new', 'pending', 'running', 'no suitable node'), NodeID: undefined };
  const kindOf = (until, tasks, quietMs = 0, counts = () => true) =>
    updateProgressOf({ before: [old], outdated: [old], until }, { service, tasks, quietMs, counts }).kind;

  it.each([
    ['has not begun', 'running', [old], 'waiting'],
    ['has created a task', 'running', [leaving, task('new', 'ready', 'ready')], 'waiting'],
    ['runs a new task beside one that is still wanted', 'running', [old, task('new', 'running')], 'waiting'],
    ['runs a new task', 'running', [leaving, task('new', 'running')], 'done'],
    ['must outlast the old task', 'alone', [leaving, task('new', 'running')], 'waiting'],
    ['has outlasted it', 'alone', [gone, task('new', 'running')], 'done'],
    ['has a task that failed', 'running', [old, task('new', 'failed', 'shutdown')], 'failed'],
    ['may fail at first', 'started', [gone, task('new', 'failed', 'shutdown'), task('next', 'ready', 'ready')], 'done'],
    ['was refused', 'started', [gone, task('new', 'rejected', 'shutdown')], 'failed'],
  ])('that %s', (_, until, tasks, kind) => {
    expect(kindOf(until, tasks)).toBe(kind);
  });

  it('fails for want of room only once the old task has made none', () => {
    expect(kindOf('running', [leaving, unplaced], reactionMs)).toBe('waiting');
    expect(kindOf('running', [gone, unplaced], reactionMs)).toBe('failed');
  });

  it("lets Swarm try again where a node still has a removed stack's network", () => {
    const failure = (id: string) =>
      task(id, 'rejected', 'shutdown', 'invalid pool request: Pool overlaps with other one');
    expect(kindOf('started', [gone, failure('a')])).toBe('waiting');
    expect(kindOf('started', [gone, failure('a'), task('next', 'ready', 'ready')])).toBe('waiting');
    expect(kindOf('running', [gone, failure('a'), task('next', 'running')])).toBe('done');
    expect(kindOf('started', [gone, ...['a', 'b', 'c', 'd'].map(failure)])).toBe('failed');
    expect(kindOf('started', [gone, failure('a')], 60_000)).toBe('failed');
  });

  it('does not wait for a node that cannot be reached', () => {
    expect(kindOf('running', [old, task('new', 'assigned')], 0, () => false)).toBe('done');
  });
});

it('gives a service its own update settings back, however often quick ones were put in', () => {
  for (const spec of [specOf(), specOf({ UpdateConfig: { Parallelism: 1, Delay: 7e9 } })]) {
    expect(withOwnUpdates(withQuickUpdates(withQuickUpdates(spec, 'start-first'), 'stop-first'))).toEqual(spec);
  }
});

it('starts a stopped service as it was', () => {
  for (const Mode of [{ Global: {} }, { Replicated: { Replicas: 4 } }]) {
    expect(stopped(specOf({ Mode }))).not.toEqual(specOf({ Mode }));
    expect(started(stopped(stopped(specOf({ Mode }))))).toEqual(specOf({ Mode }));
  }
});

it('runs two tasks on one volume only where the user does', () => {
  const Mounts = [{ Type: 'volume', Source: 'data' }];
  expect(canOverlap(specOf())).toBe(true);
  expect(canOverlap(specOf({}, { Mounts }))).toBe(false);
  expect(canOverlap(withQuickUpdates(specOf({}, { Mounts }), 'start-first'))).toBe(false);
  expect(canOverlap(specOf({ UpdateConfig: { Order: 'start-first' } }, { Mounts }))).toBe(true);
});

it('tells why a task is not in sync', () => {
  const view = { problemOf: () => undefined, nameOf: () => 'alpha', hasStarted: ({ ID }) => ID === 'up' };
  const said = (tasks, more = {}) =>
    missingTasksOf(service, tasks, { ...view, ...more }).problems.map(({ message }) => message);
  expect(missingTasksOf(service, [task('up', 'running')], view)).toEqual({ problems: [], isStarting: false });
  for (const tasks of [[], [task('new', 'preparing')]])
    expect(missingTasksOf(service, tasks, view)).toEqual({ problems: [], isStarting: true });
  expect(said([task('far', 'running')], { problemOf: () => ({ message: 'lost' }) })).toEqual(['lost']);
  expect(said([task('old', 'failed', 'shutdown', 'exit 3'), task('new', 'ready', 'ready')])).toEqual([
    'task 1 on alpha has failed: exit 3',
  ]);
  expect(said([task('early', 'rejected', 'ready', 'no image')])).toEqual(['task 1 on alpha has failed: no image']);

  const once = { ...service, Spec: specOf({ TaskTemplate: { RestartPolicy: { Condition: 'none' } } }) };
  expect(missingTasksOf(once, [task('last', 'failed', 'shutdown', 'exit 3')], view).problems).toHaveLength(1);
  expect(missingTasksOf(once, [task('last', 'complete', 'shutdown')], view)).toEqual({
    problems: [],
    isStarting: false,
  });
});

it('pushes only an image that spells out its registry', () => {
  const images = ['app', 'team/app:1', 'docker.io/team/app', 'localhost/app', 'registry.test:5000/app'];
  expect(images.map(namesRegistry)).toEqual([false, false, true, true, true]);
});
