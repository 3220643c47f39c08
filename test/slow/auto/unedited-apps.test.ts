import fs from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { goImage } from '../../harness/go.js';
import { lacksRuntimes, runtimesImage } from '../../harness/runtimes.js';
import { type Running, Sandbox } from '../../support/sandbox.ts';

const patience = { timeout: 120_000, interval: 250 };

/** A project from fixtures/auto. The tests reach no registry, so `image` stands in for its base image. */
function example(name: string, image: string) {
  const box = new Sandbox();
  fs.cpSync(new URL(`../../../fixtures/auto/${name}`, import.meta.url), box.dir, { recursive: true });
  box.write('Dockerfile', box.read('Dockerfile').replace(/^FROM \S+/, `FROM ${image}`));
  return box;
}

const answers = (box: Sandbox, text: string) =>
  expect.poll(() => box.shell('curl -sm5 127.0.0.1:8000'), patience).toContain(text);

const actionsOf = (watcher: Running, service = 'web') =>
  watcher
    .events('action')
    .flatMap((event) => (event.service === service && event.phase === 'started' ? event.action : []));

/** Edits a file, waits until the app answers with the new text, and gives the kinds of action that this took. */
async function save(box: Sandbox, watcher: Running, file: string, before: string, after: string) {
  const earlier = actionsOf(watcher).length;
  box.write(file, box.read(file).replace(before, after));
  await answers(box, after);
  return [...new Set(actionsOf(watcher).slice(earlier))];
}

describe.skipIf(lacksRuntimes)('under --auto', () => {
  let runtimes: string;
  beforeAll(async () => {
    const { name, remove } = await runtimesImage();
    runtimes = name;
    return remove;
  });

  it('a compiled TypeScript workspace answers with every save, and its other service is left alone', async () => {
    const box = example('typescript-workspace', runtimes);
    // The base image has the compiler.
    box.write('package.json', JSON.stringify({ ...JSON.parse(box.read('package.json')), devDependencies: {} }));
    const watcher = await box.watch('--auto');
    await answers(box, 'Hello, world');

    expect(await save(box, watcher, 'packages/greeting/src/index.ts', 'Hello', 'Welcome')).toEqual(['exec', 'restart']);
    expect(await save(box, watcher, 'packages/server/settings.json', 'world', 'reader')).toEqual(['restart']);
    expect(await save(box, watcher, 'packages/server/page.html', '<p>', '<h1>')).toEqual(['restart']);
    expect(await save(box, watcher, 'packages/server/package.json', '1.0.0', '1.1.0')).toContain('rebuild');
    await answers(box, '<h1>Welcome, reader (version 1.1.0)');
    expect(actionsOf(watcher, 'clock')).toEqual([]);
  }, 300_000);

  it('a reloader that only the running container shows stops the restarts, for other commands too', async () => {
    const server = "require('http').createServer((_, response) => response.end('first')).listen(8000);";
    const box = new Sandbox({
      Dockerfile: `FROM ${runtimes}\nWORKDIR /app\nCOPY . .\nCMD ["make", "dev"]\n`,
      Makefile: 'dev:\n\tnodemon main.js\n',
      'main.js': server,
    });
    box.define({ web: { build: '.', init: true, network_mode: 'none' } });
    const explained = async () => (await box.devwatch('--auto', 'explain', 'main.js')).stdout;
    expect(await explained()).toContain('because make is not known to have a reloader');

    const watcher = await box.watch('--auto');
    await expect.poll(() => watcher.stdout, patience).toContain('because nodemon picks up the change');
    await box.devwatch('status', '--ready');
    expect(await save(box, watcher, 'main.js', 'first', 'second')).toEqual([]);
    await watcher.stop();
    expect(await explained()).toContain('because nodemon picks up the change');
  });

  it('a package that the image shows to be compiled by the install is rebuilt', async () => {
    const server =
      "require('http').createServer((_, response) => response.end(require('./dist/word.js'))).listen(8000);";
    const box = new Sandbox({
      Dockerfile: `FROM ${runtimes}\nWORKDIR /app\nCOPY . .\nRUN npm install --no-audit\nCMD ["node", "main.js"]\n`,
      'package.json': JSON.stringify({ scripts: { install: 'cp -r src dist' } }),
      'src/word.js': "module.exports = 'first';",
      'main.js': server,
    });
    box.define({ web: { build: '.', network_mode: 'none' } });
    const watcher = await box.watch('--auto');
    await expect.poll(() => watcher.stdout, patience).toContain('made /app/dist from it');
    expect(await save(box, watcher, 'src/word.js', 'first', 'second')).toContain('rebuild');
  });
});

it.skipIf(lacksRuntimes)(
  'a Go service answers with every save under --auto',
  async ({ onTestFinished }) => {
    const { name, remove } = await goImage();
    onTestFinished(async () => void (await remove()));
    const box = example('go-service', name);
    const watcher = box.launch('--ui', 'json', '--auto');
    await expect.poll(() => watcher.events('ready'), { timeout: 300_000 }).toHaveLength(1);
    await answers(box, 'Hello, world');

    expect(await save(box, watcher, 'main.go', 'Hello', 'Welcome')).toEqual(['exec', 'restart']);
    expect(await save(box, watcher, 'settings.json', 'world', 'reader')).not.toContain('rebuild');
    expect(await save(box, watcher, 'templates/page.html', '<p>', '<h1>')).toEqual(['exec', 'restart']);
    box.write('go.mod', box.read('go.mod').replace('greeter', 'host'));
    await expect
      .poll(() => box.shell('curl -sm5 127.0.0.1:8000'), { ...patience, timeout: 300_000 })
      .toContain('<h1>Welcome, reader (from example.com/host)');
    await expect.poll(() => actionsOf(watcher)).toContain('rebuild');
  },
  900_000,
);
