import { describe, expect, it } from 'vitest';
import { load, refusal, withWeb } from './loading.ts';

const targets = (...ports) => ports.map((target) => ({ target }));

const layers = {
  'an override file': (base, over) => ({ 'compose.yaml': withWeb(base), 'compose.override.yaml': withWeb(over) }),
  extends: (base, over) => ({
    'base.yaml': withWeb(base),
    'compose.yaml': withWeb(`extends: {file: base.yaml, service: web}\n${over}`),
  }),
};

describe.each(Object.entries(layers))('with %s', (_, layer) => {
  it.each([
    ['environment: [A=1, B=2]', 'environment: {A: , C: 3}', { A: null, B: '2', C: '3' }],
    ['environment: {A: 1, B: 2}', 'environment: {A: !reset null}', { B: '2' }],
    ['environment: {A: 1}', 'environment: !override {B: 2}', { B: '2' }],
    ['environment: {A: 1}', 'environment:', { A: '1' }],
    ['command: a b', 'command: [c]', ['c']],
    ['command: a b', 'command:', undefined],
    ['dns: a', 'dns: [b, a]', ['a', 'b']],
    ['expose: [1]', 'expose: !reset []', undefined],
    ['logging: {driver: a, options: {x: 1}}', 'logging: {driver: b}', { driver: 'b' }],
    [
      'logging: {driver: a, options: {x: 1}}',
      'logging: {options: {y: 2}}',
      { driver: 'a', options: { x: '1', y: '2' } },
    ],
    ['ulimits: {nofile: {soft: 1, hard: 2}}', 'ulimits: {nofile: 3}', { nofile: 3 }],
    ['healthcheck: {test: a, retries: 1}', 'healthcheck: {test: [CMD, b]}', { test: ['CMD', 'b'], retries: 1 }],
    [
      'volumes: ["/a:/x/", "/b:/y"]',
      'volumes: [{type: tmpfs, target: /x}]',
      [{ type: 'tmpfs', target: '/x' }, expect.objectContaining({ target: '/y' })],
    ],
  ])('lays over  %s  the value  %s', (base, over, merged) => {
    expect(load(layer(base, over)).services.web[base.split(':')[0]]).toEqual(merged);
  });

  it('joins ports without repeating one that a range holds', () => {
    expect(load(layer('ports: ["1-2:1-2"]', 'ports: ["2:2", 3]')).services.web.ports).toMatchObject(targets(1, 2, 3));
  });

  it('says so where Compose leaves a !reset without effect', () => {
    const project = load(layer('environment: [A=1]', 'environment: {A: !reset null}'));
    expect(project.services.web.environment).toEqual({ A: '1' });
    expect(project.notices[0].message).toContain('"!reset" leaves A in place');
  });

  it('places an error in the file that holds the value', () => {
    const files = layer('volumes: ["data:/data"]', 'volumes: [/other]');
    expect(refusal(files)).toContain(
      `${Object.keys(files)[0]}:4:15  services.web.volumes[0]: the volume "data" is not declared`,
    );
  });
});

it('keeps what an anchor brings beneath a !reset, and says so', () => {
  const project = load(`x-a: &a {ports: [1]}\n${withWeb('<<: *a\nports: !reset []')}`);
  expect(project.services.web.ports).toMatchObject(targets(1));
  expect(project.notices[0].message).toContain('"!reset" does not remove what "<<" brings');
});

describe('extends', () => {
  it('follows a chain through files, and counts each path from its own file', () => {
    const { services, dir } = load({
      'compose.yaml':
        'services:\n  web: {extends: mid, ports: [1]}\n  mid: {extends: {file: a/a.yaml, service: a}, ports: [2]}',
      'a/a.yaml':
        'services:\n  a: {extends: {file: ../b/b.yaml, service: b}, volumes: ["./src:/src"]}\n  unused: {nonsense: 1}',
      'b/b.yaml': 'services: {b: {build: ., env_file: b.env}}',
      'b/b.env': 'B=1',
    });
    expect(services.web).toMatchObject({
      ports: targets(2, 1),
      volumes: [{ source: `${dir}/a/src` }],
      build: { context: `${dir}/b` },
      environment: { B: '1' },
    });
    expect(services.web).not.toHaveProperty('extends');
  });

  it("does not hand on a base's !reset to earlier files", () => {
    const override = 'services:\n  web: {extends: base}\n  base: {image: a, ports: !reset []}';
    expect(
      load({ 'compose.yaml': withWeb('ports: [1]'), 'compose.override.yaml': override }).services.web.ports,
    ).toMatchObject(targets(1));
  });

  it('names a cycle and a missing service', () => {
    expect(refusal('services:\n  a: {extends: b}\n  b: {extends: a}')).toContain('a cycle: a -> b -> a');
    expect(refusal(withWeb('extends: bsae', '  base: {image: a}'))).toContain(
      'has no service "bsae"  did you mean "base"?',
    );
  });
});

