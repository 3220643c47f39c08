import fs from 'node:fs';
import { describe, expect, it } from 'vitest';
import { withInferredRules } from '../../../src/auto/auto.ts';
import { inferRules } from '../../../src/auto/infer.ts';
import { init } from '../../../src/auto/init/init.ts';
import { resolveRules } from '../../../src/rules/resolve.ts';
import { Folder } from '../../support/folder.ts';
import { load, webProject } from '../rules/project.ts';
import { effects, inferred, scripts } from './proposals.ts';

const app = (command, steps = '', image = 'node') => `FROM ${image}\nWORKDIR /app\nCOPY . .\n${steps}\nCMD ${command}`;
const mounted = (...volumes) => ({ web: { volumes } });

describe('a reloader is trusted only with the files that it watches', () => {
  it.each([
    ['nodemon a.js', 'a.js a.json', 'a.yaml .env page.hbs'],
    ['nodemon -e js,hbs --watch src src/a.js', 'src/a.js src/page.hbs', 'lib/a.js src/a.json'],
    ['nodemon --ignore lib/ a.js', 'a.js', 'lib/a.js'],
    ['node --watch a.js', 'a.js lib/b.mjs', 'a.json page.html'],
    ['react-scripts start', 'src/a.jsx src/a.css', '.env.local craco.config.js'],
    ['react-scripts start', 'src/a.json public/index.html', 'jsconfig.json src/setupProxy.js'],
    ['ng serve', 'src/a.ts src/a.html', 'tsconfig.app.json .browserslistrc angular.json'],
    ['next dev', 'pages/a.tsx public/a.png', 'next.config.js .env.local'],
    ['webpack serve -c config/dev.js', 'src/a.js webpack-stats.json', 'config/dev.js config/base.js .babelrc.js'],
    ['webpack --watch & nodemon a.js', 'a.js ui/b.js webpack-stats.json', 'webpack.config.js'],
    ['uvicorn a:app --reload', 'a.py', 'a.toml templates/a.html'],
    ['uvicorn a:app --reload --reload-dir api', 'api/a.py', 'lib/a.py'],
    ['python manage.py runserver', 'a.py shop/templates/a.html shop/static/a.css', 'settings.yaml'],
    ['air', 'a.go a.tmpl', 'config.yaml'],
    ['mix phx.server', 'lib/a.ex', 'config/dev.exs'],
  ])('%s', (command, watched, others) => {
    const effect = effects(app(command), `${watched} ${others}`);
    expect(effect(watched)).toBe(watched.replace(/\S+/g, 'sync'));
    expect(effect(others)).toBe(others.replace(/\S+/g, 'restart'));
  });

  const outputs = ["'www/js'", 'out', `\`\${out}/js\``, "path.join(__dirname, 'www')"];
  it.each(outputs)(
    'restarts an esbuild script for itself and what it may copy, and not for its output %s',
    (output) => {
      const script = `const out = './www';
      const job = await require('esbuild').context({ outdir: ${output}, plugins: [copy('static')] });
      await job.watch();`;
      const [watched, others] = [
        'ui/a.js ui/a.css www/js/a.js.map',
        'make.js static/robots.txt static/sw.js ui/a.html',
      ];
      const effect = effects(app('node make.js'), 'ui/a.js static/sw.js', { files: { 'make.js': script } });
      expect(effect(watched)).toBe('sync sync sync');
      expect(effect(others)).toBe('restart restart restart restart');
    },
  );

  it('restarts Rails for initializers, and for everything in production', () => {
    const paths = 'app/models/a.rb config/routes.rb config/initializers/a.rb';
    const effect = (environment) =>
      effects(app('rails s'), paths, { files: { 'config/application.rb': 'module A; end' }, web: { environment } })(
        paths,
      );
    expect(effect({})).toBe('sync sync restart');
    expect(effect({ RAILS_ENV: 'production' })).toBe('restart restart restart');
  });

  it('restarts Rails for middleware, and for a folder that app did not have', () => {
    const files = { 'config/application.rb': 'module A; end' };
    const effect = effects(app('rails s'), 'app/models/a.rb app/middleware/a.rb', { files });
    expect(effect('app/models/new.rb app/middleware/a.rb app/services/new.rb')).toBe('sync restart restart');
  });

  it('restarts Phoenix for a module that starts a process', () => {
    const files = { 'lib/shop/stock.ex': 'defmodule Shop.Stock do\n  use GenServer\nend' };
    const effect = effects(app('mix phx.server'), 'lib/shop/cart.ex', { files });
    expect(effect('lib/shop/cart.ex lib/shop/stock.ex')).toBe('sync restart');
  });

  it('restarts where a second process has none', () => {
    expect(effects(app('celery -A a worker & uvicorn a:app --reload'), 'a.py')('a.py')).toBe('restart');
  });

  it('follows the branch of a start script that the variables choose, and both where they do not', () => {
    const files = { 'start.sh': 'if [ "$MODE" = dev ]; then exec uvicorn a:app --reload; fi\nexec gunicorn a:app' };
    const effect = (environment) => effects(app('sh start.sh'), 'a.py', { files, web: { environment } })('a.py');
    expect([{ MODE: 'dev' }, { MODE: 'live' }, {}].map(effect)).toEqual(['sync', 'restart', 'restart']);
  });

  it('restarts PHP that was told not to look at files again', () => {
    const step = 'RUN echo opcache.validate_timestamps=0 > /usr/local/etc/php/php.ini';
    expect(effects(app('php-fpm', step, 'php:fpm'), 'a.php')('a.php')).toBe('restart');
  });
});

