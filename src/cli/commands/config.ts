import { Option } from 'commander';
import type { Project } from '../../compose/model.ts';
import type { Format } from '../../compose/output/present.ts';
import * as print from '../../compose/output/print.ts';
import { UnusableRule } from '../../compose/resolve/watch-rules.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import { formatExplanation } from '../../ui/explanation.ts';
import type { CommandDefinition } from '../command.ts';
import { flagsInFile } from '../file-flags.ts';
import type { GlobalFlags } from '../options.ts';

interface ConfigOptions {
  format: Format;
  services?: boolean;
  hash?: string | true;
  quiet?: boolean;
}

function despiteUnusableRule(error: unknown): Project {
  if (!(error instanceof UnusableRule)) throw error;
  return { ...error.project, notices: [...error.project.notices, explanationOf(error)] };
}

/** Compose prints a project whatever its extensions hold, so a bad `x-devwatch` section fails only the check of `-q`. */
function fileFlagProblems(project: Project, { quiet }: ConfigOptions): Explanation[] {
  try {
    flagsInFile(project);
    return [];
  } catch (error) {
    if (quiet) throw error;
    return [explanationOf(error)];
  }
}

async function printConfig(project: Project, named: string[], options: ConfigOptions & GlobalFlags): Promise<void> {
  const problems = fileFlagProblems(project, options);
  const stack = options.swarm
    ? (await import('../../platform/swarm/stack-file.ts')).stackConfig(project, options.format)
    : undefined;
  for (const notice of [...project.notices, ...problems, ...(stack?.notices ?? [])])
    process.stderr.write(`${formatExplanation(notice)}\n`);
  if (options.quiet) return;
  if (options.hash) process.stdout.write(print.printHashes(project, named));
  else if (options.services) process.stdout.write(print.printServiceNames(project));
  else process.stdout.write(stack?.text ?? print.printProject(project, options.format));
}

export const definition: CommandDefinition = {
  description: 'print the resolved project, as Compose does',
  examples: [
    ['devwatch config -q', 'check the files, and print only what is wrong'],
    ['devwatch config --format json web', 'print one service and its dependencies'],
    ["devwatch config --hash '*'", "print every service's hash"],
    ['devwatch config --swarm', 'print the file for docker stack deploy'],
  ],
  createsContainers: true,
  // It prints what Compose would, unless the command line asks for more.
  flagSources: ['command line'],
  define(command, load) {
    command
      .argument('[service...]', 'print only these and their dependencies')
      .addOption(new Option('--format <format>', 'the output format').choices(['yaml', 'json']).default('yaml'))
      .addOption(new Option('--services', 'print the names of the services').conflicts('hash'))
      .option('--hash [services]', 'print the hashes of services, given with commas between them or as "*"')
      .option('-q, --quiet', 'only check the project')
      .action(async (services: string[], options: ConfigOptions) => {
        const hashed = typeof options.hash === 'string' && options.hash !== '*' ? options.hash.split(',') : [];
        const named = [...services, ...hashed];
        const project = await (options.quiet ? load(named) : load(named).catch(despiteUnusableRule));
        await printConfig(project, named, command.optsWithGlobals());
      });
  },
};
