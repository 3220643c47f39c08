import { type Command, Option } from 'commander';
import type { Project } from '../compose/model.ts';
import type { Format } from '../compose/output/present.ts';

import { explanationOf } from '../events/failure.ts';
import type { PlatformFlags } from './platform.ts';
import type { Load } from './project.ts';

interface ConfigOptions {
  format: Format;
  services?: boolean;
  hash?: string | true;
  quiet?: boolean;
}

const examples = `
Examples:
  devwatch config -q                  check the files, and print only what is wrong
  devwatch config --format json web   one service and its dependencies
  devwatch config --hash '*'          every service's hash
  devwatch config --swarm             the file for  docker stack deploy`;

async function despiteUnusableRule(error: unknown): Promise<Project> {
  const { UnusableRule } = await import('../compose/resolve/watch-rules.ts');
  if (!(error instanceof UnusableRule)) throw error;
  return { ...error.project, notices: [...error.project.notices, explanationOf(error)] };
}

export function registerConfig(program: Command, load: Load): void {
  program
    .command('config')
    .description('print the resolved project, as Compose does')
    .argument('[service...]', 'print only these and their dependencies')
    .addOption(new Option('--format <format>', 'the output format').choices(['yaml', 'json']).default('yaml'))
    .addOption(new Option('--services', 'print the names of the services').conflicts('hash'))
    .option('--hash [services]', 'print the hashes of services, given with commas between them or as "*"')
    .option('-q, --quiet', 'only check the project')
    .addHelpText('after', examples)
    .action(async (services: string[], options: ConfigOptions) => {
      const hashed = typeof options.hash === 'string' && options.hash !== '*' ? options.hash.split(',') : [];
      const named = [...services, ...hashed];
      const [project, { formatExplanation }, print] = await Promise.all([
        options.quiet ? load(named) : load(named).catch(despiteUnusableRule),
        import('../ui/explanation.ts'),
        import('../compose/output/print.ts'),
      ]);
      const stack = program.opts<PlatformFlags>().swarm
        ? (await import('../platform/swarm/stack-file.ts')).stackConfig(project, options.format)
        : undefined;
      for (const notice of [...project.notices, ...(stack?.notices ?? [])])
        process.stderr.write(`${formatExplanation(notice)}\n`);
      if (options.quiet) return;
      if (options.hash) process.stdout.write(print.printHashes(project, named));
      else if (options.services) process.stdout.write(print.printServiceNames(project));
      else process.stdout.write(stack?.text ?? print.printProject(project, options.format));
    });
}
