// The options that several commands share.

import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Project } from '../compose/model.ts';
import type { UiOptions } from '../ui/ui.ts';
import type { PlatformFlags } from './platform.ts';
import { addProjectFlags } from './project-flags.ts';

/** The flags that every command takes, before or after its name. */
export interface GlobalFlags extends PlatformFlags {
  file?: string[];
  projectName?: string;
  profile?: string[];
  envFile?: string[];
  projectDirectory?: string;
  parallel?: number;
}

/** The flags of a command that shows events. */
export interface RunFlags extends GlobalFlags {
  ui: UiOptions['mode'];
  quiet?: boolean;
}

/** Parses an option that can be repeated. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function parallelLimit(text: string): number {
  if (!/^(-1|\d{1,6})$/.test(text)) throw new InvalidArgumentError('Give a number such as 2, or -1 for no limit.');
  return Number(text);
}

export function replicaNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a replica's number, from 1.");
  return Number(text);
}

export function stopTimeoutOption(): Option {
  return new Option('-t, --timeout <seconds>', 'how long a container may take to stop before it is killed').argParser(
    (text) => {
      if (!/^(-1|\d{1,6})$/.test(text)) throw new InvalidArgumentError('Give a whole number of seconds, such as 10.');
      return Number(text);
    },
  );
}

function collectNode(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, name, address] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!name || !address)
    throw new InvalidArgumentError('Give a node and its engine, such as worker1=ssh://me@worker1.');
  return [...earlier, [name, address]];
}

export function addGlobalOptions(program: Command): Command {
  program
    .option('-f, --file <file>', 'a Compose file, or - for standard input; repeat it to merge several', collect)
    .option('-p, --project-name <name>', "the project's name")
    .option('--profile <profile>', 'enable a profile; repeat it for several', collect)
    .option('--env-file <file>', 'an env file in place of .env; repeat it for several', collect)
    .option('--project-directory <folder>', 'the folder that relative paths start from');
  addProjectFlags(program);
  return program
    .option('--parallel <number>', 'how many builds and pulls may run at once, or -1 for no limit', parallelLimit)
    .option('--context <name>', 'the Docker context to use')
    .option('--swarm', 'run the project as a stack on the Docker Swarm that the engine manages')
    .addOption(new Option('--no-swarm').hideHelp())
    .option(
      '--node <name=address>',
      "a Swarm node's engine, in place of the context of its name; repeat it",
      collectNode,
    );
}

export function readsStandardInput({ file }: GlobalFlags): boolean {
  return file?.includes('-') ?? process.env.COMPOSE_FILE === '-';
}

export function removesOrphans(flags: { removeOrphans?: boolean }, { environment }: Project): boolean {
  return flags.removeOrphans ?? /^(1|true)$/i.test(environment.COMPOSE_REMOVE_ORPHANS ?? '');
}

export function uiOption(): Option {
  return new Option(
    '--ui <mode>',
    'how to show what happens: auto is the screen for a watcher in a terminal, and otherwise plain',
  )
    .choices(['auto', 'tui', 'plain', 'json'])
    .default('auto');
}

export function addOutputOptions(command: Command): Command {
  return command.addOption(uiOption()).option('--quiet', 'hide the progress of builds and pulls');
}
