import { onTestFinished } from 'vitest';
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
