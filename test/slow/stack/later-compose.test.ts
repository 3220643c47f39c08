import fs from 'node:fs';
import { expect, it, vi } from 'vitest';
import { findPlugin } from '../../../src/build/plugins.ts';
import { serviceHash } from '../../../src/compose/output/hash.ts';
import { EngineError } from '../../../src/engine/engine.ts';
import { failureOf, offline, stackOf, up } from '../../engine/stack/stack-of.ts';
import { Sandbox } from '../../support/sandbox.ts';

const sh = (script: string) => ({ command: ['sh', '-c', script] });

it('runs pre_start in order and once for all replicas, and starts nothing after a step that fails', async () => {
  const box = new Sandbox({ 'out/log': '' });
  const define = (last: string) => {
    const pre_start = [sh('echo $$WORD >> /out/log'), sh(last)];
    box.define({ web: offline({ scale: 2, environment: { WORD: 'first' }, volumes: ['./out:/out'], pre_start }) });
  };
  define('echo it broke; exit 3');
  expect(await failureOf(up(box))).toMatchObject({
    message: expect.stringMatching(/^services.web.pre_start\[1\]: .* exited with code 3/),
    output: ['it broke'],
  });
  expect([(await box.inspect()).State.Status, (await box.ids()).length]).toEqual(['created', 2]);
  define('echo second >> /out/log');
  await up(box);
  await up(box);
  expect(box.read('out/log')).toBe('first\nfirst\nsecond\n');
});

it('labels a container for the installed Compose 5, and keeps it under another release', async () => {
  const box = new Sandbox();
  const volumes = [{ type: 'bind', source: './absent', target: '/made', bind: { propagation: 'rprivate' } }];
  box.define({ web: offline({ volumes, expose: ['3000-3001/udp'] }) });
  box.state.write('bin/docker', '#!/bin/sh\necho 5.3.0\n');
  fs.chmodSync(box.state.at('bin/docker'), 0o755);
  const { stack, project } = await stackOf(box, {}, { PATH: box.state.at('bin'), XDG_CACHE_HOME: box.state.dir });
  await stack.up({ build: 'missing' });
  const { Id, Config } = await box.inspect();
  expect(Config.Labels['com.docker.compose.config-hash']).toBe(serviceHash(project.services.web, '5.3.0'));
  expect(Object.keys(Config.ExposedPorts)).toEqual(['3000/udp', '3001/udp']);
  await up(box);
  expect((await box.inspect()).Id).toBe(Id);
});

it.runIf(findPlugin('buildx', process.env))('builds through buildx on an engine without /session', async () => {
  const box = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY Dockerfile /\n' });
  box.define({ web: { build: '.', scale: 0 } });
  const { stack, engine } = await stackOf(box);
  const hijack = vi.spyOn(engine.raw, 'hijack').mockRejectedValue(new EngineError('page not found', 404));
  await stack.up({ build: 'missing' });
  expect(hijack).toHaveBeenCalledWith(expect.objectContaining({ path: '/session' }));
  expect(await engine.images.inspect(`${box.name}-web`)).toBeDefined();
});