describe('include', () => {
  const db = {
    'db/compose.yaml':
      'name: other\nservices: {db: {image: "$A-$B", build: ., secrets: [key]}}\nsecrets: {key: {environment: B}}',
    'db/.env': 'A=inner\nB=inner',
    '.env': 'A=outer',
  };

  it('loads a file with its own folder, and its own .env beneath the environment', () => {
    const project = load({ ...db, 'compose.yaml': 'name: top\ninclude: [db/compose.yaml]' });
    expect(project.services.db).toMatchObject({ image: 'outer-inner', build: { context: `${project.dir}/db` } });
    expect(project.secrets.key).toMatchObject({ name: 'top_key', content: 'inner' });
  });

  it('takes overrides, a folder and env files in the long syntax', () => {
    const include = 'include: [{path: [db/compose.yaml, more.yaml], project_directory: ., env_file: b.env}]';
    const project = load({
      ...db,
      'compose.yaml': include,
      'more.yaml': 'services: {db: {user: more}}',
      'b.env': 'B=given',
    });
    expect(project.services.db).toMatchObject({ image: 'outer-given', user: 'more', build: { context: project.dir } });
  });

  it("lets an override file add to a secret that holds the included environment's value", () => {
    const files = {
      ...db,
      'compose.yaml': 'include: [db/compose.yaml]',
      'compose.override.yaml': 'secrets: {key: {name: renamed}}',
    };
    expect(load(files).secrets.key).toEqual({ name: 'renamed', environment: 'B', content: 'inner' });
  });

  it('accepts one file by two routes', () => {
    const shared = 'include: [db/compose.yaml]';
    const project = load({ ...db, 'compose.yaml': 'include: [a.yaml, b.yaml]', 'a.yaml': shared, 'b.yaml': shared });
    expect(Object.keys(project.services)).toEqual(['db']);
  });

  it('lets the including file, or an override file, change an included service', () => {
    const [include, change] = ['include: [db/compose.yaml]\n', 'services: {db: {user: mine}}'];
    const changed = { ...load({ ...db, 'compose.yaml': include }).services.db, user: 'mine' };
    const { image, user } = changed;
    expect(load({ ...db, 'compose.yaml': include + change }).services.db).toMatchObject({ image, user });
    expect(load({ ...db, 'compose.yaml': include, 'compose.override.yaml': change }).services.db.user).toBe('mine');
  });

  it('extends an included service, and resets what one brings', () => {
    const { services } = load({
      'lib/base.yaml': 'services: {base: {image: a, user: u, ports: ["80"], volumes: ["./data:/data"]}}',
      'compose.yaml': 'include: [lib/base.yaml]\nservices: {base: {ports: !reset []}, web: {extends: base, user: me}}',
    });
    expect(services.base.ports).toBeUndefined();
    expect(services.web).toMatchObject({
      image: 'a',
      user: 'me',
      volumes: [{ source: expect.stringMatching(/lib.data$/) }],
    });
  });

  it('refuses a cycle, and a remote file by name', () => {
    expect(refusal({ 'compose.yaml': 'include: [a.yaml]', 'a.yaml': 'include: [compose.yaml]' })).toContain(
      'compose.yaml -> a.yaml -> compose.yaml',
    );
    expect(refusal('include: ["https://me:token@example.test/app.git"]')).toContain(
      'the remote include https://example.test/app.git is not supported',
    );
  });
});
