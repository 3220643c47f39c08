import { describe, expect, it } from 'vitest';
import { effects, scripts } from './proposals.ts';

const app = (command, steps = '', image = 'node') => `FROM ${image}\nWORKDIR /app\nCOPY . .\n${steps}\nCMD ${command}`;

describe('a save to the code', () => {
  it.each([
    ['node main.js', 'main.js', 'restart'],
    ['node --watch main.js', 'main.js', 'sync'],
    ['sh -c "tailwindcss --watch & node main.js"', 'main.js', 'restart'],
    ['npx nodemon main.js', 'main.js', 'sync'],
    ['npm start', 'server.js', 'restart'],
    ['pm2-runtime main.js', 'main.js', 'restart'],
    ['npx serve -s .', 'main.js', 'sync'],
    ['nginx -g "daemon off;"', 'main.js', 'sync'],
    ['python -m http.server', 'main.js', 'sync'],
    ['sleep infinity', 'main.js', 'sync'],
    ['gunicorn main:app', 'main.py', 'restart'],
    ['gunicorn --reload main:app', 'main.py', 'sync'],
    ['flask run', 'main.py', 'restart'],
    ['flask --debug run', 'main.py', 'sync'],
    ['flask --debug run --no-reload', 'main.py', 'restart'],
    ['python manage.py migrate && python manage.py runserver', 'manage.py', 'sync'],
    ['python manage.py runserver --noreload', 'manage.py', 'restart'],
    ['celery -A main worker', 'main.py', 'restart'],
    ['watchfiles "celery -A main worker"', 'main.py', 'sync'],
    ['sleep 5 && my-server', 'main.py', 'restart'],
    ['php -S 0.0.0.0:80 index.php', 'index.php', 'sync'],
    ['php migrate.php && php-fpm', 'index.php', 'sync'],
    ['php artisan serve', 'index.php', 'sync'],
    ['php artisan queue:work', 'index.php', 'restart'],
    ['php worker.php', 'worker.php', 'restart'],
  ])('under %s', (command, file, effect) => {
    expect(effects(app(command), file)(file)).toBe(effect);
  });

  it('minds a reloader that the code or a variable switches on', () => {
    const web = { environment: { FLASK_DEBUG: '1' } };
    const files = { 'main.py': 'app = Flask(__name__)\napp.run(host="0.0.0.0", debug=True)' };
    expect(effects(app('python main.py'), 'a.py', { files })('a.py')).toBe('sync');
    expect(effects(app('flask run'), 'a.py', { web })('a.py')).toBe('sync');
    expect(effects(app('gunicorn a:app'), 'a.py', { web })('a.py')).toBe('restart');
  });

  it('reads the script that the container starts with, and restarts for that', () => {
    const files = { 'bin/start.sh': '#!/bin/sh\n# no --reload here\npython wait.py\nexec "$@"\n' };
    const entry = 'RUN chmod +x bin/start.sh\nENTRYPOINT ["./bin/start.sh"]';
    expect(effects(app('uvicorn a:app --reload', entry), 'a.py', { files })('a.py bin/start.sh')).toBe('sync restart');
    expect(effects(app('uvicorn a:app', entry), 'a.py', { files })('a.py')).toBe('restart');
  });

  it('restarts for what the app reads, and not for documents or tests', () => {
    const effect = effects(app('node main.js'), 'main.js README.md lib/README.md docs/a.md test/a.js');
    expect(effect('lib/new.js config.json views/a.ejs')).toBe('restart restart restart');
    expect(effect('README.md NOTES.md lib/README.md docs/b/c.md test/b.js')).toBe('sync sync sync sync sync');
    expect(effect('compose.yaml')).toBe('nothing');
  });

  it('does not run a job again', () => {
    const api = { image: 'node', depends_on: { web: { condition: 'service_completed_successfully' } } };
    const files = { 'compose.override.yaml': JSON.stringify({ services: { api } }) };
    expect(effects(app('node migrate.js'), 'migrate.js', { files })('migrate.js')).toBe('sync');
  });

  it('restarts for bind-mounted code and settings, and not for what the app writes beside them', () => {
    const volumes = ['.:/app', './nginx.conf:/etc/nginx/nginx.conf'];
    const web = { build: undefined, image: 'node', working_dir: '/app', command: 'npm start', volumes };
    const effectWith = (start) => effects('', 'a.js nginx.conf', { web, files: scripts({ start }) });
    expect(effectWith('node a.js')('lib/b.js nginx.conf app.log node_modules/a.js')).toBe(
      'restart restart nothing nothing',
    );
    expect(effectWith('nodemon a.js')('lib/b.js')).toBe('nothing');
  });
});

