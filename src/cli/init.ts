import type { Command } from 'commander';
import type { Project } from '../compose/model.ts';
import { printable } from '../ui/text.ts';

const examples = `
Examples:
  devwatch init              show the rules that each Dockerfile calls for
  devwatch init --write web  add those of one service to its Compose file`;

export function registerInit(program: Command, load: (services?: string[]) => Promise<Project>): void {
  program
    .command('init')
    .description('propose watch rules from the Dockerfiles')
    .argument('[service...]', 'only these services')
    .option('--write', 'add the rules to the Compose file, keeping its comments and layout')
    .addHelpText('after', examples)
    .action(async (services: string[], { write = false }: { write?: boolean }) => {
      const [project, { init }] = await Promise.all([load(services), import('../advice/init.ts')]);
      process.stdout.write(`${init(project, services, write).map(printable).join('\n')}\n`);
    });
}
