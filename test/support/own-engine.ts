import { afterAll, beforeAll, onTestFinished, vi } from 'vitest';
import { connect } from '../../src/engine/connect.ts';
import { isRootOnDebian } from '../harness/debian.js';
import { PrivateEngine } from '../harness/private-engine.js';

/** For `it.skipIf`. In CI such a test runs all the same, and fails. */
export const lacksOwnEngine = !isRootOnDebian && !process.env.CI;

/**
 * A running engine that the current test may `stop()`, `start()` and `restart()`. Call this before making a Sandbox,
 * so that it outlasts the sandbox, and set the sandbox's `env.DOCKER_HOST` to its `address`.
 */
export async function ownEngine() {
  const engine = new PrivateEngine(connect);
  onTestFinished(() => engine.remove());
  await engine.start();
  return engine;
}

/** Has the tests of the current suite, and all that they start, use an engine of this kind from harness/daemons.js. */
export function useOwnEngine(daemon: object) {
  let engine: PrivateEngine | undefined;
  beforeAll(async () => {
    engine = new PrivateEngine(connect, daemon);
    await engine.start();
    vi.stubEnv('DOCKER_HOST', engine.address);
  });
  afterAll(async () => {
    vi.unstubAllEnvs();
    await engine?.remove();
  });
}