describe('a command from the base image', () => {
  const dockerfile = 'FROM example/base\nWORKDIR /app\nCOPY . .';
  const image = (command, base = 'example/base') => ({ base, entrypoint: [], command, workdir: '/app', env: {} });

  it('is restarted until the image shows that it reloads', () => {
    const effect = (evidence) => effects(dockerfile, 'a.py', { evidence: { web: evidence } })('a.py');
    expect(effect({})).toBe('restart');
    expect(effect({ image: image(['gunicorn', 'a:app']) })).toBe('restart');
    expect(effect({ image: image(['uvicorn', 'a:app', '--reload']) })).toBe('sync');
    expect(effect({ image: image(['uvicorn', 'a:app', '--reload'], 'example/older') })).toBe('restart');
  });

  it('is named by init as something that it could not check', () => {
    const folder = webProject({ Dockerfile: dockerfile }, {}, ['a.py']);
    expect(init(load(folder.dir), [], false).join('\n')).toMatch(/# web: not checked.*the base image's command/);
  });

  it('gets its files where the image says that its working directory is', () => {
    const evidence = { web: { image: image(['sh']) } };
    expect(inferred('FROM example/base\nCOPY src src', 'src/a', { evidence })[0]).toBe('sync src /app/src');
  });
});

describe('a build step', () => {
  const compiled = (steps, options?) => effects(app('node dist/a.js', steps), 'src/a.ts', options)('src/a.ts');

  it.each([
    ['RUN npm ci && npx tsc', 'compile'],
    ['RUN npx tsc && npm prune --omit=dev', 'rebuild'],
    ['RUN npx tsc\nRUN rm -rf src', 'rebuild'],
    ['RUN npx tsc\nRUN cp -r dist /srv', 'rebuild'],
    ['RUN npx tsc\nUSER node', 'rebuild'],
    ['RUN --mount=type=secret,id=key npx tsc', 'rebuild'],
    ['RUN some-compiler', 'rebuild'],
    ['RUN <<EOF\nset -e\nnpx tsc\nEOF', 'compile'],
    ['ARG MODE=dev\nRUN if [ "$MODE" != dev ]; then some-compiler; fi', 'restart'],
    ['RUN apt-get update && chown -R node . && npx eslint .', 'restart'],
  ])('%j gives %s', (steps, effect) => {
    expect(compiled(steps)).toBe(effect);
  });

  it('is repeated in its own folder and with its own variables', () => {
    const dockerfile =
      'FROM golang\nWORKDIR /src\nCOPY . .\nRUN export GOFLAGS=-trimpath && go build -o /a .\nWORKDIR /\nCMD /a';
    expect(inferred(dockerfile, 'a.go')[0]).toContain('(cd /src && export GOFLAGS=-trimpath && go build -o /a .)');
  });

  it('is not repeated with a build argument, which may be a secret', () => {
    const web = { build: { context: '.', args: { TOKEN: 'secret' } } };
    expect(compiled('ARG TOKEN\nRUN npx tsc', { web })).toBe('rebuild');
  });

  it('rebuilds where only a builder stage has the compiler, even for sources that the image gets too', () => {
    const dockerfile = `FROM node AS build\nWORKDIR /app\nCOPY . .\nRUN npx tsc
      FROM node\nWORKDIR /app\nCOPY --from=build /app/src src\nCOPY --from=build /app/dist dist\nCMD node dist/a.js`;
    expect(effects(dockerfile, 'src/a.ts')('src/a.ts')).toBe('rebuild');
  });

  it('still bundles the client where a reloader runs the server', () => {
    expect(effects(app('nodemon server.js', 'RUN npx vite build'), 'server.js ui/a.js')('ui/a.js')).toBe('compile');
  });

  it.each([
    ['COPY . .', ''],
    ['COPY templates templates\nCOPY a.py .', ''],
    ['COPY templates/a.html a.py ./', ''],
    ['COPY . .', 'ui/'],
  ])('rebuilds for pictures, and for templates if Tailwind scans them: %j %s', (copy, home) => {
    const dockerfile = `FROM node AS assets\nWORKDIR /app\nCOPY . .\nRUN cd ./${home} && npx vite build
      FROM python\nWORKDIR /app\n${copy}\nCOPY --from=assets /out /srv\nCMD gunicorn a:app`;
    const paths = 'ui/logo.svg templates/a.html a.py';
    const effect = (devDependencies) => {
      const files = { [`${home}package.json`]: JSON.stringify({ devDependencies }) };
      return effects(dockerfile, `requirements.txt ${paths}`, { files })(paths);
    };
    expect(effect({})).toBe('rebuild restart restart');
    expect(effect({ tailwindcss: '4' })).toBe('rebuild rebuild restart');
  });

  it('precompiles the assets of Rails again for a view that Tailwind scans', () => {
    const dockerfile = app('rails s -e production', 'RUN rails assets:precompile', 'ruby');
    const paths = 'app/views/a.html.erb app/models/a.rb';
    const effect = effects(dockerfile, paths, { files: { Gemfile: 'gem "tailwindcss-rails"' } });
    expect(effect(paths)).toBe('compile restart');
  });

  it('leaves the code of an interpreted language to its server', () => {
    const effect = effects(app('gunicorn a:app', 'RUN npm run build && fetch-models'), 'requirements.txt a.py a.css');
    expect(effect('a.py a.css')).toBe('restart rebuild');
  });

  it('rebuilds a package that the image shows to be compiled by the install', () => {
    const evidence = { web: { outputs: { imageId: 'a', folders: ['/app/lib/dist'] } } };
    const effect = effects(app('nodemon a.js', 'RUN npm ci'), 'a.js lib/package.json lib/a.js', { evidence });
    expect(effect('lib/a.js a.js')).toBe('rebuild sync');
  });

  it('never runs for documents, tests or .github', () => {
    const paths = 'README.md docs/guide.md docs/a.png .github/workflows/ci.yml a_test.go tests/a.sh';
    const dockerfile = 'FROM golang AS b\nCOPY . .\nRUN go build -o /a\nFROM scratch\nCOPY --from=b /a /a';
    expect(effects(dockerfile, `a.go ${paths}`)(paths)).toBe(paths.replace(/\S+/g, 'nothing'));
  });

  it('runs for documents where they are the site', () => {
    const dockerfile = 'FROM python AS b\nCOPY . .\nRUN mkdocs build\nFROM nginx\nCOPY --from=b /site /site';
    expect(effects(dockerfile, 'docs/index.md')('docs/index.md')).toBe('rebuild');
  });
});

describe('a Dockerfile in a subfolder', () => {
  const build = { context: '.', dockerfile: 'api/Dockerfile' };

  it('rebuilds even where .dockerignore names it', () => {
    const files = { 'api/Dockerfile': app('/a', 'RUN some-compiler'), '.dockerignore': '**/Dockerfile' };
    expect(effects('', 'api/a.c', { files, web: { build } })('api/Dockerfile')).toBe('rebuild');
  });

  it('is said to be missing, even where a bind mount gives the service a rule', () => {
    const notes = inferred('', 'api/a.js', { web: { build, volumes: ['./api:/app'] } });
    expect(notes.at(-1)).toMatch(/Dockerfile does not exist$/);
  });
});

describe('a workspace whose packages are compiled', () => {
  const member = (name, entries, dependencies = {}) => JSON.stringify({ name, scripts: entries, dependencies });
  const files = {
    ...scripts({}, { workspaces: ['apps/*', 'libs/*'] }),
    'apps/api/package.json': member('api', { dev: 'tsx watch a.ts', build: 'tsc' }, { words: '*' }),
    'apps/api/a.ts': 'import { sum } from "undeclared";',
    'apps/web/package.json': member('web', { build: 'vite build' }),
    'libs/words/package.json': member('words', { build: 'tsc' }),
    'libs/undeclared/package.json': member('undeclared', { build: 'tsc' }),
  };
  const paths = 'apps/api/a.ts libs/words/a.ts libs/undeclared/a.ts apps/web/a.ts';

  it.each([
    'npm run build -w words -w undeclared',
    'npm run build --workspaces',
    'pnpm -r build',
    'pnpm --filter api... build',
    'npx turbo run build --filter=api',
    'npx tsc -b',
  ])('repeats %s for the packages that the service uses, and for no other', (step) => {
    const effect = effects(app('npm run dev -w api', `RUN ${step}`), paths, { files });
    expect(effect(paths)).toBe('sync compile compile nothing');
  });

  it('rebuilds for the package that turbo prunes, and for what that uses', () => {
    const dockerfile = `FROM node AS pruner\nWORKDIR /app\nCOPY . .\nRUN turbo prune api --docker
      FROM node AS builder\nWORKDIR /app\nCOPY --from=pruner /app/out/full/ .\nRUN pnpm turbo build
      FROM node\nWORKDIR /app\nCOPY --from=builder /app/apps/api/dist .\nCMD node a.js`;
    expect(effects(dockerfile, paths, { files })(paths)).toBe('rebuild rebuild rebuild nothing');
  });
});

describe('a bind mount', () => {
  it('restarts a server without a reloader for templates and settings', () => {
    const paths = 'a.py templates/a.html settings.ini';
    expect(effects(app('gunicorn a:app'), paths, mounted('.:/app'))(paths)).toBe('restart restart restart');
  });

  it('restarts a compiled service for its settings, and does not rebuild it', () => {
    const dockerfile = 'FROM golang AS b\nCOPY . .\nRUN go build -o /a\nFROM scratch\nCOPY --from=b /a /a\nCMD ["/a"]';
    const effect = effects(dockerfile, 'a.go config.yaml', mounted('./config.yaml:/config.yaml'));
    expect(effect('config.yaml a.go')).toBe('restart rebuild');
  });

  it('restarts for a file or folder that the command renders from', () => {
    const command = ['sh', '-c', 'envsubst < /tmp/site/main.txt > /etc/nginx/nginx.conf && nginx'];
    const web = { build: undefined, image: 'nginx', command, volumes: ['./site:/tmp/site:ro'] };
    expect(effects('', 'site/main.txt site/a.html', { web })('site/main.txt site/a.html')).toBe('restart nothing');
  });

  it('rebuilds nothing that a reloader gets through it', () => {
    const dockerfile = `FROM node AS styles\nWORKDIR /app\nCOPY . .\nRUN make-styles
      FROM node\nWORKDIR /app/api\nCOPY --from=styles /out /public\nCMD nodemon a.js`;
    expect(effects(dockerfile, 'api/a.js ui/a.css', mounted('.:/app'))('api/a.js ui/a.css')).toBe('nothing rebuild');
  });

  it('shows what .dockerignore and .gitignore hide, so --auto restarts for that too', () => {
    const files = { Dockerfile: app('node a.js'), '.dockerignore': 'local.json', '.gitignore': 'local.json' };
    const folder = webProject(files, { volumes: ['.:/app'] }, ['a.js', 'local.json']);
    const [rule] = resolveRules(withInferredRules(load(folder.dir), { XDG_STATE_HOME: folder.dir }), 'web').rules;
    expect([rule.action, rule.takes('local.json', false)]).toEqual(['restart', true]);
  });

  it('counts where it lies beside the folder of the Compose file', () => {
    const compose = 'services: {web: {image: node, command: node /app/a.js, volumes: ["../src:/app"]}}';
    const folder = new Folder({ 'docker/compose.yaml': compose, 'src/a.js': '' });
    expect(inferRules(load(folder.at('docker')), {})[0].rules).toMatchObject([{ path: folder.at('src') }]);
  });
});

describe("another service's data", () => {
  it.each([
    ['pg:/var/lib/postgresql/data', 'pg/a.json'],
    ['state/search:/data', 'state/search/a.json'],
    ['not-yet:/srv', 'not-yet/a.json'],
  ])('in %s is part of no rule, even behind a profile', (volume, file) => {
    const db = { image: 'db', profiles: ['db'], volumes: [`./${volume}`] };
    const files = { 'compose.override.yaml': JSON.stringify({ services: { db } }) };
    const names = volume.startsWith('not-yet') ? 'a.js' : `a.js ${file}`;
    for (const web of [{}, { volumes: ['.:/app'] }])
      expect(effects(app('node a.js'), names, { files, web })(`${file} a.js`)).toBe('nothing restart');
  });
});

it("gives rules to a service that runs another's image, and leaves the rebuilds to that one", () => {
  const worker = { image: 'shop', command: 'celery worker' };
  const files = {
    Dockerfile: app('uvicorn a:app --reload'),
    'compose.override.yaml': JSON.stringify({ services: { worker } }),
  };
  const [, { rules }] = inferRules(load(webProject(files, { image: 'shop' }, ['a.py']).dir), {}, ['web', 'worker']);
  expect(rules.map(({ action }) => action)).toEqual(['sync+restart', 'sync']);
});

describe('x-restart: process', () => {
  const chosen = (dockerfile, web = {}) =>
    inferRules(load(webProject({ Dockerfile: dockerfile }, web, ['a.js']).dir), {})[0].restart;

  it('is chosen for known programs only', () => {
    expect(chosen(app('node a.js'))).toBe('process');
    expect(chosen(app('/a', 'RUN go build -o /a', 'golang'))).toBe('process');
    expect(chosen(app('/init'))).toBeUndefined();
    expect(chosen(app('some-server'))).toBeUndefined();
    expect(chosen(app('["node", "a.js"]', '', 'gcr.io/distroless/nodejs'))).toBeUndefined();
    expect(chosen(app('node a.js'), { 'x-restart': 'container' })).toBeUndefined();
  });

  it('is written by init beside the rules', () => {
    const folder = new Folder({
      'compose.yaml': 'services:\n  web:\n    build: .\n',
      Dockerfile: app('node a.js'),
      'a.js': '',
    });
    init(load(folder.dir), [], true);
    expect(fs.readFileSync(folder.at('compose.yaml'), 'utf8')).toContain(
      '    build: .\n    x-restart: process\n    develop:\n',
    );
  });
});
