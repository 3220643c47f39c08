import type { Command } from 'commander';
import { proposalText } from '../../auto/init/proposal.ts';
import type { Project } from '../../compose/model.ts';
import { Failure } from '../../events/failure.ts';
import { hasProjectBinds } from '../../rules/project-binds.ts';
import { printable } from '../../ui/text.ts';
import { canAsk, confirm } from '../confirm.ts';
import { flagsInFile } from '../file-flags.ts';
import { givenProjectFlags } from '../project-flags.ts';

/**
 * For a project in which no service has rules. In a terminal it offers `--auto`, and sets that flag if the user agrees:
 * load the project again then. It throws where there is nothing to watch.
 */
export async function offerRules(project: Project, command: Command): Promise<void> {
  const { ui, detach } = command.optsWithGlobals<{ ui: string; detach?: boolean }>();
  const { auto } = { ...flagsInFile(project), ...givenProjectFlags(command) };
  const hasBinds = hasProjectBinds(project);
  // The mounts already bring every save, so what is left is to start the stack and show it.
  if (auto && hasBinds) return;

  const proposal = proposalText(project);
  const lines = proposal?.trimEnd().split('\n').map(printable) ?? [];
  if (proposal) (ui === 'json' ? process.stderr : process.stdout).write(`${lines.join('\n')}\n\n`);
  const isInteractive = canAsk(process.stdout) && ui !== 'json' && !detach;
  if (
    proposal &&
    isInteractive &&
    (await confirm('Watch with these rules, and write nothing, as --auto does? [Y/n] ', {
      output: process.stdout,
      byDefault: true,
    }))
  ) {
    (command.parent ?? command).setOptionValue('auto', true);
    return;
  }
  const hints = [
    proposal
      ? 'the last line above has the command that adds these rules\nto use them and write nothing, run  devwatch --auto'
      : 'add a develop.watch section to a service, or only start the stack with  devwatch up',
    ...(hasBinds ? ['to sync its bind mounts, as a remote engine needs, add  --sync-binds'] : []),
  ];
  throw new Failure('there is nothing to watch: no service has watch rules', { hint: hints.join('\n'), exitCode: 2 });
}
