import { expect, it } from 'vitest';
import { lacksSshd, linkTo, sshHost } from '../../support/remote.ts';
import { Sandbox } from '../../support/sandbox.ts';

/** A watcher that reaches the engine with this environment, while the test looks at it directly. */
async function watching(env: NodeJS.ProcessEnv) {
  const sandbox = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY src /app\n', 'src/a': 'one', 'src/b': 'one' });
  const watch = [{ action: 'sync', path: 'src', target: '/app' }];
  sandbox.define({ web: { build: '.', init: true, command: 'sleep 999', develop: { watch } } });
  sandbox.devwatchEnv = env;
  return { sandbox, watcher: await sandbox.watch() };
}

const routes = {
  async tcp() {
    const link = await linkTo({ roundTripMs: 50 });
    return { link, env: { DOCKER_HOST: link.address } };
  },
  ssh: sshHost,
};

it.for(['tcp', 'ssh'] as const)('catches up after a %s link has dropped', async (route, { skip }) => {
  skip(route === 'ssh' && lacksSshd);
  const { link, env } = await routes[route]();
  const { sandbox, watcher } = await watching(env);
  const state = () => watcher.events('engine').at(-1)?.state;

  link.cut();
  await expect.poll(state).toBe('lost');
  sandbox.write('src/a', 'meanwhile');
  sandbox.remove('src/b');
  link.restore();
  await sandbox.prints('cat /app/*', 'meanwhile');
  expect(state()).toBe('connected');

  sandbox.write('src/a', 'afterwards');
  await sandbox.prints('cat /app/*', 'afterwards');
  await watcher.stop();
  expect(watcher.stderr).toBe('');
});
