import { type Command, Option } from 'commander';
import type { Project, Variables } from '../../compose/model.ts';
import { variable } from '../../host/variables.ts';
import { collect, type GlobalFlags } from '../options.ts';

/** The flags that `exec` and `run` share. */
export interface CommandFlags extends GlobalFlags {
  detach?: boolean;
  env?: string[];
  user?: string;
  workdir?: string;
  tty?: boolean;
  interactive?: boolean;
  sync: boolean;
}

/** Adds the options of both `exec` and `run`. The hidden ones are spellings that Compose accepts. */
export function addCommandOptions(command: Command): Command {
  return command
    .option('-d, --detach', 'run it in the background')
    .option('-e, --env <name[=value]>', 'set a variable; repeat it for several', collect)
    .option('-u, --user <user>', 'run it as this user')
    .option('-w, --workdir <folder>', 'run it in this folder of the container')
    .addOption(new Option('-t, --tty').hideHelp())
    .option('-T, --no-tty', 'give it no terminal')
    .addOption(new Option('--no-TTY').implies({ tty: false }).hideHelp())
    .addOption(new Option('-i, --interactive').hideHelp())
    .addOption(new Option('--interactive=false').implies({ interactive: false }).hideHelp())
    .option('--fetch', 'bring the files that the command adds, changes and deletes to the host')
    .option('--no-sync', 'do not wait for your saves to arrive');
}

/** Drops the `--` of `devwatch exec web -- ls`, which other tools require. */
export const withoutSeparator = (words: string[]): string[] => (words[0] === '--' ? words.slice(1) : words);

/** Parses `NAME=value` pairs. A name alone takes its value from the project's environment, or is left out. */
export function variablesOf(given: string[], { environment }: Project): Variables {
  const pairs = given.map((text) => {
    const at = text.indexOf('=');
    return at < 0 ? [text, variable(environment, text)] : [text.slice(0, at), text.slice(at + 1)];
  });
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}
