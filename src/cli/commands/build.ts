import { baseServicesOf, serviceNamed } from '../../build/settings.ts';
import type { Project, Service } from '../../compose/model.ts';
import { mapValues } from '../../compose/resolve/normalise.ts';
import { build } from '../../loop/one-shot.ts';
import { setupOf } from '../../loop/setup.ts';
import type { CommandDefinition } from '../command.ts';
import { variablesOf } from '../in-container/options.ts';
import { collect, type RunFlags, uiOption } from '../options.ts';
import { runOnWatcherEngine } from '../service-actions.ts';

interface BuildFlags extends RunFlags {
  cache: boolean;
  pull?: boolean;
  buildArg?: string[];
  withDependencies?: boolean;
}

function withBuildFlags(project: Project, { cache, pull, buildArg }: BuildFlags): Project {
  const change = (service: Service): Service => {
    const { build: settings } = service;
    if (!settings) return service;
    const args = buildArg && { args: { ...settings.args, ...variablesOf(buildArg, project) } };
    return { ...service, build: { ...settings, ...args, ...(!cache && { no_cache: true }), ...(pull && { pull }) } };
  };
  return {
    ...project,
    services: mapValues(project.services, change),
    disabledServices: mapValues(project.disabledServices, change),
  };
}

export const definition: CommandDefinition = {
  description: "build the services' images, and leave the containers as they are",
  examples: [
    ['devwatch build', 'build every image'],
    ['devwatch build --no-cache web && devwatch up web', 'build one from scratch, and switch to it'],
  ],
  createsContainers: true,
  followsWatcher: true,
  hasComposeExitCodes: true,
  define(command, load) {
    command
      .argument('[service...]', 'build only these')
      .option('--no-cache', 'use no cached build step')
      .option('--pull', 'pull newer versions of the base images')
      .option('--build-arg <name[=value]>', 'set a build argument; repeat it for several', collect)
      .option('--with-dependencies', 'also build the services that they depend on')
      .option('-q, --quiet', 'hide the progress')
      .addOption(uiOption())
      .action(async (named: string[]) => {
        const loaded = await load(named);
        const flags = command.optsWithGlobals<BuildFlags>();
        const project = withBuildFlags(loaded, flags);
        const chosen = named.length > 0 && !flags.withDependencies ? named : Object.keys(project.services);
        const buildable = chosen.filter((name) => project.services[name]?.build);
        // A service's build includes those of its `service:` contexts.
        const bases = buildable.flatMap((name) => baseServicesOf(serviceNamed(project, name)));
        const services = buildable.filter((name) => !bases.includes(name));
        await runOnWatcherEngine(flags, project, async (run) => {
          if (services.length > 0) return build(setupOf(project), services, run);
          run.emit({
            type: 'notice',
            level: 'info',
            message: 'there is nothing to build: no chosen service has a build section',
          });
        });
      });
  },
};
