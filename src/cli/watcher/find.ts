import type { Project } from '../../compose/model.ts';
import { WatcherClient, watchersOf } from '../../control/client.ts';
import { lockHolder } from '../../control/lock.ts';
import type { PlatformChoice, WatcherDescription } from '../../control/requests.ts';
import { type Explanation, Failure } from '../../events/failure.ts';
import { killCommand } from '../../host/processes.ts';
import { openPlatform, type PlatformFlags } from '../platform.ts';
import { crashedWatchers, logFileOf } from './log-file.ts';

/** A watcher that takes longer to answer is taken to be suspended. */
export const answerMs = 5000;

export function choiceOf({ context, swarm, node }: PlatformFlags): PlatformChoice {
  return { context, swarm, node, engine: process.env.DOCKER_HOST || process.env.DOCKER_CONTEXT || '' };
}

export interface Described {
  watcher: WatcherClient;
  /** Absent if the watcher did not answer. */
  choice?: WatcherDescription;
}

let firstLook: Promise<Described[]> | undefined;

/** The folder's watchers, as they were when this command first asked. */
export function describeWatchers(project: Project): Promise<Described[]> {
  firstLook ??= describeWatchersNow(project);
  return firstLook;
}

async function describeWatchersNow(project: Project): Promise<Described[]> {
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
  return same.find(({ choice }) => Boolean(choice?.swarm) === Boolean(own.swarm)) ?? (own.swarm ? undefined : same[0]);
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

/** The platform flags of the watcher that the command means, or else the command's own. */
export async function platformOfWatcher(project: Project, flags: PlatformFlags): Promise<PlatformFlags> {
  const { choice } = intendedWatcher(await describeWatchers(project), choiceOf(flags)) ?? {};
  return choice ? { ...choice, node: flags.node ?? choice.node } : flags;
}

/** Finds the watcher or throws. It also finds one that reaches the engine by another address, or runs in another folder. */
export async function requireWatcher(project: Project, flags: PlatformFlags): Promise<Described> {
  const found = intendedWatcher(await describeWatchersNow(project), choiceOf(flags));
  if (found) return found;
  const platform = await openPlatform(flags).catch(() => undefined);
  platform?.close();
  const holder = platform && (await lockHolder(platform.id, project.name));
  if (!holder) throw await noWatcher(project);
  const watcher = new WatcherClient(holder, project);
  const signal = AbortSignal.timeout(answerMs);
  const choice = await watcher.ask('describe', null, { signal });
  // `devwatch sync` holds the lock too, and hangs up.
  if (!choice && !signal.aborted) throw await noWatcher(project);
  return { watcher, choice };
}

export class NoWatcher extends Failure {}

/** Says where the log is, if a detached watcher of this project has crashed since one was last started. */
export async function crashReport(project: Project): Promise<Explanation | undefined> {
  const [pid] = crashedWatchers(
    project,
    (await watchersOf(project)).map((watcher) => watcher.pid),
  );
  if (pid === undefined) return undefined;
  return {
    message: `the last one, process ${pid}, crashed or was killed; its log is ${logFileOf(project)}`,
    hint: 'start it again with  devwatch -d',
  };
}

async function noWatcher(project: Project): Promise<Failure> {
  const crash = await crashReport(project);
  const message = `no watcher runs for the project ${project.name}${crash ? `: ${crash.message}` : ''}`;
  return new NoWatcher(message, { hint: crash?.hint ?? 'start one with  devwatch -d' });
}

export function notAnswering({ pid }: WatcherClient): Failure {
  return new Failure(`the watcher, process ${pid}, does not answer`, {
    hint: `if it was suspended with Ctrl-Z, bring it back with  fg ; or end it with  ${killCommand(pid)}`,
  });
}
