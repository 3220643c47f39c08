import { expect, it } from 'vitest';
import { boots, mirrored, project, restartRule, shellLess, shellLessService, syncRule } from './project.ts';

it.each([
  ['with a shell', {}, {}],
  ['without one', shellLessService, { Dockerfile: shellLess }],
])(
  'sync --check lists the differences in a container %s and changes nothing, and sync mends them',
  async (_, service, files) => {
    const box = project([syncRule], service, { ...files, 'code/gone': '' });
    await box.devwatch('up');
    expect(await box.devwatch('sync', '--check')).toMatchObject({ code: 0 });
    box.write('code/main.txt', 'other');
    box.write('code/new', '');
    box.remove('code/gone');
    const { code, stdout } = await box.devwatch('sync', '--check', '--ui', 'json');
    const differences = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ type }) => type === 'difference');
    expect(code).toBe(1);
    expect(differences.map(({ state, hostPath, path }) => [state, hostPath, path])).toEqual([
      ['deleted', 'code/gone', '/srv/code/gone'],
      ['stale', 'code/main.txt', '/srv/code/main.txt'],
      ['missing', 'code/new', '/srv/code/new'],
    ]);
    expect(await box.docker('diff', await box.id())).not.toContain('/srv');
    expect(await box.devwatch('sync')).toMatchObject({ code: 0 });
    await mirrored(box);
  },
);

it('checks and mends through a running watcher what was changed behind its back', async () => {
  const box = project([syncRule, restartRule], {}, { 'settings/a': '1' });
  const watcher = await box.watch();
  await box.shell('echo tampered >/srv/settings/a');
  expect(await box.devwatch('sync', '--check')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/stale .*settings\/a/),
  });
  expect(await box.devwatch('sync')).toMatchObject({ code: 0, stdout: expect.stringContaining('settings/a') });
  expect(await box.shell('cat /srv/settings/a')).toBe('1');
  await expect.poll(() => boots(watcher)).toBe(2);
});

it('fails a sync that has no container, or cannot write', async () => {
  const box = project([syncRule], { read_only: true });
  const said = async (...args) => {
    const { code, stdout, stderr } = await box.devwatch(...args);
    return `${code} ${stdout}${stderr}`;
  };
  expect(await said('sync')).toMatch(/^1 .*web has no container.*devwatch up/s);
  expect(await said('sync', '--check')).toMatch(/^1 .*web has no container/s);
  await box.devwatch('up');
  box.write('code/main.txt', 'second');
  expect(await said('sync')).toMatch(/^1 .*read-only/s);
});

it('ends with the failing step when the first build fails', async () => {
  const box = project([syncRule], {}, { Dockerfile: 'FROM busybox\nRUN echo the $((6 * 7))nd reason; exit 3\n' });
  const { code, stderr } = await box.devwatch('--quiet');
  expect(code).toBe(1);
  expect(stderr.match(/the 42nd reason/g)).toHaveLength(1);
  expect(stderr).not.toMatch(/^\s+at /m);
});

it('watches only the services that are named, with flags before or after the command', async () => {
  const idle = { image: 'busybox', network_mode: 'none', command: 'sleep 999' };
  const box = project([syncRule], {}, {}, { services: { idle } });
  box.rename('compose.yaml', 'other.yaml');
  await box.watch('-f', 'other.yaml', '--poll', 'web');
  expect(await box.ids('idle')).toEqual([]);
  expect(await box.devwatch('down', '-f', 'other.yaml')).toMatchObject({ code: 0 });
  expect(await box.ids()).toEqual([]);
});
