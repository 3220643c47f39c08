import type { Project } from '../../compose/model.ts';
import { Failure } from '../../events/failure.ts';
import { replicaCount } from '../../stack/service.ts';
import { together } from '../../stack/together.ts';
import type { CommandDefinition } from '../command.ts';
import { existingServices } from '../containers.ts';
import { addOutputOptions, type RunFlags } from '../options.ts';
import type { Run } from '../run-once.ts';
import { changeServices, inDependencyOrder, runOnWatcherEngine } from '../service-actions.ts';

async function start(project: Project, named: string[], run: Run): Promise<void> {
  const { platform, emit, signal } = run;
  const wanted = Object.keys(project.services).filter((name) => replicaCount(project.services[name] ?? {}) > 0);
  const existing = await existingServices(platform, project, wanted);
  // As in Compose, a stack of which only a part was created can be stopped and started.
  const missing = wanted.filter((name) => !existing.includes(name) && (named.includes(name) || existing.length === 0));
  if (missing.length > 0) {
    const hint = `create and start it with  devwatch up ${missing.join(' ')}`;
    throw new Failure(`there is no container to start for ${missing.join(', ')}`, { hint });
  }
  const deployment = platform.open(project, { emit });
  for (const services of inDependencyOrder(project, existing)) {
    await together(services, async (name, inner) => deployment.waitForDependencies?.(name, inner), signal);
    await changeServices(project, run, { action: 'start', services });
  }
}

export const definition: CommandDefinition = {
  description: 'start stopped containers and their dependencies, with your saves in them',
  examples: [['devwatch start worker', 'start a service that was stopped']],
  followsWatcher: true,
  hasComposeExitCodes: true,
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'start only these and their dependencies')
      .action(async (named: string[]) => {
        const project = await load(named);
        await runOnWatcherEngine(command.optsWithGlobals<RunFlags>(), project, (run) => start(project, named, run));
      });
  },
};
