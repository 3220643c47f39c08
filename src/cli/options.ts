// The options that several commands share.
import { type Command, InvalidArgumentError, Option } from 'commander';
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
}

/** The flags of a command that shows events. */
export interface RunFlags extends GlobalFlags {
  ui: UiOptions['mode'];
  quiet?: boolean;
}

/** Parses an option that can be repeated. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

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
    .option('--context <name>', 'the Docker context to use')
    .option('--swarm', 'run the project as a stack on the Docker Swarm that the engine manages')
    .option(
      '--node <name=address>',
      "a Swarm node's engine, in place of the context of its name; repeat it",
      collectNode,
    );
}

export function readsStandardInput({ file }: GlobalFlags): boolean {
  return file?.includes('-') ?? process.env.COMPOSE_FILE === '-';
}

export function uiOption(): Option {
  return new Option('--ui <mode>', 'how to show what happens')
    .choices(['auto', 'tui', 'plain', 'json'])
    .default('auto');
}

export function addOutputOptions(command: Command): Command {
  return command.addOption(uiOption()).option('--quiet', 'hide the progress of builds and pulls');
}
