import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { convertWindowsPaths, resolveHostPath } from '../../../src/compose/combine/host-paths.ts';
import { dataOf, nodeOf } from '../../../src/compose/node.ts';
import { UnusableRule } from '../../../src/compose/resolve/watch-rules.ts';
import { load, refusal, web, withWeb } from './loading.ts';

describe('profiles', () => {
  const file = `services:
  web: {image: a, depends_on: {cache: {condition: service_started, required: false}}}
  cache: {image: a, profiles: [cache]}
  test: {image: a, profiles: [test], depends_on: [db]}
  db: {image: a, profiles: [test, db]}
  admin: {image: a, profiles: [admin], depends_on: [db]}`;

  it.each([
    [{}, 'web'],
    [{ profiles: ['test'] }, 'web test db'],
    [{ profiles: ['*'] }, 'web cache test db admin'],
    [{ env: { COMPOSE_PROFILES: 'cache, db' } }, 'web cache db'],
    [{ env: { COMPOSE_PROFILES: 'cache' }, profiles: ['db'] }, 'web db'],
    [{ services: ['test'] }, 'test db'],
    [{ services: ['web'] }, 'web'],
  ])('with %j selects %s', (options, names) => {
    const project = load(file, options);
    expect(Object.keys(project.services).join(' ')).toBe(names);
    expect(Object.keys(project.disabledServices)).toHaveLength(5 - names.split(' ').length);
  });

  it('names the profile of a required dependency that is off', () => {
    expect(refusal(file, { profiles: ['admin'] })).toMatch(
      /admin.depends_on.db: .* not active {2}run with --profile test/,
    );
  });

  it('suggests a service for a misspelt name', () => {
    expect(refusal(file, { services: ['tset'] })).toBe('no service "tset"  did you mean "test"?');
  });

  it("switches on a dependency's profiles only with the service that has it", () => {
    const extended = `services:
  web: {image: a, profiles: [web], depends_on: {db: {condition: service_healthy, profiles: [db]}, cache: }}
  cache: {image: a, profiles: [web]}
  db: {image: a, profiles: [db], depends_on: {init: {profiles: [init]}}}
  init: {image: a, profiles: [init]}`;
    expect(Object.keys(load(extended).services)).toEqual([]);
    expect(Object.keys(load(extended, { profiles: ['web'] }).services)).toEqual(['web', 'cache', 'db', 'init']);
    expect(load(extended, { profiles: ['web'] }).borrowedServices).toEqual(['db', 'init']);
    expect(load(extended, { profiles: ['web', 'db'] }).borrowedServices).toEqual(['init']);
  });
});

it('takes quotes between backticks in a command as quotes', () => {
  expect(web('command: route `b "c d"` e').command).toEqual(['route', '`b c d`', 'e']);
});

it('lists a port once where a later file repeats part of a range', () => {
  const { ports } = load({
    'compose.yaml': withWeb('ports: ["80-82:80-82"]'),
    'compose.override.yaml': withWeb('ports: [{target: 81, published: "81", name: admin}, "82-83:82-83"]'),
  }).services.web;
  expect(ports.map(({ name, target }) => name ?? target)).toEqual([80, 'admin', 82, 83]);
});

it.each([
  ['win32', '1', '/c/My Code/src'],
  ['win32', 'false', 'C:\\My Code\\src'],
  ['posix', '1', 'C:\\My Code\\src'],
])('on %s, COMPOSE_CONVERT_WINDOWS_PATHS=%s gives a bind the source %s', (platform, value, source) => {
  const project = (bound) => ({ services: { web: { volumes: [{ source: bound }, { source: 'data' }] } } });
  const tree = nodeOf(project('C:\\My Code\\src'), {});
  const environment = new Map([['COMPOSE_CONVERT_WINDOWS_PATHS', value]]);
  expect(dataOf(convertWindowsPaths(tree, environment, { path: path[platform], home: '' }))).toEqual(project(source));
});

