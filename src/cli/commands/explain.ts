import { explainPath } from '../../diagnostics/explain.ts';
import { formatExplanation } from '../../ui/explanation.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';

export const definition: CommandDefinition = {
  description: 'say which rule takes a path and where it lands, or what excludes it',
  examples: [
    ['devwatch explain src/app.js', 'see where a save to this file goes'],
    ['devwatch explain build/ .env', 'ask about several paths, which need not exist'],
  ],
  followsWatcher: true,
  define(command, load) {
    command.argument('<path...>', 'a file or folder, from the working directory').action(async (paths: string[]) => {
      const project = await load();
      for (const notice of project.notices) process.stderr.write(`${formatExplanation(notice)}\n`);
      const answers = paths.map((path) => explainPath(project, path, process.cwd()).map(printable).join('\n'));
      process.stdout.write(`${answers.join('\n\n')}\n`);
    });
  },
};
