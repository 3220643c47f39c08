import { describe, expect, it } from 'vitest';
import { ruleWarnings } from '../../../src/diagnostics/warnings.ts';
import { load, sync, watching, webProject } from '../rules/project.ts';

const plain = 'FROM busybox\nWORKDIR /app\nCOPY src src\nCMD ["nodemon", "/app/src/a.js"]\n';
const staged = 'FROM busybox AS build\nCOPY src /app/src\nFROM busybox\nCOPY --from=build /out /srv\n';

function warnings({ rules = [sync()], dockerfile = plain, files = {}, web = {} }) {
  const folder = webProject({ Dockerfile: dockerfile, ...files }, { ...watching(...rules), ...web }, [
    'src/a.js',
    'src/d/b.go',
  ]);
  return ruleWarnings(load(folder.dir));
}

describe('a warning', () => {
  it('names the place, the cause and the way out', () => {
    expect(warnings({ rules: [sync({ target: '/app' })] })).toEqual([
      {
        type: 'notice',
        level: 'warning',
        service: 'web',
        place: 'compose.yaml:10:7',
        message: 'src is synced to /app, but Dockerfile:3 copies it to /app/src',
        hint: 'if the app reads it there, write  target: /app/src',
      },
    ]);
  });

  it.each([
    ['"src" at .dockerignore:2 excludes all of src', { files: { '.dockerignore': 'a\nsrc' } }],
    ['"*" at .dockerignore:1 excludes all of src', { files: { '.dockerignore': '*\n!lib' } }],
    ['"src/**" at .dockerignore:1 excludes all of src', { files: { '.dockerignore': 'src/**' } }],
    ['excludes all of dist', { rules: [sync({ path: './dist' })], files: { '.dockerignore': 'dist' } }],
    ['excludes all of src', { rules: [sync({ ignore: ['*'] })] }],
    ['target: /app', { rules: [sync({ path: '.', target: '/srv' })] }],
    ['target: /app/src/a.js', { rules: [sync({ path: './src/a.js', target: '/a.js' })] }],
    ['target: /app/src', { rules: [sync({ path: './src/*.js', target: '/code' })] }],
    ['target: /app/src', { rules: [sync({ target: '/code', action: 'sync+exec', exec: { command: 'true' } })] }],
    ['only used by stage "build"', { dockerfile: staged }],
    ['did you mean src?', { rules: [sync({ path: './scr' })] }],
    ['"*.js", "*.ts"', { rules: [sync({ include: ['*.{js,ts}'] })] }],
    ['go on running the old src/a.js', { web: { command: 'node src/a.js' } }],
    ['misses d/b.go', { rules: [sync({ include: ['*.go'] })] }],
  ])('says %s', (words, setting) => {
    expect(warnings(setting).map(({ message, hint }) => `${message} ${hint}`)).toEqual([
      expect.stringContaining(words),
    ]);
  });
});

describe('there is no warning', () => {
  const elsewhere = [sync({ target: '/srv/src' })];

  it.each([
    ['for a sound rule', {}],
    ['for a trailing slash', { rules: [sync({ target: '/app/src/' })] }],
    ['for a folder above the copied one', { rules: [sync({ path: '.', target: '/app' })] }],
    ['for a path that does not exist yet', { rules: [sync({ path: './dist' })] }],
    ['for a path that is never copied', { dockerfile: 'FROM busybox' }],
    ['for an exception in .dockerignore', { files: { '.dockerignore': 'src\n!src/a.js' } }],
    ['for one file in .dockerignore', { rules: [sync({ path: './src/a.js' })], files: { '.dockerignore': 'src' } }],
    ['for an include that matches at the top', { rules: [sync({ include: ['*.js'] })] }],
    ['for a second copy', { rules: [sync(), ...elsewhere] }],
    ['where the build moves the files', { rules: elsewhere, dockerfile: `${plain}RUN mv /app/src /srv/` }],
    ['where the target is a link', { rules: elsewhere, dockerfile: `${plain}RUN ln -s /app /srv` }],
    ['where the command reads the target', { rules: elsewhere, web: { command: 'nodemon /srv/src/a.js' } }],
    ['where the target is a volume', { rules: elsewhere, web: { volumes: ['/srv'] } }],
    ['where the working directory is unknown', { dockerfile: 'FROM example/base\nCOPY src src' }],
    ['where the stage that runs has the sources', { dockerfile: staged, web: { build: { target: 'build' } } }],
    ['where another rule restarts', { rules: [sync(), { action: 'restart', path: '.' }], web: { command: 'node a' } }],
    ['where the command only prepares', { web: { command: 'sh -c "node src/a.js && nginx"' } }],
    ['for a command that is not known', { web: { command: '/bin/server' } }],
    ['without a Dockerfile', { web: { build: { dockerfile: 'Missing' } } }],
  ])('%s', (_, setting) => {
    expect(warnings(setting)).toEqual([]);
  });
});
