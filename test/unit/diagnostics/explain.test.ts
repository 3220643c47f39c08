import fs from 'node:fs';
import { expect, it } from 'vitest';
import { explainPath } from '../../../src/diagnostics/explain.ts';
import { Folder } from '../../support/folder.ts';
import { load } from '../rules/project.ts';

const compose = `services:
  web:
    build: .
    volumes: ["./data:/app/src/data"]
    develop:
      watch:
        - action: sync
          path: ./src
          target: /app/src
          ignore:
            - tmp
        - {action: sync+restart, path: ./conf/*.ini, target: /etc/app}
        - {action: sync+exec, path: ./site.conf, target: /etc/, exec: {command: nginx -s reload}}
        - {action: rebuild, path: ./package.json}
        - {action: restart, path: ./flags, include: [on]}
  debug:
    image: busybox
    profiles: [tools]
    develop: {watch: [{action: restart, path: ./tools}]}
`;

function project() {
  const Dockerfile = 'FROM busybox\nCOPY lib /app/lib';
  return new Folder({
    'compose.yaml': compose,
    Dockerfile,
    '.dockerignore': '# logs\n**/*.log',
    'src/a.js': '',
    'lib/a.js': '',
  });
}

const explain = (folder, path, cwd = '.') => explainPath(load(folder.dir), path, folder.at(cwd)).join('\n');

it('names the rule and the destination', () => {
  expect(explain(project(), 'src/a.js')).toBe(
    'src/a.js\n  web: sync to /app/src/a.js\n    rule: sync src at compose.yaml:7:11',
  );
});

it.each([
  ['src/new.js', '(does not exist)\n  web: sync to /app/src/new.js'],
  ['src', 'sync to /app/src\n'],
  ['conf/a.ini', 'sync to /etc/app/a.ini\n    then restart the container'],
  ['site.conf', 'sync to /etc/site.conf\n    then run: nginx -s reload'],
  ['package.json', 'web: rebuild the image'],
  ['flags/on', 'web: restart the container'],
  ['src/node_modules/a.js', 'not caught up without initial_sync: true'],
  ['src/d/a.log', 'not taken: excluded by "**/*.log" at .dockerignore:2'],
  ['src/tmp/', 'not taken: excluded by "tmp" at compose.yaml:11:15'],
  ['src/.a.js.swp', "editor's temporary file"],
  ['src/.git/HEAD', '.git is always left out'],
  ['conf/a.txt', 'a glob that does not match it'],
  ['flags/off', "no pattern in the rule's include"],
  ['src/data/db', 'not synced: /app/src/data/db is under the bind mount data:/app/src/data'],
  ['data/db', 'web: seen directly at /app/src/data/db'],
  ['conf.d/a', 'no rule takes it\n    nearest rule: web, sync+restart conf/*.ini at compose.yaml:12:11'],
  ['lib/a.js', 'Dockerfile:2 copies it to /app/lib/a.js'],
  ['tools/a', 'debug: not watched without --profile tools'],
  ['.dockerignore', 'reloads the project'],
])('of %s, says %j', (path, words) => {
  expect(explain(project(), path)).toContain(words);
});

it('reads a path from the working directory, or an absolute one', () => {
  const folder = project();
  expect(explain(folder, 'a.js', 'src')).toContain('sync to /app/src/a.js');
  expect(explain(folder, folder.at('src/a.js'), 'lib')).toContain('sync to /app/src/a.js');
});

it('says that links are not followed', () => {
  const folder = project();
  fs.symlinkSync('../lib', folder.at('src/link'));
  expect(explain(folder, 'src/link')).toContain('sync to /app/src/link');
  expect(explain(folder, 'src/link/a.js')).toContain('beyond the link src/link');
});

it('points to init where there are no rules', () => {
  expect(explain(new Folder({ 'compose.yaml': 'services: {web: {image: x}}' }), 'a')).toContain('devwatch init');
});
