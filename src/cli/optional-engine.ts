import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../compose/model.ts';
import type { Container, Platform } from '../platform/platform.ts';
import { runningContainers } from './containers.ts';
import type { GlobalFlags } from './options.ts';
import { openPlatform } from './platform.ts';

const patienceMs = 3000;

/** For a command that also works without an engine. Gives nothing if the engine cannot be reached or does not answer soon. */
export async function askIfReachable<T>(
  flags: GlobalFlags,
  ask: (platform: Platform) => Promise<T>,
): Promise<T | undefined> {
  const opening = openPlatform(flags);
  const answer = await Promise.race([
    opening.then(ask).catch(() => undefined),
    sleep(patienceMs, undefined, { ref: false }),
  ]);
  opening.then((platform) => platform.close()).catch(() => {});
  return answer;
}

/** Looks at one running container of each service, if the engine can be reached, and gives what was found by service. */
export async function inspectIfRunning<T>(
  flags: GlobalFlags,
  project: Project,
  inspect: (container: Container) => Promise<T>,
): Promise<Record<string, T>> {
  const found = await askIfReachable(flags, async (platform) => {
    const running = await runningContainers(platform, project);
    const firsts = running.filter((each) => running.find(({ service }) => service === each.service) === each);
    const own = firsts.filter(({ service }) => project.services[service]);
    return Promise.all(own.map(async (each) => [each.service, await inspect(each)] as const));
  });
  return Object.fromEntries(found ?? []);
}
