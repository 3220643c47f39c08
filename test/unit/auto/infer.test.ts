import { describe, expect, it } from 'vitest';
import { sync, watching } from '../rules/project.ts';
import { inferred, scripts } from './proposals.ts';

describe('Node', () => {
  const stages = `FROM node:22 AS base
    WORKDIR /app
    COPY package*.json ./
    RUN npm ci
    FROM base AS dev
    COPY . .
    CMD ["npm", "start"]
    FROM base AS build
    COPY . .
    RUN npm run build
    FROM nginx
    COPY nginx.conf /etc/nginx/conf.d/default.conf
    COPY --from=build /app/dist /usr/share/nginx/html`;
  const names = 'package-lock.json src/main.tsx index.html dist/index.js nginx.conf README.md';

  it('syncs the sources of a development stage', () => {
    const web = { build: { context: '.', target: 'dev' } };
    expect(inferred(stages, names, { files: scripts({ start: 'vite --host' }), web })).toEqual([
      'sync . /app -node_modules/ -dist/',
      'sync+restart . /app -* -!postcss.config.*',
      'rebuild package-lock.json',
      'rebuild package.json',
      'rebuild Dockerfile',
    ]);
  });

  it('rebuilds for sources that are bundled, and restarts for the settings of the server', () => {
    expect(inferred(stages, names, { files: scripts({}) })).toEqual([
      'sync+restart nginx.conf /etc/nginx/conf.d/default.conf',
      'rebuild . -nginx.conf -node_modules/ -dist/',
      'rebuild package-lock.json',
      'rebuild package.json',
      'rebuild Dockerfile',
    ]);
  });

  it('finds the manifests in a copied folder, and restarts a server that does not reload', () => {
    const dockerfile = 'FROM node\nWORKDIR /srv\nCOPY . .\nRUN yarn\nCMD npm start';
    expect(inferred(dockerfile, 'yarn.lock server.js', { files: scripts({ start: 'node server.js' }) })).toEqual([
      'sync+restart . /srv -node_modules/',
      'rebuild package.json',
      'rebuild yarn.lock',
      'rebuild Dockerfile',
    ]);
  });

  it('compiles TypeScript again, unless the command runs it as it is', () => {
    const dockerfile = 'FROM node\nWORKDIR /app\nCOPY ["src", "src"]\nRUN npx tsc\nCMD node dist/a.js';
    expect(inferred(dockerfile, 'src/a.ts')[0]).toBe('sync+restart src /app/src (npx tsc)');
    expect(inferred(dockerfile, 'src/a.ts', { web: { command: 'tsx watch src/a.ts' } })[0]).toBe('sync src /app/src');
  });

  it('covers every package of a workspace', () => {
    const dockerfile = 'FROM node\nWORKDIR /app\nCOPY . .\nRUN npm ci\nCMD npm run dev';
    const files = scripts({ dev: 'turbo run dev' }, { workspaces: ['packages/*'] });
    expect(
      inferred(dockerfile, 'packages/a/package.json packages/a/a.js packages/a/node_modules/x/package.json', { files }),
    ).toEqual([
      'sync+restart . /app -**/node_modules',
      'rebuild package.json',
      'rebuild packages/a/package.json',
      'rebuild package-lock.json',
      'rebuild Dockerfile',
    ]);
  });
});

describe('Python', () => {
  it('rebuilds only for the requirements that are installed', () => {
    const dockerfile = `FROM python:3.13-slim
      WORKDIR /code
      COPY requirements.txt .
      RUN pip install -r requirements.txt
      COPY . .
      CMD ["uvicorn", "app.main:app", "--reload"]`;
    expect(inferred(dockerfile, 'requirements.txt requirements-dev.txt app/main.py')).toEqual([
      'sync . /code -.venv/ -**/__pycache__',
      'sync+restart . /code -**/*.py -!gunicorn*.py -.venv/ -**/__pycache__',
      'rebuild requirements.txt',
      'rebuild Dockerfile',
    ]);
  });

  it('sees manifests that are only mounted', () => {
    const dockerfile = `FROM python
      WORKDIR /app
      RUN --mount=type=cache,target=/root/.cache \\
        --mount=type=bind,source=uv.lock,target=uv.lock uv sync
      ADD app app`;
    expect(inferred(dockerfile, 'uv.lock app/a.py')).toEqual([
      'sync app /app/app -**/__pycache__',
      'rebuild uv.lock',
      'rebuild Dockerfile',
    ]);
  });

  it('rebuilds for a package that is installed, but not for one that is editable', () => {
    const dockerfile = (flag) => `FROM python\nWORKDIR /app\nCOPY src src\nRUN pip install ${flag} .`;
    expect(inferred(dockerfile(''), 'src/a.py')[0]).toBe('rebuild src -**/__pycache__');
    expect(inferred(dockerfile('-e'), 'src/a.py')[0]).toBe('sync src /app/src -**/__pycache__');
  });

  it('rebuilds for assets that another stage bundles', () => {
    const dockerfile = `FROM node AS assets
      COPY assets /assets
      RUN yarn build
      FROM python
      WORKDIR /app
      COPY --from=assets /public /public
      COPY . .
      CMD flask run --debug`;
    expect(inferred(dockerfile, 'pyproject.toml app.py assets/a.js assets/b.js')).toEqual([
      'sync . /app -.venv/ -**/__pycache__',
      'sync+restart . /app -**/*.py -**/templates -**/public -**/static -.venv/ -**/__pycache__',
      'rebuild assets',
      'rebuild Dockerfile',
    ]);
  });
});

