import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../compose/model.ts';
import type { Container } from '../platform/platform.ts';
import { runningContainers } from './containers.ts';
import type { GlobalFlags } from './options.ts';
import { openPlatform } from './platform.ts';

const patienceMs = 3000;

/**
 * Looks at one running container of each service, for a command that also works without an engine. Gives what was
 * found by service, which is nothing where the engine cannot be reached or does not answer soon.
 */
export async function inspectIfRunning<T>(
  flags: GlobalFlags,
  project: Project,
  inspect: (container: Container) => Promise<T>,
): Promise<Record<string, T>> {
  const opening = openPlatform(flags);
  const looking = opening.then(async (platform) => {
    const running = await runningContainers(platform, project);
    const firsts = running.filter((each) => running.find(({ service }) => service === each.service) === each);
    const own = firsts.filter(({ service }) => project.services[service]);
    return Object.fromEntries(await Promise.all(own.map(async (each) => [each.service, await inspect(each)] as const)));
  });
  const found = await Promise.race([looking.catch(() => ({})), sleep(patienceMs, {}, { ref: false })]);
  opening.then((platform) => platform.close()).catch(() => {});
  return found;
}
