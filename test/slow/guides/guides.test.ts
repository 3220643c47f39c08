// Follows the tutorial and each guide in docs/guides, on its example project.
import fs from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { goImage } from '../../harness/go.js';
import { lacksRuntimes, runtimesImage } from '../../harness/runtimes.js';
import { Folder } from '../../support/folder.ts';
import { bin, type Running } from '../../support/sandbox.ts';
import { Example, type Images } from './example.ts';

const images: Images = {};

/** The restarts, execs and rebuilds that have started, such as "web restart". */
const actionsOf = (watcher: Running) =>
  watcher.events('action').flatMap(({ service, action, phase }) => (phase === 'started' ? `${service} ${action}` : []));

describe.skipIf(lacksRuntimes)('with Node, Python and PHP', () => {
  beforeAll(async () => {
    const { name, remove } = await runtimesImage();
    images.runtimes = name;
    return remove;
  });

  it('the tutorial syncs, restarts, reports a crash and rebuilds', async () => {
    const app = new Example('tutorial', images);
    const watcher = await app.watch();
    await app.answers('web', '3000', 'Hello, world! (version 1.0.0)');
    app.write('public/name.txt', 'devwatch\n');
    await app.answers('web', '3000', 'Hello, devwatch!');
    expect(actionsOf(watcher)).toEqual([]);

    const container = await app.inspect();
    app.edit('server.js', "'Hello'", "'Welcome'");
    await app.answers('web', '3000', 'Welcome, devwatch!');
    expect((await app.inspect()).State.StartedAt).toBe(container.State.StartedAt);

    app.edit('server.js', "'Welcome'", "'Welcome");
    const crashed = await app.devwatch('status', '--ready');
    expect([crashed.code, crashed.stdout + crashed.stderr]).toEqual([1, expect.stringContaining('SyntaxError')]);
    app.edit('server.js', "'Welcome", "'Welcome'");
    await app.answers('web', '3000', 'Welcome, devwatch!');

    app.edit('package.json', '1.0.0', '1.1.0');
    await app.answers('web', '3000', 'Welcome, devwatch! (version 1.1.0)');
    expect((await app.inspect()).Id).not.toBe(container.Id);
  });

  it('Vite gets a save without a restart, and the Node server restarts', async () => {
    const app = new Example('node-vite', images);
    const watcher = await app.watch();
    await app.answers('web', '5173/src/main.js', 'Hello');
    app.edit('web/src/main.js', 'Hello', 'Welcome');
    await app.answers('web', '5173/src/main.js', 'Welcome');
    app.edit('api/src/server.js', 'Hello', 'Welcome');
    await app.answers('api', '3000', 'Welcome from the API');
    expect(actionsOf(watcher)).toEqual(['api restart']);

    await app.type('devwatch exec --fetch api npm pkg set license=MIT');
    expect(app.read('api/package.json')).toContain('MIT');
    await expect.poll(() => actionsOf(watcher)).toEqual(['api restart', 'api rebuild']);
  });

  it('Django reloads, and its migration comes back and outlives a rebuild', async () => {
    const app = new Example('python-django', images);
    const watcher = await app.watch();
    await app.answers('web', '8000', 'Hello');
    await app.type('devwatch exec web python manage.py makemigrations');
    expect(app.read('shop/migrations/0001_initial.py')).toContain('Product');
    await app.type('devwatch exec web python manage.py migrate');
    app.edit('shop/urls.py', 'Hello', 'Welcome');
    await app.answers('web', '8000', 'Welcome');

    app.edit('requirements.txt', '4.2', '4.1');
    expect(await app.type('devwatch exec web python manage.py showmigrations')).toContain('[X] 0001_initial');
    expect(actionsOf(watcher)).toEqual(['web rebuild']);
  });

  it('PHP and nginx get code, static files and their settings', async () => {
    const app = new Example('php-nginx', images);
    const watcher = await app.watch();
    await app.answers('nginx', '80', 'Hello, with 256M');
    app.edit('public/index.php', 'Hello', 'Welcome');
    app.edit('public/style.css', 'black', 'navy');
    await app.answers('nginx', '80', 'Welcome');
    await app.answers('nginx', '80/style.css', 'navy');
    app.edit('nginx.conf', 'X-Site shop', 'X-Site store');
    await app.answers('nginx', '80', 'X-Site: store');
    app.edit('php.ini', '256M', '512M');
    await app.answers('nginx', '80', 'with 512M');
    expect(actionsOf(watcher)).toEqual(['nginx exec', 'php restart']);
  });

  it('a compiled package of a monorepo reaches only the service that depends on it', async () => {
    const app = new Example('monorepos', images);
    const watcher = await app.watch();
    await app.answers('shop', '3000', 'Tea costs 3 EUR');
    app.edit('packages/prices/src/index.ts', 'EUR', 'USD');
    await app.answers('shop', '3000', 'Tea costs 3 USD');
    expect(actionsOf(watcher)).toEqual(['shop exec', 'shop restart']);
    app.edit('apps/admin/server.js', 'Admin', 'Office');
    await app.answers('admin', '3000', 'Office');
    expect(actionsOf(watcher)).toEqual(['shop exec', 'shop restart', 'admin restart']);
  });

  it('generated files are fetched or kept as a copy, and the database outlives a rebuild', async () => {
    const app = new Example('databases', images);
    await app.watch();
    await app.type('devwatch exec notes python notes.py add milk');
    expect(await app.type('devwatch exec notes python notes.py schema')).toContain('devwatch fetch');
    expect(await app.type('devwatch diff')).toMatch(/added.*schema\.sql/);
    await app.type('devwatch fetch schema.sql');
    expect(app.read('schema.sql')).toContain('CREATE TABLE');

    await app.type('devwatch exec notes python notes.py export');
    app.edit('Dockerfile', 'WORKDIR', 'ENV TZ=UTC\nWORKDIR');
    expect(await app.type('devwatch exec notes python notes.py list')).toContain('milk');
    await expect.poll(() => app.type('devwatch copies')).toContain('notes.txt');
  });

  it('a project with a bind mount gets restarts from --auto', async () => {
    const app = new Example('bind-mounts', images);
    await app.watch('--auto');
    await app.answers('web', '8000', 'Hello');
    app.edit('src/app.py', 'Hello', 'Welcome');
    await app.answers('web', '8000', 'Welcome');
  });

  it('the same project runs without its bind mount under --sync-binds, as on a remote engine', async () => {
    const app = new Example('bind-mounts', images);
    await app.watch('--auto', '--sync-binds');
    expect((await app.inspect()).Mounts.map(({ Type }) => Type)).toEqual(['volume']);
    app.edit('src/app.py', 'Hello', 'Welcome');
    await app.answers('web', '8000', 'Welcome');
  });

  it('Go compiles in the container, and keeps serving while the code does not compile', async ({ onTestFinished }) => {
    const { name, remove } = await goImage();
    onTestFinished(remove);
    const app = new Example('go', { go: name });
    const watcher = await app.watch();
    await app.answers('api', '8080', 'Hello');
    app.edit('main.go', '"Hello"', 'greeting');
    await expect.poll(() => watcher.stdout).toContain('undefined: greeting');
    await app.answers('api', '8080', 'Hello');
    app.edit('main.go', 'greeting', '"Welcome"');
    await app.answers('api', '8080', 'Welcome');
    expect(actionsOf(watcher)).not.toContain('api rebuild');
  });
});

it('the script for CI starts the stack, tests it and leaves nothing behind', async () => {
  const app = new Example('scripts');
  const commands = new Folder();
  fs.symlinkSync(bin, commands.at('devwatch'));
  const { code, stdout, stderr } = await app.run('sh', ['check.sh'], {
    ...app.env,
    PATH: `${commands.dir}:${app.env.PATH}`,
  });
  expect([code, stdout], stderr).toEqual([0, expect.stringContaining('<h1>Hello</h1>')]);
  expect(await app.ids()).toEqual([]);
});
