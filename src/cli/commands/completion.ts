import { script } from '@bomb.sh/tab';
import { Argument } from 'commander';
import type { CommandDefinition } from '../command.ts';

export const definition: CommandDefinition = {
  description: 'print the script that completes commands, flags and services in a shell',
  examples: [
    ['source <(devwatch completion bash)', 'turn completion on; add this to ~/.bashrc'],
    ['source <(devwatch completion zsh)', 'the same for ~/.zshrc, after compinit'],
    ['devwatch completion fish | source', 'the same for ~/.config/fish/config.fish'],
  ],
  define(command) {
    command
      .addArgument(new Argument('<shell>', 'the shell').choices(['bash', 'zsh', 'fish', 'powershell']))
      .action((shell: string) => {
        script(shell, 'devwatch', 'devwatch');
        // The script turns file names off where they do not fit, but never turns them on.
        if (shell === 'bash') process.stdout.write('compopt -o default devwatch\n');
      });
  },
};
