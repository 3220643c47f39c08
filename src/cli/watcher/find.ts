import type { Project } from '../../compose/model.ts';
import { WatcherClient, watchersOf } from '../../control/client.ts';
import { lockHolder } from '../../control/lock.ts';
import type { PlatformChoice, WatcherDescription } from '../../control/requests.ts';
import { Failure } from '../../events/failure.ts';
import { killCommand } from '../../host/processes.ts';
import { openPlatform, type PlatformFlags } from '../platform.ts';

/** A watcher that takes longer to say a word is suspended. */
export const answerMs = 5000;

export function choiceOf({ context, swarm, node }: PlatformFlags): PlatformChoice {
  return { context, swarm, node, engine: process.env.DOCKER_HOST || process.env.DOCKER_CONTEXT || '' };
}

export interface Described {
  watcher: WatcherClient;
  /** Absent where it did not answer. */
  choice?: WatcherDescription;
}

export async function describeWatchers(project: Project): Promise<Described[]> {
  const described = (await watchersOf(project)).map(async (watcher) => ({
    watcher,
    choice: await watcher.ask('describe', null, { signal: AbortSignal.timeout(answerMs) }).catch(() => undefined),
  }));
  return Promise.all(described);
}

export function onSameEngine(all: Described[], own: PlatformChoice): Described | undefined {
  const same = all.filter(
    ({ choice }) =>
      choice && choice.context === own.context && (own.context !== undefined || choice.engine === own.engine),
  );
  return same.find(({ choice }) => choice?.swarm === own.swarm) ?? (own.swarm ? undefined : same[0]);
}

/** The flags, with the `--swarm` and `--node` of a watcher of this folder that uses the same engine. */
export async function withWatcherSwarm(project: Project, flags: PlatformFlags): Promise<PlatformFlags> {
  const { choice } = onSameEngine(await describeWatchers(project), choiceOf(flags)) ?? {};
  return { context: flags.context, swarm: flags.swarm ?? choice?.swarm, node: flags.node ?? choice?.node };
}

/** The watcher that a command means. If it names no engine, that is the folder's only watcher, on whatever engine. */
export function intendedWatcher(all: Described[], own: PlatformChoice): Described | undefined {
  const [only] = all.length === 1 && own.context === undefined && !own.swarm ? all : [];
  const isMeant = only && (!only.choice || own.engine === '' || own.engine === only.choice.engine);
  return onSameEngine(all, own) ?? (isMeant ? only : undefined);
}

async function findWatcher(project: Project, flags: PlatformFlags): Promise<Described | undefined> {
  return intendedWatcher(await describeWatchers(project), choiceOf(flags));
}

/** A command goes where the folder's watcher has put the project. */
export async function platformOfWatcher(project: Project, flags: PlatformFlags): Promise<PlatformFlags> {
  const { choice } = (await findWatcher(project, flags)) ?? {};
  return choice ? { ...choice, node: flags.node ?? choice.node } : flags;
}

/** Also finds one that reaches the engine by another name, and one that will refuse: an older one, or another folder's. */
export async function requireWatcher(project: Project, flags: PlatformFlags): Promise<Described> {
  const found = await findWatcher(project, flags);
  if (found) return found;
  const platform = await openPlatform(flags).catch(() => undefined);
  platform?.close();
  const holder = platform && (await lockHolder(platform.id, project.name));
  if (!holder) throw noWatcher(project);
  const watcher = new WatcherClient(holder, project);
  const signal = AbortSignal.timeout(answerMs);
  const choice = await watcher.ask('describe', null, { signal });
  // `devwatch sync` holds the lock too, and hangs up.
  if (!choice && !signal.aborted) throw noWatcher(project);
  return { watcher, choice };
}

export class NoWatcher extends Failure {}

function noWatcher({ name }: Project): Failure {
  return new NoWatcher(`no watcher runs for the project ${name}`, { hint: 'start one with  devwatch -d' });
}

export function notAnswering({ pid }: WatcherClient): Failure {
  return new Failure(`the watcher, process ${pid}, does not answer`, {
    hint: `if it was suspended with Ctrl-Z, bring it back with  fg ; or end it with  ${killCommand(pid)}`,
  });
}
