import type { Command as Completions } from '@bomb.sh/tab';
import tab from '@bomb.sh/tab/commander';
import { Command } from 'commander';
import { loadFor } from './load-project.ts';
import { addGlobalOptions, readsStandardInput } from './options.ts';

/** In the protocol of the shell scripts, this answer lets the shell complete a file name. */
const completeFileName = ':0\n';

/** The services of the project that the words name, or none if it cannot be loaded. */
async function servicesFor(words: string[]): Promise<string[]> {
  try {
    const probe = addGlobalOptions(new Command().exitOverride().configureOutput({ writeErr: () => {} }));
    probe.parseOptions(words);
    if (readsStandardInput(probe.opts())) return [];
    const { services, disabledServices } = await loadFor(probe, { flagSources: [] });
    return Object.keys({ ...services, ...disabledServices });
  } catch {
    return [];
  }
}

function offerServices(completions: Completions, services: string[]): void {
  const argument = completions.arguments.get('service');
  if (!argument) return;
  argument.handler = (offer) => {
    for (const name of services) offer(name, 'service');
  };
}

/** Prints the completions of the last word, for the script that `devwatch completion` installs. */
export async function complete(program: Command, words: string[]): Promise<void> {
  // After `logs`, `-f` means `--follow`, and takes no file.
  const logsAt = words.indexOf('logs');
  const typed = words
    .slice(0, -1)
    .map((word, index) => (word === '-f' && logsAt >= 0 && index > logsAt ? '--follow' : word));
  const command = program.commands.find((each) => typed.includes(each.name()));
  const option = [...(command?.options ?? []), ...program.options].find(({ long, short }) =>
    [long, short].includes(typed.at(-1) ?? ''),
  );
  const takesPath = option?.required
    ? /<(file|folder)>/.test(option.flags)
    : command?.registeredArguments[0]?.name() === 'path';
  if (takesPath && !words.at(-1)?.startsWith('-')) return void process.stdout.write(completeFileName);

  // `devwatch web` is `devwatch watch web`.
  const watch = program.commands.find((each) => each.name() === 'watch');
  if (!command) for (const each of watch?.options ?? []) program.addOption(each);
  const root = tab(program, { completionCommandName: 'completion-script' });
  root.commands.delete('completion-script');
  const services = await servicesFor(typed);
  if (!command) root.argument('service', undefined, true);
  for (const completions of [root, ...root.commands.values()]) offerServices(completions, services);
  root.parse([...typed, ...words.slice(-1)]);
}