describe('watch rules', () => {
  const rules = (rule, key = 'develop') => `${key}:\n  watch:\n    - ${rule}`;

  it.each([
    ['', undefined],
    ['initial_sync: false', false],
    ['x-initialSync: true', true],
    ['x-initialSync: true, initial_sync: false', false],
  ])('with "%s" have initial_sync %s', (flags, value) => {
    expect(web(rules(`{path: ., action: sync, target: /app, ${flags}}`)).develop.watch[0].initial_sync).toBe(value);
  });

  it.each([
    ['{path: ., action: sync}', 'compose.yaml:6:11  services.web.x-develop.watch[0]: "sync" needs a target'],
    ['{path: ., action: build}', 'compose.yaml:6:21  services.web.x-develop.watch[0].action: must be sync'],
  ])('in x-develop, %s is refused in a project that can still be printed', (rule, error) => {
    const file = withWeb(rules(rule, 'x-develop'));
    expect(refusal(file)).toContain(error);
    expect(() => load(file)).toThrow(UnusableRule);
  });

  it('come from x-develop too, with their place, and may be globs that match nothing yet', () => {
    const project = load(
      withWeb(
        rules('{path: ./conf/*.yaml, action: sync+exec, target: /c, ignore: a, exec: {command: b c}}', 'x-develop'),
      ),
    );
    expect(project.services.web.develop.watch).toEqual([
      {
        path: `${project.dir}/conf/*.yaml`,
        action: 'sync+exec',
        target: '/c',
        ignore: ['a'],
        exec: { command: ['b', 'c'] },
      },
    ]);
    expect(project.placeOf(['services', 'web', 'develop', 'watch', 0])).toBe('compose.yaml:6:11');
  });

  it.each([
    ['{path: ., action: sync}', '"sync" needs a target'],
    ['{path: ., action: sync+restart}', '"sync+restart" needs a target'],
    ['{path: ., action: rebuild}', '"rebuild" needs the service to have a "build" section'],
    ['{path: ., action: sync+exec, target: /app}', '"sync+exec" needs a command'],
    ['{action: restart}', 'needs "path"'],
  ])('refuse %s', (rule, message) => {
    expect(refusal(withWeb(rules(rule)))).toContain(`compose.yaml:6:11  services.web.develop.watch[0]: ${message}`);
  });
});

it('reads env files in order beneath the environment', () => {
  const { services } = load(
    {
      'compose.yaml': withWeb(
        'environment: {OWN: own, SHELL: }\nenv_file: [a.env, b.env, {path: raw.env, format: raw}, {path: gone.env, required: false}]',
      ),
      'a.env': 'A=1\nB=1\nOWN=file',
      'b.env': 'B=$A$OWN',
      'raw.env': '# comment\nRAW="$A" # kept',
    },
    { env: { SHELL: 'sh' } },
  );
  expect(services.web.environment).toEqual({ A: '1', B: '1own', OWN: 'own', RAW: '"$A" # kept', SHELL: 'sh' });
});

it('reads label files beneath the labels', () => {
  const { services } = load({
    'compose.yaml': withWeb('labels: [a=own]\nlabel_file: labels'),
    labels: 'a=file\nb.c=file',
  });
  expect(services.web.labels).toEqual({ a: 'own', 'b.c': 'file' });
});

it('makes a dependency of each service whose namespace or volumes it shares', () => {
  expect(
    web('network_mode: service:vpn\nvolumes_from: ["data:ro"]', '  vpn: {image: a}\n  data: {image: a}').depends_on,
  ).toEqual({
    vpn: { condition: 'service_started', required: true, restart: true },
    data: { condition: 'service_started', required: true, restart: false },
  });
});

it('gives one notice for all that only a Swarm applies', () => {
  const { notices } = load(
    withWeb(
      'deploy: {mode: replicated, placement: {}}',
      '  db: {image: a, deploy: {placement: {}, update_config: {}}}',
    ),
  );
  expect(notices).toEqual([
    { message: expect.stringMatching(/Swarm.*: deploy.placement, deploy.update_config$/), place: 'compose.yaml:4:32' },
  ]);
});

it('cuts a command at a shell operator as Compose does, and says so', () => {
  const project = load(withWeb('command: make && run'));
  expect(project.services.web.command).toEqual(['make']);
  expect(project.notices[0].message).toContain('the command ends at "&"');
});

it.each([
  ['./src/', 'C:\\app\\src'],
  ['~/keys', 'C:\\Users\\me\\keys'],
  ['D:/data', 'D:/data'],
])('resolves %s on Windows', (written, resolved) => {
  expect(resolveHostPath(written, 'C:\\app', { path: path.win32, home: 'C:\\Users\\me' })).toBe(resolved);
});
