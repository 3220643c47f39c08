import { describe, expect, it } from 'vitest';
import type { Project, Service } from '../../../src/compose/model.ts';
import type { ImageDetails } from '../../../src/engine/engine.ts';
import { takenPortIn } from '../../../src/stack/containers/refusal.ts';
import { finishedJobs, planReplicas } from '../../../src/stack/plan.ts';
import type { Replica } from '../../../src/stack/replica.ts';
import { fitsPlatform, mustPull } from '../../../src/stack/resources/image-policy.ts';
import { serviceFiles } from '../../../src/stack/spec/service-files.ts';
import { together } from '../../../src/stack/together.ts';
import { Folder } from '../../support/folder.ts';

const replica = (id: string, number: number, state = 'running', service = 'web') =>
  ({ id, replica: number, state, service, finished: state === 'exited' }) as Replica;

describe('planReplicas', () => {
  const plan = (existing: Replica[], count?: number) =>
    Object.fromEntries(
      Object.entries(planReplicas(existing, ({ id }) => id.startsWith('new'), count))
        .filter(([, list]) => list.length > 0)
        .map(([key, list]) => [key, list.map((item: Replica | number) => (typeof item === 'number' ? item : item.id))]),
    );

  it('scales down by the stale ones first, then from the top', () => {
    expect(plan([replica('old1', 1), replica('new2', 2), replica('new3', 3)], 1)).toEqual({
      keep: ['new2'],
      surplus: ['new3', 'old1'],
    });
  });

  it('numbers new replicas after the highest', () => {
    expect(plan([replica('old2', 2)], 3)).toEqual({ replace: ['old2'], create: [3, 4] });
  });

  it('keeps the running one of two containers for one replica', () => {
    expect(plan([replica('new', 1, 'created'), replica('old', 1)])).toEqual({ replace: ['old'], leftovers: ['new'] });
    expect(plan([replica('old', 1, 'exited'), replica('new', 1, 'created')])).toEqual({
      keep: ['new'],
      leftovers: ['old'],
    });
  });
});

it('runs a chain of jobs again only when something that waits for it has to start', () => {
  const after = (job: string) => ({ depends_on: { [job]: { condition: 'service_completed_successfully' } } });
  const project = { services: { migrate: {}, seed: after('migrate'), web: after('seed') } } as unknown as Project;
  const jobs = [replica('a', 1, 'exited', 'migrate'), replica('b', 1, 'exited', 'seed')];
  expect([...finishedJobs(project, [...jobs, replica('c', 1)])]).toEqual(['migrate', 'seed']);
  expect([...finishedJobs(project, [...jobs, replica('c', 1, 'exited')])]).toEqual([]);
});

it.each([
  ['Bind for 0.0.0.0:8080 failed: port is already allocated', 8080],
  ['Bind for :::8080 failed: port is already allocated', 8080],
  ['Error starting userland proxy: listen tcp6 [::]:81: bind: address already in use', 81],
  ['failed to bind host port for 127.0.0.1:5432:172.18.0.2:80/tcp: address already in use', 5432],
  ['failed to bind host port 0.0.0.0:53/udp: address already in use', 53],
  ['Ports are not available: exposing port TCP 0.0.0.0:5000 -> 0.0.0.0:0: listen tcp 0.0.0.0:5000: bind: in use', 5000],
  ['failed to set up container networking: Address already in use', undefined],
])('finds the port in "%s"', (message, port) => {
  expect(takenPortIn(message)).toBe(port);
});

it.each([
  [{ pull_policy: 'daily' }, true],
  [{ pull_policy: 'weekly' }, false],
  [{ pull_policy: 'every_1d12h' }, true],
  [{ pull_policy: 'every_2d30m' }, false],
  [{ pull_policy: 'every_90m' }, true],
  [{ pull_policy: 'refresh', pull_refresh_after: '3d' }, false],
  [{ pull_policy: 'build' }, false],
  [{}, false],
])('with %o, whether an image from two days ago is pulled is %s', (service, expected) => {
  const local = { Metadata: { LastTagTime: '2030-01-01T00:00:00Z' } } as unknown as ImageDetails;
  expect(mustPull({ image: 'i', ...service }, local, Date.parse('2030-01-03T00:00:00Z'))).toBe(expected);
});

it('knows which platforms an image fits', () => {
  const image = { Os: 'linux', Architecture: 'arm64' } as ImageDetails;
  const platforms = [undefined, 'linux', 'linux/aarch64', 'linux/arm64/v8', 'linux/amd64', 'linux/arm/v7', 'windows'];
  expect(platforms.map((platform) => fitsPlatform(image, platform))).toEqual([
    true,
    true,
    true,
    true,
    false,
    false,
    false,
  ]);
});

describe('serviceFiles', () => {
  const filesOf = (service: Service, remote = false) => {
    const folder = new Folder({ key: 'k', 'ok.json': '{ "a b": 18446744073709551615 }\n', 'bad.json': '{' });
    const secrets = {
      key: { file: folder.at('key') },
      gone: { file: folder.at('gone') },
      unset: { environment: 'TOKEN' },
    };
    return serviceFiles({ dir: folder.dir, secrets, placeOf: () => undefined } as unknown as Project, 'web', service, {
      remote,
    });
  };

  it('mounts a file on a local engine, and copies it to a remote one', () => {
    const service = { secrets: [{ source: 'key' }] };
    expect(filesOf(service)).toMatchObject({ mounted: [{ target: '/run/secrets/key' }], copied: [] });
    expect(filesOf(service, true)).toMatchObject({ mounted: [], copied: [{ content: Buffer.from('k') }] });
  });

  it('keeps the numbers of a seccomp profile as written', () => {
    expect(Object.values(filesOf({ security_opt: ['seccomp=ok.json'] }).seccomp)).toEqual([
      'seccomp={"a b":18446744073709551615}',
    ]);
  });

  it.each([
    [{ secrets: [{ source: 'gone' }] }, /^secrets.gone: .*gone does not exist/],
    [{ secrets: [{ source: 'unset' }] }, 'secrets.unset: the variable TOKEN is not set'],
    [{ security_opt: ['seccomp:bad.json'] }, 'bad.json is not valid JSON'],
  ])('says what is wrong with %j', (service, message) => {
    expect(() => filesOf(service)).toThrow(message);
  });
});

it('reports the first failure of tasks run together only when the others have ended', async () => {
  const ended: string[] = [];
  const task = async (name: string, signal: AbortSignal) => {
    if (name === 'bad') throw new Error('first');
    await new Promise((resolve) => signal.addEventListener('abort', () => setImmediate(resolve)));
    ended.push(name);
    throw new Error('second');
  };
  await expect(together(['slow', 'bad'], task)).rejects.toThrow('first');
  expect(ended).toEqual(['slow']);
});
