import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, it } from 'vitest';
import { lacksRuntimes, runtimesImage } from '../../harness/runtimes.js';
import { type Running, Sandbox } from '../../support/sandbox.ts';
import { type App, families } from './apps.ts';

/** No reloader says when it listens again, and some miss a save until then. A second reload shows in this time too. */
const restMs = 2000;

let image: string;

function projectOf(apps: Record<string, App>, user: string) {
  const box = new Sandbox();
  for (const [name, { command, file, source, files }] of Object.entries(apps)) {
    const Dockerfile = `FROM ${image}\nWORKDIR /app\nCOPY . .\nUSER ${user}\nCMD ${JSON.stringify(command.split(' '))}\n`;
    const all = { Dockerfile, ...files, [file]: source('word-0') };
    for (const [each, content] of Object.entries(all)) box.write(`${name}/${each}`, content);
  }
  box.define(Object.fromEntries(Object.keys(apps).map((name) => [name, { build: name, network_mode: 'none' }])));
  return box;
}

/** Every word has the same length, so no save changes the file's size. */
async function edit(box: Sandbox, watcher: Running, name: string, app: App) {
  const file = `${name}/${app.file}`;
  const id = await box.id(name);
  const inside = async (...command) => (await box.run('docker', ['exec', id, ...command])).stdout;
  const answers = (word, after) =>
    expect
      .poll(() => inside('curl', '-sm5', `127.0.0.1:8000${app.url ?? '/'}`), {
        interval: 250,
        message: `${name}, ${after}`,
      })
      .toContain(word);
  const loads = async () => (await inside('cat', '/tmp/loads')).split('\n').filter((word) => word && word !== 'word-0');
  const rest = () => sleep(app.command.startsWith('php') ? 0 : restMs);
  const deliveries = () => watcher.events('sync').filter(({ written }) => written.includes(file)).length;
  await answers('word-0', 'at the start');

  await rest();
  box.write(file, app.source('word-1'));
  await answers('word-1', 'after a save in place');

  await rest();
  box.write(`${name}.new`, app.source('word-2'));
  box.rename(`${name}.new`, file);
  await answers('word-2', 'after a save by renaming');

  await rest();
  box.write(`${name}.old`, app.source('word-3'));
  fs.utimesSync(box.at(`${name}.old`), 1e9, 1e9);
  box.rename(`${name}.old`, file);
  await answers('word-3', 'after an older file is moved in');

  await rest();
  if (!app.isStateless) expect(await loads(), `the reloads of ${name}`).toEqual(['word-1', 'word-2', 'word-3']);

  const before = deliveries();
  box.write(file, app.source('word-4'));
  await expect.poll(deliveries, { interval: 10 }).toBeGreaterThan(before);
  box.write(file, app.source('word-5'));
  await answers('word-5', 'after two saves within a second');

  await rest();
  if (!app.isStateless) expect((await loads()).length, `the reloads of ${name}`).toBeLessThanOrEqual(5);
}

describe.skipIf(lacksRuntimes)('with the rules that init proposes', () => {
  beforeAll(async () => {
    const { name, remove } = await runtimesImage();
    image = name;
    return remove;
  });

  describe.each(['root', 'app'])('and the user %s', (user) => {
    it.each(Object.entries(families))('%s hear every save, once', async (_, apps) => {
      const box = projectOf(apps, user);
      const watcher = await box.watch('--auto');
      const results = await Promise.allSettled(
        Object.entries(apps).map(([name, app]) => edit(box, watcher, name, app)),
      );
      expect(results.flatMap((result) => (result.status === 'rejected' ? String(result.reason) : []))).toEqual([]);
      expect(watcher.events('action'), 'restarts and rebuilds').toEqual([]);
    });
  });
});
