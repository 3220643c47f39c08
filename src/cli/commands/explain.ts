import type { Project } from '../../compose/model.ts';
import { explainPath } from '../../diagnostics/explain.ts';
import type { ContainerFacts } from '../../diagnostics/restart-kind.ts';
import { wantedRestartMode } from '../../supervisor/mode.ts';
import { formatExplanation } from '../../ui/explanation.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { inspectIfRunning } from '../optional-engine.ts';
import type { GlobalFlags } from '../options.ts';

/** Only a container shows whether the process restarts that a service asks for are possible. */
async function restartFacts(project: Project, flags: GlobalFlags): Promise<ContainerFacts> {
  const isSwarm = flags.swarm;
  if (!Object.values(project.services).some((service) => wantedRestartMode(service, isSwarm) === 'process'))
    return { isSwarm };
  const services = await inspectIfRunning(flags, project, async (container) => {
    if (container.isSupervised) return { hasShell: true, command: [] };
    const [image, shell] = await Promise.all([container.imageConfig?.(), container.archive?.stat('/bin/sh')]);
    const { entrypoint, command } = project.services[container.service] ?? {};
    const start = entrypoint
      ? [...entrypoint, ...(command ?? [])]
      : [...(image?.entrypoint ?? []), ...(command ?? image?.command ?? [])];
    return { isAdopted: true, hasShell: !container.archive || shell !== undefined, command: start };
  });
  return { isSwarm, services };
}

export const definition: CommandDefinition = {
  description: 'say which rule takes a path and where it lands, or what excludes it',
  examples: [
    ['devwatch explain src/app.js', 'see where a save to this file goes'],
    ['devwatch explain build/ .env', 'ask about several paths, which need not exist'],
  ],
  followsWatcher: true,
  define(command, load) {
    command.argument('<path...>', 'a file or folder, from the working directory').action(async (paths: string[]) => {
      const project = await load();
      for (const notice of project.notices) process.stderr.write(`${formatExplanation(notice)}\n`);
      const facts = await restartFacts(project, command.optsWithGlobals());
      const answers = paths.map((path) => explainPath(project, path, process.cwd(), facts).map(printable).join('\n'));
      process.stdout.write(`${answers.join('\n\n')}\n`);
    });
  },
};
