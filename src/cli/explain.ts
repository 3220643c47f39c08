import type { Command } from 'commander';
import type { Project } from '../compose/model.ts';
import { printable } from '../ui/text.ts';

const examples = `
Examples:
  devwatch explain src/app.js     where a save to this file goes
  devwatch explain build/ .env    several paths, which need not exist`;

export function registerExplain(program: Command, load: (services?: string[]) => Promise<Project>): void {
  program
    .command('explain')
    .description('say which rule takes a path and where it lands, or what excludes it')
    .argument('<path...>', 'a file or folder, from the working directory')
    .addHelpText('after', examples)
    .action(async (paths: string[]) => {
      const [project, { explainPath }, { formatExplanation }] = await Promise.all([
        load(),
        import('../advice/explain.ts'),
        import('../ui/explanation.ts'),
      ]);
      for (const notice of project.notices) process.stderr.write(`${formatExplanation(notice)}\n`);
      const answers = paths.map((path) => explainPath(project, path, process.cwd()).map(printable).join('\n'));
      process.stdout.write(`${answers.join('\n\n')}\n`);
    });
}
