import { onTestFinished } from 'vitest';
import { connect } from '../../src/engine/connect.ts';
import type { ContainerSpec, Engine } from '../../src/engine/engine.ts';
import type { Sandbox } from './sandbox.ts';

/** An engine client that is closed when the test ends. */
export async function connected(env: NodeJS.ProcessEnv = process.env, context?: string) {
  const engine = await connect({ env, context });
  onTestFinished(() => engine.close());
  return engine;
}

export const labelsOf = (sandbox: Sandbox) => ({ 'com.docker.compose.project': sandbox.name });

/** Starts a script in a container that is removed with the sandbox. */
export async function runScript(engine: Engine, sandbox: Sandbox, script = 'sleep 999', spec: ContainerSpec = {}) {
  const id = await engine.containers.create({
    Image: 'busybox:latest',
    Cmd: ['sh', '-c', script],
    Labels: labelsOf(sandbox),
    StopTimeout: 0,
    ...spec,
    HostConfig: { NetworkMode: 'none', ...spec.HostConfig },
  });
  await engine.containers.start(id);
  return id;
}