describe('in a workspace', () => {
  const member = (name, entries, dependencies = {}) => JSON.stringify({ name, scripts: entries, dependencies });
  const files = {
    ...scripts(
      { api: 'pnpm --filter @shop/api start', dev: 'concurrently "npm:api"' },
      { workspaces: ['apps/*', 'libs/*'] },
    ),
    'apps/api/package.json': member(
      '@shop/api',
      { start: 'tsx watch a.js', dev: 'node a.js', mon: 'nodemon a.js' },
      { lib: '*' },
    ),
    'apps/web/package.json': member('web', { dev: 'vite' }),
    'libs/lib/package.json': member('lib', {}),
  };
  const effectOf = (command, steps?) =>
    effects(app(command, steps), 'apps/api/a.js apps/web/a.js libs/lib/a.js', { files });

  it.each([
    'npm run # -w apps/api',
    'npm --workspace=@shop/api run #',
    'npm --prefix apps/api run #',
    'pnpm --filter api #',
    'pnpm -F "@shop/api..." run #',
    'pnpm --filter ./apps/api #',
    'pnpm -C apps/api #',
    'yarn workspace @shop/api #',
    'yarn workspaces foreach --include @shop/api run #',
    'bun --filter @shop/api #',
    'npx turbo run # --filter=@shop/api',
    'npx nx run api:#',
    'sh -c "cd apps/api && npm run #"',
  ])('finds the script behind %s', (command) => {
    expect(effectOf(command.replace('#', 'start'))('apps/api/a.js')).toBe('sync');
    expect(effectOf(command.replace('#', 'dev'))('apps/api/a.js')).toBe('restart');
  });

  it("finds it through the root's scripts and the working directory", () => {
    expect(effectOf('npm run dev')('apps/api/a.js')).toBe('sync');
    expect(effectOf('npm run dev', 'WORKDIR apps/api')('apps/api/a.js')).toBe('restart');
  });

  it('restarts for the packages that no reloader hears', () => {
    const all = 'apps/api/a.js apps/web/a.js libs/lib/a.js';
    expect(effectOf('pnpm -r dev')(all)).toBe('restart sync restart');
    expect(effectOf('npm run mon -w apps/api')(all)).toBe('sync nothing restart');
  });
});

describe('what is not source', () => {
  it("leaves out what Git ignores, editors' folders and databases", () => {
    const files = { '.gitignore': '*.log\n!keep.log\n/out\ntmp/\n', 'lib/.gitignore': 'made.txt' };
    const effect = effects(app('node a.js'), 'a.js pg/PG_VERSION lib/.zed/a', { files });
    const left = 'x/a.log out/a x/tmp/a lib/x/made.txt .idea/a lib/.zed/a x/dev.sqlite3 a.db-wal pg/base/1';
    expect(effect(left)).toBe(left.replace(/\S+/g, 'nothing'));
    expect(effect('keep.log x/out/a made.txt user.db.js')).toBe('restart restart restart restart');
  });

  it('reads the .gitignore above a copied folder', () => {
    const files = { '.gitignore': '/src/made\n*.tmp\n/other\ndist\n' };
    const effect = effects('FROM nginx\nCOPY src /src\nCOPY dist /dist', 'src/a dist/a', { files });
    expect(effect('src/made/a src/a.tmp src/other dist/a')).toBe('nothing nothing sync sync');
  });

  it('keeps what the host builds and the container runs', () => {
    const files = { '.gitignore': 'dist' };
    expect(effects(app('node dist/a.js'), 'dist/a.js', { files })('dist/b.js')).toBe('restart');
  });
});

describe('a rebuild', () => {
  it.each([
    ['COPY package*.json ./\nRUN npm install', 'package.json', 'package-lock.json'],
    ['COPY package.json yarn.lock* ./\nRUN yarn', 'package.json', 'yarn.lock'],
    ['COPY . .\nRUN npm i -g pnpm && pnpm install', 'package.json', 'pnpm-lock.yaml'],
    ['COPY . .\nRUN uv sync', 'pyproject.toml', 'uv.lock'],
    ['COPY go.* ./\nRUN go mod download', 'go.mod', 'go.sum'],
  ])('follows a lock file that does not exist yet, after %j', (steps, manifest, lock) => {
    expect(effects(`FROM debian\nWORKDIR /app\n${steps}`, manifest)(lock)).toBe('rebuild');
  });

  it('does not follow a lock file that no install would read', () => {
    const dockerfile = 'FROM node\nWORKDIR /app\nCOPY package.json .\nRUN npm install\nCOPY . .';
    expect(effects(dockerfile, 'package.json')('package-lock.json')).toBe('sync');
  });

  it.each([
    ['npx prisma generate', 'prisma/schema.prisma', 'compile sync'],
    ['npm ci', 'db/schema.prisma', 'rebuild sync'],
    ['npm run generate', 'api/shop.proto', 'compile sync'],
    ['python manage.py compilemessages', 'locale/de/django.po', 'compile sync'],
    ['sed -i s/a/b/ data/words.txt', 'data/words.txt', 'rebuild sync'],
    ['node tools/make.js', 'data/words.txt', 'rebuild rebuild'],
  ])('follows the inputs of %s', (step, input, expected) => {
    const files = scripts({ generate: 'buf generate' });
    expect(effects(app('nodemon a.js', `RUN ${step}`), `a.js ${input}`, { files })(`${input} a.js`)).toBe(expected);
  });

  it('gives way to a restart where the command generates', () => {
    const effect = effects(app('npx prisma generate && nodemon a.js'), 'a.js prisma/schema.prisma');
    expect(effect('prisma/schema.prisma a.js')).toBe('restart sync');
  });
});
