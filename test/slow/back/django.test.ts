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

describe.skipIf(lacksRuntimes)('Django', () => {
  let image = '';
  beforeAll(async () => {
    const { name, remove } = await runtimesImage();
    image = name;
    return remove;
  });

  it('makes a migration for a saved model, and that comes back to the host', async () => {
    const box = new Sandbox({ 'site/settings.py': settings, 'site/shop/__init__.py': '', 'site/shop/models.py': '' });
    const exec = { command: 'django-admin makemigrations shop' };
    const watch = [
      { action: 'sync+exec', path: './site', target: '/site', exec, 'x-sync-back': ['**/migrations/*.py'] },
    ];
    const environment = { PYTHONPATH: '/site', DJANGO_SETTINGS_MODULE: 'settings' };
    box.define({
      web: { image, init: true, network_mode: 'none', command: 'sleep 999', environment, develop: { watch } },
    });
    await box.watch();
    box.write('site/shop/models.py', model);
    const migration = 'site/shop/migrations/0001_initial.py';
    await expect
      .poll(() => fs.existsSync(box.at(migration)) && box.read(migration))
      .toMatch(/CreateModel\(\s+name='Cart'/);
    expect(fs.readdirSync(box.at('site/shop/migrations')).sort()).toEqual(['0001_initial.py', '__init__.py']);
  });
});
