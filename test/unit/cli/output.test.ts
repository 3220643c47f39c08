import fs from 'node:fs';
import path from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { timestampOf } from '../../../src/cli/commands/logs.ts';
import { checkFormat, formatRows, humanDuration, rowOf } from '../../../src/cli/container-table.ts';
import { redact } from '../../../src/cli/doctor/redact.ts';
import { inDependencyOrder } from '../../../src/cli/service-actions.ts';
import { crashedWatchers, forgetCrashes, logFileOf, WatcherLog } from '../../../src/cli/watcher/log-file.ts';
import { withinParallelLimit } from '../../../src/stack/parallel.ts';
import { Folder } from '../../support/folder.ts';

const now = Date.parse('2026-01-02T12:00:00Z');

it.each([
  [300, 'Less than a second'],
  [1500, '1 second'],
  [59_000, '59 seconds'],
  [90_000, 'About a minute'],
  [3_700_000, 'About an hour'],
  [47 * 3_600_000, '47 hours'],
  [20 * 86_400_000, '2 weeks'],
])('says %i ms as "%s"', (ms, text) => expect(humanDuration(ms)).toBe(text));

it("prints Compose's columns, and the app's command in place of the supervisor's", () => {
  const container = {
    ...{ id: 'a'.repeat(64), name: 'shop-web-1', service: 'web', phase: 'running', health: 'starting' },
    ...{ createdMs: now - 120_000, startedAt: new Date(now - 5000).toISOString() },
    ports: [{ hostIp: '::', published: 8080, target: 80, protocol: 'tcp' }],
    runs: { image: 'shop-web', command: ['/bin/sh', '-c', 'script', 'devwatch-supervisor', 'node', 'a b.js'] },
  };
  const rows = [rowOf(container as never, 'shop', { now, truncates: true })];
  expect(formatRows(rows, 'table').map((line) => line.split(/ {3,}/))).toEqual([
    ['NAME', 'IMAGE', 'COMMAND', 'SERVICE', 'CREATED', 'STATUS', 'PORTS'],
    [
      'shop-web-1',
      'shop-web',
      `"node 'a b.js'"`,
      'web',
      '2 minutes ago',
      'Up 5 seconds (health: starting)',
      '[::]:8080->80/tcp',
    ],
  ]);
  expect(formatRows(rows, '{{ .Service }}={{.State}}')).toEqual(['web=running']);
  for (const format of ['yaml', '{{.Nope}}', '{{json .}}']) expect(() => checkFormat(format)).toThrow('not supported');
});

it('reads the times of --since as Compose does', () => {
  expect(timestampOf('1h30m', now)).toBe('2026-01-02T10:30:00.000000000Z');
  expect(timestampOf('1767355200.5', now)).toBe('2026-01-02T12:00:00.500000000Z');
  expect(timestampOf('2026-01-02T13:00:00.123456789+01:00', now)).toBe('2026-01-02T12:00:00.123456789Z');
  expect(Date.parse(timestampOf('2026-01-02', now))).toBe(new Date(2026, 0, 2).getTime());
  for (const text of ['yesterday', '2026-13-45', '', '9'.repeat(20)])
    expect(() => timestampOf(text)).toThrow('such as');
});

it('orders services by their dependencies, also through one that is left out', () => {
  const services = { web: { depends_on: { api: {} } }, api: { depends_on: { db: {} } }, db: {}, mail: {} };
  expect(inDependencyOrder({ services } as never, ['web', 'db', 'mail'])).toEqual([['db', 'mail'], ['web']]);
});

it('hides secrets, logins and the home folder in a report', () => {
  const variables = { DB_PASSWORD: 'hunter2!', PWD: '/home/ann/shop', MODE: 'development' };
  const text = 'ssh://ann:p@ss@build /home/ann/shop /home/anna hunter2! development';
  expect(redact(text, variables, '/home/ann')).toBe('ssh://***@build ~/shop /home/anna *** development');
});

it('bounds the log of a detached watcher, and remembers a crash until the next start', () => {
  const { dir } = new Folder();
  vi.stubEnv('XDG_STATE_HOME', dir);
  onTestFinished(() => void vi.unstubAllEnvs());
  const project = { name: 'shop', dir };
  const log = new WatcherLog(project);
  for (let n = 0; n < 3000; n++) log.write({ type: 'notice', level: 'info', message: `${n} ${'.'.repeat(1000)}` });
  const folder = path.dirname(logFileOf(project));
  const sizes = fs.readdirSync(folder).map((name) => fs.statSync(path.join(folder, name)).size);
  expect(sizes).toHaveLength(2);
  expect(Math.max(...sizes)).toBeLessThan(520 * 1024);
  expect(fs.readFileSync(logFileOf(project), 'utf8')).toContain('"2999 ');

  log.markDetached();
  expect([crashedWatchers(project, [process.pid]), crashedWatchers(project, [])]).toEqual([[], [process.pid]]);
  forgetCrashes(project, []);
  expect(crashedWatchers(project, [])).toEqual([]);
});

it.each([
  ['2', 2],
  ['-1', 5],
  [undefined, 5],
])('with a parallel limit of %s, runs %i builds at once', async (limit, expected) => {
  const scope = { engine: {}, project: { environment: { COMPOSE_PARALLEL_LIMIT: limit } } };
  let [running, most] = [0, 0];
  const build = async () => {
    most = Math.max(most, ++running);
    await new Promise(setImmediate);
    running--;
  };
  await Promise.all(Array.from({ length: 5 }, () => withinParallelLimit(scope as never, build)));
  expect(most).toBe(expected);
});