describe('compiled languages', () => {
  it('rebuilds for Go, and syncs the templates that the image gets as they are', () => {
    const dockerfile = `FROM golang AS build
      WORKDIR /src
      COPY go.mod go.sum ./
      RUN go mod download
      COPY . .
      RUN go build -o server .
      FROM gcr.io/distroless/static
      COPY --from=build /src/server /server
      COPY --from=build /src/web/templates /templates`;
    const web = { volumes: ['./data:/data'] };
    expect(inferred(dockerfile, 'go.mod go.sum main.go server web/templates/a.html', { web })).toEqual([
      'sync+restart web/templates /templates',
      'rebuild . -web/templates -**/*_test.go -data',
      'rebuild go.mod',
      'rebuild go.sum',
      'rebuild Dockerfile',
    ]);
  });

  it.each([
    ['/server', 'sync+restart . /app -**/*_test.go (go build -o /server)'],
    ['go run .', 'sync+restart . /app -**/*_test.go'],
    ['air', 'sync . /app'],
  ])('treats Go by its command, %s', (command, rule) => {
    const dockerfile = `FROM golang\nWORKDIR /app\nCOPY . .\nRUN go build -o /server\nCMD ${command}`;
    expect(inferred(dockerfile, 'go.mod main.go')[0]).toBe(rule);
  });

  it('makes one rule of a folder and the sources in it', () => {
    const dockerfile =
      'FROM rust AS b\nCOPY src/main.rs src/\nCOPY . .\nRUN cargo build\nFROM debian\nCOPY --from=b /target/a /a';
    expect(inferred(dockerfile, 'Cargo.toml src/main.rs target/a')).toEqual([
      'rebuild . -target/',
      'rebuild Cargo.toml',
      'rebuild Dockerfile',
    ]);
  });

  it('runs Maven again where the container has it', () => {
    const dockerfile = `FROM maven
      WORKDIR /w
      COPY pom.xml .
      RUN mvn dependency:go-offline
      COPY src src
      RUN mvn package
      CMD java -jar target/a.jar`;
    expect(inferred(dockerfile, 'pom.xml src/main/java/A.java')).toEqual([
      'sync+restart src /w/src (mvn package)',
      'rebuild pom.xml',
      'rebuild Dockerfile',
    ]);
  });
});

describe('any Dockerfile', () => {
  it('knows where the official PHP image keeps things', () => {
    const dockerfile = 'FROM php:8-apache\nCOPY php.ini $PHP_INI_DIR/conf.d\nCOPY . .\nRUN composer install';
    expect(inferred(dockerfile, 'php.ini composer.json index.php js/a.js js/b.js')).toEqual([
      'sync+restart php.ini /usr/local/etc/php/conf.d/php.ini',
      'sync . /var/www/html -vendor/',
      'sync+restart . /var/www/html -* -!**/*.conf -!**/*.conf.template -!**/*.ini -!**/Caddyfile -vendor/',
      'rebuild composer.json',
      'rebuild composer.lock',
      'rebuild Dockerfile',
    ]);
  });

  it('rebuilds for a file that the build works on', () => {
    const dockerfile =
      'FROM busybox\nCOPY start.sh run.sh /bin/\nRUN chmod +x /bin/run.sh && dos2unix /bin/start.sh\nCMD run.sh';
    expect(inferred(dockerfile, 'start.sh run.sh')).toEqual([
      'sync+restart run.sh /bin/run.sh',
      'rebuild start.sh',
      'rebuild Dockerfile',
    ]);
  });

  it('keeps a wildcard, so that new files count too', () => {
    const dockerfile = 'FROM golang\nWORKDIR /app\nCOPY *.go ./\nRUN go build\nCOPY pages/*.html /www/';
    expect(inferred(dockerfile, 'a.go b.go pages/a.html pages/b.html')).toEqual([
      'sync+restart *.go /app (go build)',
      'sync pages/*.html /www',
      'rebuild Dockerfile',
    ]);
  });

  it('does not guess the working directory of an unknown image', () => {
    expect(inferred('FROM example/base\nCOPY src src', 'src/a')[0]).toBe('rebuild src');
  });

  it('rebuilds where the container is read-only', () => {
    expect(inferred('FROM busybox\nCOPY src /src', 'src/a', { web: { read_only: true } })[0]).toBe('rebuild src');
  });

  it('leaves out what is bind-mounted, missing or in .dockerignore', () => {
    const dockerfile = 'FROM busybox\nCOPY app /app\nCOPY lib /lib\nCOPY ?.txt gone /';
    const options = { files: { '.dockerignore': 'b.txt' }, web: { volumes: ['./lib:/lib', './app/up:/app/up'] } };
    expect(inferred(dockerfile, 'app/a lib/b a.txt b.txt', options)).toEqual([
      'sync app /app -up',
      'sync a.txt /a.txt',
      'rebuild Dockerfile',
      '/lib is bind-mounted, so lib needs no sync',
    ]);
  });

  it.each([
    [watching(sync()), 'already has watch rules'],
    [{ build: undefined, image: 'busybox' }, 'has no build section'],
    [{ build: 'https://example.test/a.git' }, 'is not built from a folder of this machine'],
    [{ build: { dockerfile: 'Other' } }, 'Other does not exist'],
    [{ build: { target: 'dev' } }, 'Dockerfile has no stage "dev"'],
    [{ build: { dockerfile_inline: 'FROM busybox' } }, 'copies nothing from the host'],
  ])('says why it proposes nothing for %j', (web, note) => {
    expect(inferred('FROM busybox\nCOPY src /src', 'src/a', { web })).toEqual([note]);
  });
});
