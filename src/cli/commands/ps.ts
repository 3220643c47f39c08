import { InvalidArgumentError, Option } from 'commander';
import type { Project } from '../../compose/model.ts';
import type { Container } from '../../platform/platform.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { checkFormat, formatRows, rowOf } from '../container-table.ts';
import { listContainers, warnOfUnreachable } from '../containers.ts';
import type { GlobalFlags } from '../options.ts';
import { openPlatform } from '../platform.ts';
import { platformOfWatcher } from '../watcher/find.ts';

interface PsFlags extends GlobalFlags {
  all?: boolean;
  quiet?: boolean;
  services?: boolean;
  status?: string[];
  filter?: string[];
  format: string;
  trunc: boolean;
  orphans?: boolean;
}

const states = ['paused', 'restarting', 'removing', 'running', 'dead', 'created', 'exited'];

function collectState(text: string, earlier: string[] = []): string[] {
  if (!states.includes(text)) throw new InvalidArgumentError(`The states are ${states.join(', ')}.`);
  return [...earlier, text];
}

function collectFilter(text: string, earlier?: string[]): string[] {
  if (!text.startsWith('status=')) throw new InvalidArgumentError('Give a filter such as status=running.');
  return collectState(text.slice('status='.length), earlier);
}

function isListed({ service, phase, isOneOff }: Container, project: Project, named: string[], flags: PsFlags): boolean {
  const wanted = [...(flags.status ?? []), ...(flags.filter ?? [])];
  if (named.length > 0 && !named.includes(service)) return false;
  if (flags.orphans === false && !Object.hasOwn(project.services, service)) return false;
  if (wanted.length > 0) return wanted.includes(phase);
  return flags.all === true || !(isOneOff || phase === 'exited' || phase === 'created');
}

function linesFor(containers: Container[], project: Project, flags: PsFlags): string[] {
  if (flags.quiet) return containers.map(({ id }) => id);
  if (flags.services) return [...new Set(containers.map(({ service }) => printable(service)))];
  const how = { now: Date.now(), truncates: flags.trunc };
  return formatRows(
    containers.map((container) => rowOf(container, project.name, how)),
    flags.format,
  );
}

export const definition: CommandDefinition = {
  description: "list the project's containers",
  examples: [
    ['devwatch ps', 'see what is running, and on which ports'],
    ['devwatch ps -a --format json', 'print every container as one line of JSON'],
  ],
  followsWatcher: true,
  hasComposeExitCodes: true,
  define(command, load) {
    command
      .argument('[service...]', 'list only these')
      .option('-a, --all', 'also list stopped containers, and those of run')
      .option('-q, --quiet', "print only the containers' ids")
      .option('--services', "print only the services' names")
      .option(
        '--status <state>',
        'list only containers in this state, such as exited; repeat it for several',
        collectState,
      )
      .option('--filter <status=state>', 'the same as --status', collectFilter)
      .option('--format <format>', "table, json, or a template such as '{{.Name}}'", 'table')
      .option('--no-trunc', 'do not shorten commands and ids')
      .addOption(new Option('--orphans').hideHelp())
      .addOption(new Option('--orphans=false').implies({ orphans: false }).hideHelp())
      .action(async (named: string[]) => {
        const project = await load(named);
        const flags = command.optsWithGlobals<PsFlags>();
        checkFormat(flags.format);
        const platform = await openPlatform(await platformOfWatcher(project, flags));
        const all = await listContainers(platform, project, warnOfUnreachable).finally(() => platform.close());
        const listed = all.filter((container) => isListed(container, project, named, flags));
        process.stdout.write(
          linesFor(listed, project, flags)
            .map((line) => `${line}\n`)
            .join(''),
        );
      });
  },
};
