import { collectEvidence } from '../../auto/evidence/collect.ts';
import { readEvidence } from '../../auto/evidence/store.ts';
import { init } from '../../auto/init/init.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { inspectIfRunning } from '../optional-engine.ts';

export const definition: CommandDefinition = {
  description: 'propose watch rules from the Dockerfiles',
  examples: [
    ['devwatch init', 'show the rules that each Dockerfile calls for'],
    ['devwatch init --write web', 'add those of one service to its Compose file'],
  ],
  createsContainers: true,
  flagSources: [],
  define(command, load) {
    command
      .argument('[service...]', 'only these services')
      .option('--write', 'add the rules to the Compose file, keeping its comments and layout')
      .action(async (services: string[], { write = false }: { write?: boolean }) => {
        const project = await load(services);
        const stored = readEvidence(project, process.env);
        const found = await inspectIfRunning(command.optsWithGlobals(), project, (container) =>
          collectEvidence(project, container, stored[container.service]),
        );
        process.stdout.write(
          `${init(project, services, write, { ...stored, ...found })
            .map(printable)
            .join('\n')}\n`,
        );
      });
  },
};
