import { describe, expect, it } from 'vitest';
import { load, numbered, refusal, withWeb } from './loading.ts';

it.each([
  ['enviroment: []', '4:5  services.web.enviroment: unknown attribute  did you mean "environment"?'],
  ['watch: []', '4:5  services.web.watch: unknown attribute  it belongs under "develop"'],
  ['build:\n  ports: []', '5:7  services.web.build.ports: unknown attribute  it belongs further out'],
  ['cgroup: privat', '4:5  services.web.cgroup: must be host or private  did you mean "private"?'],
  ['user: 1000', '4:5  services.web.user: must be a string  put it in quotes'],
  ['ports:', '4:5  services.web.ports: has no value'],
  ['ports:\n  - 80\n  - 80:99999', '6:9  services.web.ports[1]: the container port must be a number up to 65535'],
  ['ports: ["80:0"]', '4:13  services.web.ports[0]: the container port cannot be 0'],
  ['mem_limit: lots', '4:5  services.web.mem_limit: must be a size'],
  ['stop_grace_period: 10', '4:5  services.web.stop_grace_period: must be a duration'],
  ['environment: ["A =1"]', '4:19  services.web.environment.A: has a space before "="'],
  ['env_file: gone.env', '4:5  services.web.env_file[0]: gone.env does not exist'],
  ['user: ${WHO:?say who}', '4:5  services.web.user: the required variable WHO has no value: say who'],
  ['image: again', '4:5  services.web.image: is defined twice, first at compose.yaml:3:5'],
  [' user: indented', '4:6  invalid YAML: the indentation is wrong'],
  ['user: "open\nhostname: "a"', '4:16  invalid YAML: a closing quote'],
  ['networks: [back]', '4:16  services.web.networks.back: the network "back" is not declared'],
  ['links: [wbe]', '4:13  services.web.links[0]: there is no service "wbe"  did you mean "web"?'],
  ['depends_on: [web]', '4:18  services.web.depends_on.web: services depend on each other in a cycle: web -> web'],
  ['scale: 2\ncontainer_name: one', '5:5  services.web.container_name: cannot name several replicas'],
  ['scale: 2\ndeploy: {replicas: 3}', '4:5  services.web.scale: differs from deploy.replicas'],
])('refuses %j with its place', (attributes, error) => {
  expect(refusal(withWeb(attributes))).toContain(`compose.yaml:${error}`);
});

it('places an error that an alias brings at the anchor', () => {
  expect(refusal(`x-a: &a\n  tty: maybe\n${withWeb('<<: *a')}`)).toContain(
    'compose.yaml:2:3  services.web.tty: must be true or false',
  );
});

it('wants exactly one source for a secret or a config', () => {
  expect(refusal('secrets: {key: {}}')).toContain('secrets.key: needs one of "file", "environment"');
  expect(refusal('configs: {a: {content: b, environment: C}}', { env: { C: 'c' } })).toContain(
    'configs.a: has more than one of',
  );
});

describe("a secret's value", () => {
  it.each([
    'environment:\n  - KEY: hunter2',
    'environment:\n  KEY=hunter2',
    'environment:\n  KEY: *hunter2',
    'environment:\n  KEY: "hunter2',
    'environment:\n  KEY: "\\hunter2"',
    'environment:\n  KEY: >hunter2',
    'environment:\n  KEY: a${hunter2',
    'KEY=hunter2: a',
    'ports: [$SECRET]',
    'volumes: ["$SECRET::"]',
    'tty: $SECRET',
    'command: login "$SECRET',
  ])('is not in the error for %j', (attributes) => {
    expect(refusal(withWeb(attributes), { env: { SECRET: 'hunter2' } })).not.toContain('unter');
  });

  it.each(['KEY="hunter2', 'KEY hunter2', 'KEY=a\nhunter2/b+c', 'KEY=${hunter2'])(
    'is not in the error for the env file %j',
    (text) => {
      expect(refusal({ 'compose.yaml': withWeb(''), '.env': text })).toMatch(/^\.env:\d:1 (?!.*hunter)/);
    },
  );

  it('is not in the notice for a stray dollar, while a meant variable is named', () => {
    const { notices } = load({ 'compose.yaml': withWeb('user: $WHO'), '.env': 'A=a$hunter2\nB=b$HUNTER' });
    expect(notices.map(({ message }) => message)).toEqual([
      'a variable after a "$" is not set, so it is empty',
      'the variable WHO is not set, so it is empty',
    ]);
  });
});

describe('limits', () => {
  const chain = (count, next) =>
    Object.fromEntries(
      Array.from({ length: count }, (_, index) => [`${index}.yaml`, next(`${index + 1}.yaml`, index)]),
    );
  const doubled = (times) => `A=aaaaaaaa\n${numbered(times, () => 'A=$A$A')}`;

  it.each([
    ['8 MB', '#'.repeat(9e6)],
    ['2,000,000 values', `x-0: &a0 [a]\n${numbered(40, (n) => `x-${n + 1}: &a${n + 1} [*a${n}, *a${n}]`)}`],
    ['200 levels', `x-0: &a0 [a]\n${numbered(300, (n) => `x-${n + 1}: &a${n + 1} [*a${n}]`)}`],
    ['200', `x-a: ${'['.repeat(50_000)}`],
    ['200', `x-a: ${'- '.repeat(100_000)}`],
    ['200', `x-a: [${'- '.repeat(100_000)}]`],
    ['100', `x-a: ${'${A:-'.repeat(200)}${'}'.repeat(200)}`],
    ['500,000', `services:\n${numbered(8, (n) => `  s${n}: {image: a, ports: [1-65535]}`)}`],
    ['1 MB', { 'compose.yaml': 'services: {}', '.env': doubled(60) }],
    ['32 MB', { 'compose.yaml': `x-a:\n${numbered(200, () => '- $A')}`, '.env': doubled(16) }],
    ['100', `services:\n${numbered(200, (n) => `  s${n}: {extends: s${n + 1}}`)}`],
    ['100', `services:\n  s0: {image: a}\n${numbered(200, (n) => `  s${n + 1}: {extends: s${n}}`)}`],
    ['50', { 'compose.yaml': 'include: [0.yaml]', ...chain(60, (next) => `include: [${next}]`) }],
    [
      '1000',
      {
        'compose.yaml': `include:\n${numbered(1001, (n) => `- {path: a.yaml, project_directory: d${n}}`)}`,
        'a.yaml': 'services: {}',
      },
    ],
  ])('refuse what is past %s (%#)', (limit, files) => {
    expect(refusal(files)).toContain(`the limit of ${limit} `);
  });

  it('tell the first of very many syntax errors', () => {
    expect(refusal(`x-a: b\nx-b: ${']'.repeat(100_000)}`)).toContain('compose.yaml:2:6  invalid YAML');
  });

  it('refuse an alias inside its own anchor', () => {
    expect(refusal('x-a: &a {<<: *a}')).toContain('makes a cycle');
  });

  it('let one anchor be used 2,000 times', () => {
    const { services } = load(`x-a: &a {image: a}\nservices:\n${numbered(2000, (n) => `  s${n}: {<<: *a}`)}`);
    expect(Object.keys(services)).toHaveLength(2000);
  });

  it('count a file once however many routes include it', () => {
    const files = chain(30, (next, index) => (index < 29 ? `include: [${next}, ${next}]` : withWeb('')));
    expect(Object.keys(load({ 'compose.yaml': 'include: [0.yaml]', ...files }).services)).toEqual(['web']);
  });
});
