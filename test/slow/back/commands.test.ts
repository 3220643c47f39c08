import fs from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { lacksRuntimes, runtimesImage } from '../../harness/runtimes.js';
import { Sandbox } from '../../support/sandbox.ts';

const settings = `SECRET_KEY = "test"
INSTALLED_APPS = ["shop"]
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "/tmp/db"}}
`;
const model = 'from django.db import models\nclass Cart(models.Model):\n    total = models.IntegerField()\n';

const idle = { init: true, network_mode: 'none', command: 'sleep 999' };
const django = { 'site/settings.py': settings, 'site/shop/__init__.py': '' };
const environment = { PYTHONPATH: '/site', DJANGO_SETTINGS_MODULE: 'settings' };
const migration = 'site/shop/migrations/0001_initial.py';

describe.skipIf(lacksRuntimes)('with Django and npm', () => {
  let image = '';
  beforeAll(async () => {
    const { name, remove } = await runtimesImage();
    image = name;
    return remove;
  });

  it('makes a migration for a saved model, and that comes back to the host', async () => {
    const box = new Sandbox({ ...django, 'site/shop/models.py': '' });
    const exec = { command: 'django-admin makemigrations shop' };
    const watch = [
      { action: 'sync+exec', path: './site', target: '/site', exec, 'x-sync-back': ['**/migrations/*.py'] },
    ];
    box.define({
      web: { image, ...idle, environment, develop: { watch } },
    });
    await box.watch();
    box.write('site/shop/models.py', model);
    await expect
      .poll(() => fs.existsSync(box.at(migration)) && box.read(migration))
      .toMatch(/CreateModel\(\s+name='Cart'/);
    expect(fs.readdirSync(box.at('site/shop/migrations')).sort()).toEqual(['0001_initial.py', '__init__.py']);
  });

  describe.each([['exec'], ['run', '--rm']])('through %s', (...command) => {
    it('names a new migration, and then fetches it, without a watcher', async () => {
      const box = new Sandbox({ ...django, 'site/shop/models.py': model });
      const watch = [{ action: 'sync', path: './site', target: '/site' }];
      box.define({ web: { image, ...idle, environment, develop: { watch } } });
      await box.devwatch('up');
      const { code, stderr } = await box.devwatch(...command, 'web', 'django-admin', 'makemigrations', 'shop');
      const [, suggested] = /with {2}devwatch (fetch .*)/.exec(stderr);
      expect([code, fs.existsSync(box.at(migration)), stderr.includes('.pyc')]).toEqual([0, false, false]);
      expect(await box.devwatch(...suggested.split(' '))).toMatchObject({ code: 0 });
      expect(fs.readdirSync(box.at('site/shop/migrations')).sort()).toEqual(['0001_initial.py', '__init__.py']);
      expect(box.read(migration)).toContain("name='Cart'");
    });

    it('brings back the manifest and lock file of an install, which rebuilds the image with the package', async () => {
      const steps = ['WORKDIR /app', 'COPY greet greet', 'COPY package*.json ./', 'RUN npm install --offline'];
      const box = new Sandbox({
        Dockerfile: [`FROM ${image}`, ...steps, 'COPY src src', ''].join('\n'),
        'package.json': '{ "name": "app" }',
        'greet/package.json': '{ "name": "greet", "version": "1.0.0" }',
        'greet/index.js': 'console.log("hello")',
        'src/main.js': 'require("greet")',
      });
      const watch = [
        { action: 'sync', path: './src', target: '/app/src' },
        { action: 'rebuild', path: './package.json' },
      ];
      box.define({ web: { build: '.', ...idle, develop: { watch } } });
      await box.watch();
      const before = await box.id();
      const install = ['npm', 'install', '--offline', '--no-audit', './greet'];
      expect(await box.devwatch(...command, '--fetch', 'web', ...install)).toMatchObject({ code: 0 });
      expect(JSON.parse(box.read('package.json')).dependencies).toEqual({ greet: 'file:greet' });
      expect([box.read('package-lock.json'), fs.existsSync(box.at('node_modules'))]).toEqual([
        expect.stringContaining('node_modules/greet'),
        false,
      ]);
      expect(await box.devwatch('exec', 'web', 'node', 'src/main.js')).toMatchObject({ code: 0, stdout: 'hello\n' });
      expect(await box.ids()).not.toContain(before);
    });
  });
});
