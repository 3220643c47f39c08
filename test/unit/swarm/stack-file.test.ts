import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { attributePaths } from '../../../src/compose/schema/schema.ts';
import { separate } from '../../../src/platform/swarm/attributes.ts';
import { isSwarmNotice, stackConfig } from '../../../src/platform/swarm/stack-file.ts';
import { load, withWeb } from '../compose/loading.ts';

function render(attributes: string, rest?: string) {
  const { text, notices } = stackConfig(load(withWeb(attributes, rest), { projectName: 'shop' }), 'yaml');
  const file = parse(text, { version: '1.1' });
  return { file, web: file.services.web, said: notices.map(({ message }) => message), notices };
}

it('passes deploy on in full', () => {
  const deploy = {
    replicas: 3,
    endpoint_mode: 'dnsrr',
    labels: { team: 'shop' },
    placement: { constraints: ['node.role == worker'], preferences: [{ spread: 'node.id' }], max_replicas_per_node: 2 },
    resources: { limits: { cpus: '0.5', memory: '1024', pids: 9 }, reservations: { cpus: '0.25' } },
    restart_policy: { condition: 'on-failure', delay: '1s', max_attempts: 2, window: '5s' },
    update_config: { parallelism: 2, delay: '3s', order: 'start-first', failure_action: 'rollback' },
    rollback_config: { parallelism: 0 },
  };
  expect(render(`deploy: ${JSON.stringify(deploy)}`)).toMatchObject({ web: { deploy }, said: [] });
});

it("says in Swarm's words what Compose has others for", () => {
  const { web, said } = render('scale: 2\nrestart: on-failure:3\ncpus: 1.5\nmem_limit: 1k\ntmpfs: ["/t:size=2k"]');
  expect(web.deploy).toEqual({
    replicas: 2,
    restart_policy: { condition: 'on-failure', max_attempts: 3 },
    resources: { limits: { cpus: '1.5', memory: '1024' } },
  });
  expect(web.volumes).toEqual([{ type: 'tmpfs', target: '/t', tmpfs: { size: 2048 } }]);
  expect(said).toEqual([]);
});

it('runs a service once where another waits for it to finish', () => {
  const { file } = render('depends_on: {setup: {condition: service_completed_successfully}}', '  setup: {image: app}');
  expect(file.services.setup.deploy).toEqual({ restart_policy: { condition: 'none' } });
});

it('keeps values from a second interpolation, and from YAML 1.1', () => {
  const { web } = render('environment: {PRICE: $$5, ANSWER: "no", TIME: "1:30", UNSET: null}');
  expect(web.environment).toEqual({ PRICE: '$$5', ANSWER: 'no', TIME: '1:30' });
});

it('names each attribute that it leaves out, in its place', () => {
  const { web, notices } = render('privileged: true\nports: ["127.0.0.1:80:81"]\nread_only: false\nipc: host');
  expect(web).not.toHaveProperty('privileged');
  expect(notices.map(({ place, message }) => `${place} ${message.split(':')[0]}`).sort()).toEqual([
    expect.stringMatching(/^compose.yaml:4:\d+ services.web.privileged$/),
    expect.stringMatching(/^compose.yaml:5:\d+ services.web.ports\[0\].host_ip$/),
    expect.stringMatching(/^compose.yaml:7:\d+ services.web.ipc$/),
  ]);
});

it('either keeps or names every attribute of the schema', () => {
  for (const pattern of attributePaths()) {
    const keys = pattern.split('.').map((key) => (key === '*' ? 'any' : key));
    const model = keys.reduceRight((value, key) => ({ [key]: value }), 'set');
    const { kept, dropped } = separate(model);
    expect(JSON.stringify(kept).includes('"set"'), pattern).toBe(dropped.length === 0);
  }
});

it('warns of data that stays behind on a node, unless the service is placed', () => {
  const volume = ['volumes: [data:/data]', 'volumes: {data: {}}'];
  expect(render(...volume).said).toEqual([expect.stringContaining('each node has its own volume "data"')]);
  expect(render(`${volume[0]}\ndeploy: {placement: {constraints: [node.hostname == a]}}`, volume[1]).said).toEqual([]);
});

it('prints no secret', () => {
  const project = load(withWeb('secrets: [key]', 'secrets: {key: {environment: KEY}}'), { env: { KEY: 'hunter2' } });
  const { text, notices } = stackConfig(project, 'json');
  expect(JSON.parse(text).secrets.key).toEqual({ name: `${project.name}_key`, external: true });
  expect(JSON.stringify([text, notices])).not.toContain('hunter2');
});

it("knows the loader's notice of what only a Swarm applies", () => {
  expect(load(withWeb('deploy: {mode: global}')).notices.map(isSwarmNotice)).toEqual([true]);
});
