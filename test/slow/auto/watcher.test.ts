import fs from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { lacksOwnEngine, ownEngine } from '../../support/own-engine.ts';
import { sshHost } from '../../support/remote.ts';
import { Sandbox } from '../../support/sandbox.ts';

const idle = { init: true, network_mode: 'none', command: ['sleep', '9999'] };

it('follows the Dockerfile under --auto, and lends its rules to the commands beside it', async () => {
  const box = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY src /app/src\n', 'src/a': 'one', 'lib/b': 'one' });
  box.define({ web: { build: '.', ...idle } });
  const before = [box.read('compose.yaml'), fs.readdirSync(box.dir)];
  const watcher = await box.watch('--auto');
  expect(watcher.stdout).toContain('sync when a file in ./src changes');
  expect((await box.devwatch('explain', 'src/a')).stdout).toContain('web: sync to /app/src/a');

  box.write('Dockerfile', 'FROM busybox\nCOPY src /app/src\nCOPY lib /app/lib\n');
  await box.prints('cat /app/lib/b', 'one');
  box.write('lib/b', 'two');
  await box.prints('cat /app/lib/b', 'two');
  expect((await box.devwatch('sync')).code).toBe(0);

  await watcher.stop();
  expect((await box.devwatch('explain', 'src/a')).stdout).toContain('no rule takes it');
  expect([box.read('compose.yaml'), fs.readdirSync(box.dir)]).toEqual(before);
});

it.skipIf(lacksOwnEngine)(
  "runs a bind-mount project over ssh, on an engine that cannot see the host's files",
  async () => {
    const engine = await ownEngine();
    onTestFinished(() => void vi.unstubAllEnvs());
    // That engine has a /run of its own.
    vi.stubEnv('TMPDIR', '/run');
    const box = new Sandbox({
      Dockerfile: 'FROM busybox\nWORKDIR /app\nCOPY packages.txt /\nCOPY site .\nCMD ["sh", "serve.sh"]\n',
      'packages.txt': 'one',
      'site/serve.sh': 'cat page > /served; echo start >> /data/starts; exec sleep 9999',
      'site/page': 'one',
      '.dockerignore': 'site/page',
    });
    box.define({ web: { build: '.', init: true, network_mode: 'none', volumes: ['./site:/app', './data:/data'] } });
    vi.unstubAllEnvs();
    vi.stubEnv('DOCKER_HOST', engine.address);
    box.env.DOCKER_HOST = engine.address;
    box.devwatchEnv = (await sshHost()).env;

    const { stdout, stderr } = await box.devwatch('up', '--ui', 'plain');
    expect(stdout + stderr).toContain("a path on the engine's machine");
    await expect.poll(async () => (await box.inspect()).State.Status, { message: 'it finds no script' }).toBe('exited');

    await box.watch('--auto', '--sync-binds');
    await box.prints('cat /served', 'one');
    box.write('site/page', 'two');
    await box.prints('cat /app/page', 'two');
    box.write('packages.txt', 'two');
    await box.prints('cat /packages.txt', 'two');
    box.write('Dockerfile', `${box.read('Dockerfile')}RUN touch /rebuilt\n`);
    await box.prints('ls /rebuilt && cat /served && head -2 /data/starts', '/rebuilt\ntwostart\nstart');
  },
);
