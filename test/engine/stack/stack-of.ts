import { loadProject } from '../../../src/compose/load.ts';
import type { Event } from '../../../src/events/events.ts';
import type { Failure } from '../../../src/events/failure.ts';
import { Stack, type StackHooks } from '../../../src/stack/stack.ts';
import { connected } from '../../support/connected.ts';
import type { Sandbox } from '../../support/sandbox.ts';

/** A service that does nothing and stops at once. */
export const idle = (extra: object = {}) => ({ image: 'busybox', init: true, command: ['sleep', '999'], ...extra });

/** The same without a network, which is several times quicker to start. */
export const offline = (extra: object = {}) => idle({ network_mode: 'none', ...extra });

/** The stack of the sandbox's files as they are now, and the events that it emits. */
export async function stackOf(sandbox: Sandbox, hooks?: StackHooks, engineEnv: NodeJS.ProcessEnv = {}) {
  const options = { cwd: sandbox.dir, env: sandbox.env, files: [], profiles: [], envFiles: [], services: [] };
  const project = loadProject(options);
  const engine = await connected({ ...sandbox.env, ...engineEnv });
  const events: Event[] = [];
  const stack = new Stack(engine, project, (event) => events.push(event), hooks);
  const of = <Type extends Event['type']>(type: Type) =>
    events.filter((event): event is Extract<Event, { type: Type }> => event.type === type);
  return { stack, project, engine, of };
}

export async function up(sandbox: Sandbox, options: Partial<Parameters<Stack['up']>[0]> = {}) {
  const made = await stackOf(sandbox);
  await made.stack.up({ build: 'missing', ...options });
  return made;
}

export function failureOf(attempt: Promise<unknown>) {
  return attempt.then(
    () => Promise.reject(new Error('it did not fail')),
    (error) => error as Failure,
  );
}
