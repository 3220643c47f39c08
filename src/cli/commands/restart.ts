import type { Project } from '../../compose/model.ts';
import { namespaceOwners } from '../../stack/service.ts';
import { together } from '../../stack/together.ts';
import type { CommandDefinition } from '../command.ts';
import { existingServices } from '../containers.ts';
import { addOutputOptions, type RunFlags, stopTimeoutOption } from '../options.ts';
import { changeServices, inDependencyOrder, runOnWatcherEngine } from '../service-actions.ts';

/** Adds the services that restart with these: by `depends_on` with `restart: true`, or because they share a namespace. */
function withDependents({ services, disabledServices }: Project, named: string[]): string[] {
  const all = Object.entries({ ...services, ...disabledServices });
  const found = new Set(named);
  for (const name of found) {
    for (const [other, service] of all) {
      if (service.depends_on?.[name]?.restart || namespaceOwners(service).includes(name)) found.add(other);
    }
  }
  return [...found];
}

/** A service waits for the conditions of only those dependencies that are restarted with it. */
function onlyRestartDependencies(project: Project, restarted: string[]): Project {
  const services = Object.entries(project.services).filter(([name]) => restarted.includes(name));
  return { ...project, services: Object.fromEntries(services) };
}

export const definition: CommandDefinition = {
  description: 'restart containers, with your saves in them',
  examples: [['devwatch restart web', 'restart one service']],
  followsWatcher: true,
  hasComposeExitCodes: true,
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'restart only these')
      .option('--no-deps', 'do not restart the services that depend on them with restart: true')
      .addOption(stopTimeoutOption())
      .action(async (named: string[]) => {
        const selected = await load(named);
        const flags = command.optsWithGlobals<RunFlags & { deps: boolean; timeout?: number }>();
        const chosen = flags.deps ? withDependents(selected, named) : named;
        const project = chosen.length > named.length ? await load(chosen) : selected;
        await runOnWatcherEngine(flags, project, async (run) => {
          const { platform, emit, signal } = run;
          const wanted = await existingServices(
            platform,
            project,
            chosen.length > 0 ? chosen : Object.keys(project.services),
          );
          if (wanted.length === 0) {
            emit({
              type: 'notice',
              level: 'info',
              message: 'there is no container to restart',
              hint: 'create them with  devwatch up',
            });
          }
          const deployment = platform.open(onlyRestartDependencies(project, wanted), { emit });
          for (const services of inDependencyOrder(project, wanted)) {
            await together(services, async (name, inner) => deployment.waitForDependencies?.(name, inner), signal);
            await changeServices(project, run, { action: 'restart', services, timeout: flags.timeout });
          }
        });
      });
  },
};
